"""Sex, nationality and further covariates, as levels that do not depend on how they were typed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.layout import DATE_ROLES, Layout
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.register.options import by_value
from bayes_idu.io.table import disclosure
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import MISSING, SEXES, fold, header_key, is_missing, tidy

ECDC_COUNTRIES = ("countryofbirth", "countryofnationality")

type Levels = dict[str, str | None]
"""The level of each folded value, or None where it means missing."""


def read_levels(
    table: Table,
    layout: Layout,
    name: str,
    groups: Mapping[str, Sequence[str]],
    log: ReadingLog,
) -> pd.Categorical:
    header = layout.first(name)
    if header is None or _refuse_identifying(table, header, name, log):
        return pd.Categorical.from_codes(np.full(len(table), -1), pd.Index([], dtype=str))
    cells = table.column(header)
    keys = [fold(label) for label in cells.labels]
    levels = _spellings(cells.labels, upper=name == "nationality")
    if name == "sex":
        levels |= _sexes({key for key, level in levels.items() if level}, header, log)
    if name == "nationality" and "na" in levels:
        levels["na"] = _namibia(table, layout, header, set(keys), log)
    if groups:
        levels = _group(levels, groups, header, name, log)
    names = sorted({level for level in levels.values() if level is not None})
    places: dict[str | None, int] = {level: at for at, level in enumerate(names)}
    codes = cells.spread([places.get(levels[key], -1) for key in keys], int)
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=str))


def _refuse_identifying(table: Table, header: str, name: str, log: ReadingLog) -> bool:
    # A short table may well name each country once.
    if not disclosure.identifies(header, table.column(header), may_be_unique=name == "nationality"):
        return False
    log.refusals.append(
        Fault(
            header,
            np.zeros(len(table), dtype=bool),
            f"the values look like identifiers, but {name} must be a categorical variable with at "
            f"most {disclosure.MAX_LEVELS} levels, each shared by several cases",
            f"Choose another column for {name} under [data.columns], or leave it out",
        )
    )
    return True


def _spellings(labels: list[str], *, upper: bool) -> Levels:
    """Give values that differ only in case or accents one spelling, whatever the rows' order."""
    spellings = sorted(tidy(label).upper() if upper else tidy(label.upper()) for label in labels)
    return {fold(text): None if is_missing(text) else text for text in spellings}


def _sexes(keys: set[str], header: str, log: ReadingLog) -> Levels:
    """M is a woman beside H (hombre, mujer), and a man beside F or W."""
    known: Levels = dict(SEXES)
    if "h" in keys and not keys & {"f", "v", "w"}:
        known |= {"h": "male", "m": "female"} if "m" in keys else {}
    elif "h" in keys:
        known |= {"h": "male"} if "f" in keys and "m" not in keys else {}
    elif keys & {"f", "w"}:
        known |= {"m": "male", "w": "female"}
    if keys - set(known):
        log.notes.append(
            f"Some codes in '{header}' could mean either sex, and are kept as they are. "
            "To say what they mean, list them under [data.groups.sex]."
        )
    elif {"h", "m"} <= keys:
        log.notes.append(f"In '{header}', H is read as male and M as female.")
    return {key: known[key] for key in keys if key in known}


def _namibia(
    table: Table, layout: Layout, header: str, keys: set[str], log: ReadingLog
) -> str | None:
    """NA is Namibia among two-letter codes, unless it is how this file writes an empty cell."""
    countries = keys - MISSING
    ecdc = header_key(header) in ECDC_COUNTRIES
    coded = 2 * sum(len(key) == 2 and key.isalpha() for key in countries) > len(countries)
    if not (coded or (ecdc and not countries)):
        return None
    numeric = (layout.first(role) for role in ("age", *DATE_ROLES))
    written_by_r = any("na" in map(str.lower, table.column(at).labels) for at in numeric if at)
    if written_by_r and not ecdc and "" not in keys:
        log.notes.append(
            f"NA in '{header}' is read as missing, as in the file's other columns. If it is "
            "Namibia, put it in a group under [data.groups.nationality]."
        )
        return None
    log.notes.append(
        f"NA in '{header}' is read as Namibia. If it means missing, write "
        'unknown = ["NA"] under [data.groups.nationality].'
    )
    return "NA"


def _group(
    levels: Levels, groups: Mapping[str, Sequence[str]], header: str, name: str, log: ReadingLog
) -> Levels:
    """Put values in the study's groups. A value in none keeps its level, unless "*" takes it."""
    owners = by_value(groups)
    present = set(levels) | {fold(level) for level in levels.values() if level}
    _check_members(groups, present, header, name, log)
    by_name = {fold(group): group for group in groups}
    grouped: Levels = {}
    for key, level in levels.items():
        group = owners.get(key)
        if group is None and level is not None:
            group = owners.get(fold(level)) or owners.get("*") or by_name.get(fold(level), level)
        grouped[key] = None if group is None or fold(group) == "unknown" else group
    log.notes.append(f"The values of '{header}' are merged as given in [data.groups.{name}].")
    return grouped


def _check_members(
    groups: Mapping[str, Sequence[str]],
    present: set[str],
    header: str,
    name: str,
    log: ReadingLog,
) -> None:
    """A mistyped value would send its cases to the group "*" unseen."""
    catches_rest = any("*" in values for values in groups.values())
    for group, values in groups.items():
        absent = [value for value in values if value != "*" and fold(value) not in present]
        listed = ", ".join(map(repr, absent))
        if absent and len(absent) == len(values) and catches_rest and fold(group) != "unknown":
            log.refusals.append(
                Fault(
                    header,
                    np.zeros(0, dtype=bool),
                    f"no row holds {listed}, so data.groups.{name}.{group} would be empty",
                    "Spell the group's values as the file does, or remove the group",
                )
            )
        elif absent:
            log.notes.append(
                f"data.groups.{name}.{group} lists {listed}, which no row of '{header}' holds."
            )
