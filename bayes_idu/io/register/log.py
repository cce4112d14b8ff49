"""What reading a register turns up on the way."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_idu.io.faults import LISTS_TO_FILL, Fault
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.periods import Period
from bayes_idu.io.table.tables import Table

_PLACEHOLDER = re.compile(
    r"-[19]+|[089x\W]+7?|(18|19|99)(00|99)-\d\d-\d\d|ign\w*|desc\w*|inconnu|unbekannt|onbekend|n/?[ksdr]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Adjustment:
    """A rule that was applied to the rows in `mask`."""

    finding: str
    rule: str
    mask: np.ndarray


@dataclass
class ReadingLog:
    """`faults` are in rows, which a study may set aside. `refusals` only the study can mend."""

    faults: list[Fault] = field(default_factory=list)
    refusals: list[Fault] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    private: set[str] = field(default_factory=set)
    periods: set[Period] = field(default_factory=set)

    def adjust(self, finding: str, rule: str, mask: np.ndarray) -> None:
        self.adjustments.append(Adjustment(finding, rule, mask))


def missing_code_advice(table: Table, header: str, faulty: np.ndarray) -> str:
    """Return the line to paste if the faulty cells all hold a code such as 999, or nothing."""
    codes = sorted(set(table.column(header).take(faulty).labels))
    if not codes or faulty.sum() < 2 * len(codes) or not all(map(_PLACEHOLDER.fullmatch, codes)):
        return ""
    stated = table.source.missing or {}
    if isinstance(stated, Mapping):
        missing: object = {**stated, header: [*stated.get(header, ()), *codes]}
    else:
        missing = [*stated, *codes]
    return f"If that is a code for a missing value, write\n{table.source.line(missing=missing)}"


def lists_to_fill(
    key: str, names: Iterable[str], stated: Mapping[str, Sequence[str]], values: Iterable[str]
) -> str:
    """Return the remedy for values that need a class: the study's lists, and the values."""
    lists = (f"{name} = {as_toml([*stated.get(name, ())])}" for name in names)
    return "\n".join(
        [LISTS_TO_FILL, f"[data.{key}]", *lists, *(f"# {as_toml(v)}," for v in values)]
    )
