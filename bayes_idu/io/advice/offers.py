"""The lines that a message offers to paste into the study, as the user would read them.

An offer takes two lines of a message: a condition that ends in ", write", and a line of TOML.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from bayes_idu.io.source import Source

_WRITE = ", write"
_SECTION = re.compile(r"  # under \[([\w.]+)\]$")
_ITEM = re.compile(r"  # as item (\d+) of (\w+)$")
_LAST_SENTENCE = re.compile(r"(.*[.:] )((?:If|To|For) .*)")


@dataclass(frozen=True)
class Line:
    text: str
    key: str
    """The dotted key of the study that it sets."""
    value: Any


@dataclass(frozen=True)
class Offer:
    condition: str
    """As "If it is a total"."""
    lines: tuple[Line, ...]

    @property
    def changes(self) -> dict[str, Any]:
        return {line.key: line.value for line in self.lines}

    def says_more_than(self, other: Self) -> bool:
        """Tell whether this sets every option that the other does, and further ones."""
        own, others = self._settings(), other._settings()
        return own > others

    def _settings(self) -> set[str]:
        settings = set()
        for line in self.lines:
            options = line.value if isinstance(line.value, Mapping) else {"": line.value}
            for name, value in options.items():
                if name != "file":
                    settings.add(f"{line.key}.{name} = {_as_lists(value)}")
        return settings

    def followed_by(self, later: Self) -> Self:
        """Join the offer that a second refusal makes. A table's later line holds its earlier."""
        lines = {line.key: line for line in (*self.lines, *later.lines)}
        first_word, _, rest = later.condition.partition(" ")
        return type(self)(f"{self.condition}, and {first_word.lower()} {rest}", (*lines.values(),))

    def __str__(self) -> str:
        return "\n".join([self.condition + _WRITE, *(line.text for line in self.lines)])


@dataclass(frozen=True)
class Passage:
    """A part of a message: what was found, and the offers that follow it."""

    text: str
    offers: tuple[Offer, ...]
    after: str = ""

    def __str__(self) -> str:
        return "\n".join([self.text, *map(str, self.offers), self.after]).strip()


def passages_in(message: str, sources: Mapping[str, Source]) -> list[Passage]:
    """Split a message. `sources` are the study's tables, by their dotted keys."""
    passages = []
    texts: list[str] = []
    offers: list[Offer] = []
    rows = message.split("\n")
    while rows:
        row = rows.pop(0)
        line = parse_line(rows[0], sources) if rows and row.endswith(_WRITE) else None
        before, condition = _split_off_condition(row) if line else (row, "")
        if before and offers:
            passages.append(Passage("\n".join(texts), tuple(offers)))
            texts, offers = [], []
        if before:
            texts.append(before)
        if line:
            rows.pop(0)
            offers.append(Offer(condition, (line,)))
    return [*passages, Passage("\n".join(texts), tuple(offers))]


def parse_line(text: str, sources: Mapping[str, Source]) -> Line | None:
    """Return None unless the text sets a key under a named section, or a known table's options.

    Only the options are taken from a table's line, so no other file is ever opened.
    """
    item, section = _ITEM.search(text), _SECTION.search(text)
    try:
        written = tomllib.loads(f"item = {text}" if item else text)
    except tomllib.TOMLDecodeError:
        return None
    if len(written) != 1:
        return None
    ((name, value),) = written.items()
    if section:
        return Line(text, f"{section[1]}.{name}", value)
    if item:
        name = f"{item[2]}.{item[1]}"
    while _is_part_of_key(name, text, value):
        ((part, value),) = value.items()
        name = f"{name}.{part}"
    for key, source in sources.items():
        if source.key == name:
            options = value if isinstance(value, Mapping) else {}
            return Line(text, key, {**options, "file": source.path_in_study or source.origin})
    return None


def _as_lists(value: Any) -> Any:
    """A line may write a list of one label as that label."""
    if isinstance(value, Mapping):
        return {name: _as_lists(own) for name, own in value.items()}
    return value if isinstance(value, list) else [value]


def _is_part_of_key(name: str, text: str, value: Any) -> bool:
    """TOML nests a key such as `lists.police`."""
    return text.startswith(f"{name}.") and isinstance(value, Mapping) and len(value) == 1


def _split_off_condition(row: str) -> tuple[str, str]:
    """Return any sentences that stand before the condition in its row, and the condition."""
    row = row.removesuffix(_WRITE)
    if row.startswith(("If ", "To ", "For ")) or not (found := _LAST_SENTENCE.fullmatch(row)):
        return "", row
    return found[1].rstrip(), found[2]


def joined(passages: Sequence[Passage]) -> str:
    return "\n".join(map(str, passages))
