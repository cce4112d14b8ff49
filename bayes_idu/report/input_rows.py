"""The rows of the table of inputs: each input with its value and its source."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_idu.report.key_names import capitalised, name_with_scale, part_in_words
from bayes_idu.study.citations import values_by_key

NO_SOURCE = "no source given"
_MOST_VALUES = 40
_MOST_CHARACTERS = 200
_ORDER = ("data", "parameters", "priors", "model", "derived")


def input_rows(
    study: Mapping[str, Any],
    quantities: Iterable[tuple[str, str]],
    tables: Collection[str],
    citations: Mapping[str, str],
    defaults: Collection[str] | None,
) -> pd.DataFrame:
    """A row for each input. `study` and `quantities` must already be without small counts.

    `quantities` has the rows of the table of priors, and `tables` holds the keys of the tables
    that were read. `defaults` is None for a fit that did not record them.
    """
    written = values_by_key(study)
    values = {key: _written_value(written[key]) for key in _not_quantities(study, tables)}
    for key, by_place in _by_key(quantities, written).items():
        from_file = f" (from {values[key]})" if key in values else ""
        values[key] = _quantity_value(by_place) + from_file
    for key in citations:
        if not any(_is_within(key, other) or _is_within(other, key) for other in values):
            values[key] = _written_value(written[key]) if key in written else "as in that study"
    rows = []
    sections = [*_ORDER, *(f"derived.{name}" for name in study.get("derived", {}))]
    for key in sorted(values, key=lambda key: _position(key, sections)):
        is_default = None if defaults is None else key in defaults
        source = _source_of(key, citations, values, is_default) or NO_SOURCE
        rows.append((key, _label(key, study), values[key], source, is_default))
    return pd.DataFrame(rows, columns=["key", "input", "value", "source", "default"])


def _position(key: str, sections: list[str]) -> tuple[int, bool]:
    section = max((each for each in sections if _is_within(key, each)), key=len)
    return sections.index(section), key.endswith(".target")


def _label(key: str, study: Mapping[str, Any]) -> str:
    section, name, *parts = key.split(".")
    if section != "derived":
        return capitalised(name_with_scale(key, study).removeprefix("the "))
    title = study["derived"][name]["title"] or capitalised(name.replace("_", " "))
    return f"{title}: {parts[-1].replace('_', ' ')}" if parts else title


def _source_of(
    key: str, citations: Mapping[str, str], listed: Collection[str], is_default: bool | None
) -> str:
    """An input's citation, or that of the whole that it belongs to; then those of its parts."""
    wholes = [cited for cited in citations if _is_within(key, cited)]
    if is_default:  # The source of a whole study did not choose the package's defaults.
        wholes = [cited for cited in wholes if cited == key]
    texts = [citations[max(wholes, key=len)]] if wholes else []
    for cited, text in citations.items():
        owners = [other for other in listed if _is_within(cited, other)]
        is_of_other_row = any(other != cited and _is_within(other, cited) for other in listed)
        if cited != key and max(owners, key=len, default="") == key and not is_of_other_row:
            texts.append(f"{part_in_words(cited.removeprefix(f'{key}.'))}: {text}")
    return "; ".join(text.removesuffix(".") for text in texts) if len(texts) > 1 else "".join(texts)


def _is_within(key: str, whole: str) -> bool:
    return key == whole or key.startswith(f"{whole}.")


def _not_quantities(study: Mapping[str, Any], tables: Collection[str]) -> list[str]:
    """The tables, the studies that this one builds on, a function's parameters, and the targets."""
    written, data = values_by_key(study), study.get("data", {})
    keys = [key for key in tables if key in written]
    if data.get("studies"):
        keys.append("data.studies")
    for name, source in data.get("sources", {}).items():
        if source.get("study") is not None:
            keys.append(f"data.sources.{name}")
    keys += [f"parameters.{name}" for name in study.get("parameters", {})]
    keys += [f"derived.{name}.target" for name in study.get("derived", {})]
    return [key for key in keys if key in written]


def _by_key(
    quantities: Iterable[tuple[str, str]], written: Collection[str]
) -> dict[str, dict[str, str]]:
    """In the table of priors a key is followed by a space, and then by its year and group."""
    by_key: dict[str, dict[str, str]] = {}
    for name, value in quantities:
        key = _key_of(name, written)
        if key.partition(".")[0] in _ORDER and "." in key:
            by_key.setdefault(key, {})[name.removeprefix(key).strip()] = value
    return by_key


def _key_of(name: str, written: Collection[str]) -> str:
    """The key in a name of the table of priors. The name of a source may hold spaces too."""
    sources = [key for key in written if key.startswith("data.sources.") and _is_within(name, key)]
    start = min(sources, key=len, default="")
    return start + name.removeprefix(start).split(" ")[0]


def _quantity_value(by_place: Mapping[str, str]) -> str:
    if "" in by_place:
        return by_place[""]
    if len(by_place) > _MOST_VALUES:
        return f"{len(by_place):,} values, by year or group"
    texts = [f"{at}: {value.removesuffix(', known exactly')}" for at, value in by_place.items()]
    return "; ".join(texts)


def _written_value(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, Mapping | str) for item in value):
        return "; ".join(map(_written_value, value))
    if isinstance(value, Mapping):
        if value.keys() == {"at_least", "at_most"}:
            side = "at_most" if value["at_least"] is None else "at_least"
            return f"{side.replace('_', ' ')} {value[side]:,.10g}"
        if "study" in value and isinstance(value["study"], Mapping):
            return "a study that is written within this one"
        if "file" in value or "study" in value:
            return str(value.get("file") or value["study"])
        if value.keys() >= {"name", "estimate", "lower", "upper"}:
            return "{name}: {estimate} ({lower} to {upper})".format(**value)
    if value in ("DataFrame", "Series", "inline rows"):
        return "a table that was not read from a file"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."
