"""Classing each route of transmission as injecting, other or unknown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_idu.io.faults import Fault, name_rows
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.register.log import ReadingLog, lists_to_fill
from bayes_idu.io.register.options import IGNORE, ROUTE_CLASSES, by_value
from bayes_idu.io.register.route_words import is_plain_route
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.io.table import disclosure
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import MISSING, NO, YES, fold, header_key, unmarked

INJECTING = (
    *("idu", "pwid", "ivdu", "msm-idu", "injecting drug use", "injecting drug user"),
    *("injection drug use", "intravenous drug use", "people who inject drugs"),
    *("injecting drug users", "injection drug users", "persons who inject drugs"),
)
NOT_INJECTING = (
    *("other", "msm", "gbmsm", "hetero", "mtct", "haemo", "noso", "transfu", "heterosexual"),
    *("heterosexual contact", "men who have sex with men", "sex between men", "mother-to-child"),
    *("mother to child", "haemophilia", "nosocomial", "transfusion", "blood transfusion"),
)
KNOWN = (
    dict.fromkeys(MISSING, "unknown")
    | dict.fromkeys(("undetermined", "not reported", "not stated"), "unknown")
    | dict.fromkeys(INJECTING, "idu")
    | dict.fromkeys(NOT_INJECTING, "other")
)
YES_OR_NO = dict.fromkeys(YES, "idu") | dict.fromkeys(NO, "other")
RARE = "(rare values)"
CODES = {"idu": 1.0, "other": 0.0}
_BETWEEN_ROUTES = re.compile(r"\s*(?:[/;,+|&]|\band\b)\s*")
# Beside one of these, the word for injecting may be about someone else, or be denied or doubted.
_QUALIFIER = re.compile(
    r"partn|parten|parej|parceir|contact|spouse|mother|child|madre|hijo|mere\b|\?"
    r"|\b(no|not|non|never|nie|nicht|neg\w*|false|without|sin|sans|denied|poss\w*|suspect\w*)\b"
)


@dataclass(frozen=True)
class Routes:
    """For each row: 1 injecting, 0 other or NaN, and the index of its value in `values`."""

    code: np.ndarray
    place: np.ndarray
    values: list[tuple[str, str | None]]  # as it may be shown, and its class


def classify(value: str, classes: Mapping[str, str]) -> str | None:
    """Return the class of a cell, or None. Of several routes, one that is injecting decides."""
    text = fold(value) if fold(value) in classes else fold(unmarked(value))
    if text in classes:
        return classes[text]
    parts = [fold(part) for part in _BETWEEN_ROUTES.split(text) if part]
    found = {classes.get(part) for part in parts}
    if "idu" in found:
        qualified = any(_QUALIFIER.search(part) for part in parts if part not in classes)
        return None if qualified else "idu"
    if not found or found & {None, IGNORE}:
        return None
    return "unknown" if "unknown" in found else "other"


def vocabulary(header: str, routes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the class of each known value. The study's classes come before ours."""
    ours = KNOWN | YES_OR_NO if header_key(header) in ("idu", "pwid") else KNOWN
    return ours | by_value(routes)


def read_routes(
    table: Table,
    header: str,
    routes: Mapping[str, Sequence[str]],
    people: np.ndarray,
    log: ReadingLog,
) -> Routes:
    cells, known = table.column(header), vocabulary(header, routes)
    classes = classes_of(cells.labels, known)
    unclassed = cells.spread([name is None for name in classes], bool)
    if unclassed.any():
        log.refusals.append(_unrecognised(table, header, classes, people, routes))
        return Routes(np.full(len(table), np.nan), cells.codes, [])
    rare = rare_values(cells, people)
    log.private |= rare
    values = [RARE if fold(text) in rare else text for text in cells.labels]
    code = cells.spread([CODES.get(name or "", np.nan) for name in classes])
    return Routes(code, cells.codes, list(zip(values, classes, strict=True)))


def classes_of(labels: Sequence[str], known: Mapping[str, str]) -> list[str | None]:
    """The study's value "*" classes all that are left."""
    classes = [classify(label, known) for label in labels[: disclosure.MAX_SPELLINGS]]
    return [name or known.get("*") for name in classes] + [None] * (len(labels) - len(classes))


def rare_values(cells: Column, people: np.ndarray) -> set[str]:
    """Return, folded, those that no output may repeat."""
    shown = _may_show(cells, people, SMALLEST_SHOWN)
    return {fold(text) for text, free in zip(cells.labels, shown, strict=True) if not free}


def _may_show(cells: Column, people: np.ndarray, fewest: int) -> list[bool]:
    """For each label: whether enough cases share it, or it can only be the name of a route."""
    level = np.zeros(len(cells.labels), dtype=int)
    level[cells.codes] = cells.levels
    held = np.bincount(cells.levels, people)[level]
    return [
        fold(label) in KNOWN or is_plain_route(label) or (cases >= fewest and len(label) <= 200)
        for label, cases in zip(cells.labels, held.tolist(), strict=True)
    ]


def undecided(
    table: Table, header: str, classes: Sequence[str | None], people: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Return the unclassed values that may be quoted, and the rows of those that may not."""
    cells = table.column(header)
    unclassed = np.array([name is None for name in classes])
    if disclosure.identifies(header, cells) and people.max() == 1:
        return [], unclassed[cells.codes]
    free = np.array(_may_show(cells, people, 2))
    values = sorted(np.array(cells.labels, dtype=object)[unclassed & free])
    return list({fold(value): value for value in values}.values()), (unclassed & ~free)[cells.codes]


def _unrecognised(
    table: Table,
    header: str,
    classes: Sequence[str | None],
    people: np.ndarray,
    routes: Mapping[str, Sequence[str]],
) -> Fault:
    mask = table.column(header).spread([name is None for name in classes], bool)
    values, withheld = undecided(table, header, classes, people)
    if not values and withheld.mean() > 0.5:
        return Fault(
            header,
            mask,
            "the values are not recognised as routes of transmission. They are not shown, because "
            "they may identify people",
            'If another column holds the routes, write route = "its name" under [data.columns]. '
            "Otherwise put each value in one of the lists idu, other and unknown under "
            "[data.routes]",
        )
    remedy = lists_to_fill("routes", ROUTE_CLASSES, routes, values)
    if withheld.any():
        remedy += (
            f"\n# Look up {name_rows(table.rows[withheld])} too. Text that only one case has is "
            'not shown here.\n# In a list, "*" stands for all the values that are in no other list.'
        )
    return Fault(header, mask, "route not recognised", remedy)
