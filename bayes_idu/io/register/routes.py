"""Classing each route of transmission as injecting, other or unknown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_idu.io import disclosure
from bayes_idu.io.faults import Fault
from bayes_idu.io.register.layout import quoted
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.tables import Table
from bayes_idu.io.words import MISSING, NO, YES, fold, header_key

INJECTING = (
    *("idu", "pwid", "ivdu", "msm-idu", "injecting drug use", "injecting drug user"),
    *("injection drug use", "intravenous drug use", "people who inject drugs"),
)
NOT_INJECTING = (
    *("other", "msm", "gbmsm", "hetero", "mtct", "haemo", "noso", "transfu", "heterosexual"),
    *("heterosexual contact", "men who have sex with men", "sex between men", "mother-to-child"),
    *("mother to child", "haemophilia", "nosocomial", "transfusion", "blood transfusion"),
)
KNOWN = (
    dict.fromkeys(MISSING, "unknown")
    | dict.fromkeys(INJECTING, "idu")
    | dict.fromkeys(NOT_INJECTING, "other")
)
YES_OR_NO = dict.fromkeys(YES, "idu") | dict.fromkeys(NO, "other")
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
    text = fold(value)
    if text in classes:
        return classes[text]
    parts = [fold(part) for part in _BETWEEN_ROUTES.split(text) if part]
    found = {classes.get(part) for part in parts}
    if "idu" in found:
        qualified = any(_QUALIFIER.search(part) for part in parts if part not in classes)
        return None if qualified else "idu"
    if None in found or not found:
        return None
    return "unknown" if "unknown" in found else "other"


def vocabulary(header: str, routes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the class of each known value. The study's classes come before ours."""
    ours = KNOWN | YES_OR_NO if header_key(header) in ("idu", "pwid") else KNOWN
    return ours | {fold(value): name for name, values in routes.items() for value in values}


def read_routes(
    table: Table, header: str, routes: Mapping[str, Sequence[str]], log: ReadingLog
) -> Routes:
    cells, known = table.column(header), vocabulary(header, routes)
    classes = [classify(label, known) for label in cells.labels[: disclosure.MAX_SPELLINGS]]
    classes += [None] * (len(cells.labels) - len(classes))
    unclassed = cells.spread([name is None for name in classes], bool)
    if unclassed.any():
        log.refusals.append(_unrecognised(table, header, classes, unclassed, routes))
        return Routes(np.full(len(table), np.nan), cells.codes, [])
    shown = [
        label if fold(label) in known or free else "(withheld)"
        for label, free in zip(cells.labels, disclosure.quotable(cells), strict=True)
    ]
    code = cells.spread([CODES.get(name or "", np.nan) for name in classes])
    return Routes(code, cells.codes, list(zip(shown, classes, strict=True)))


def undecided(table: Table, header: str, classes: Sequence[str | None]) -> list[str]:
    """Return the unclassed values that may be quoted, once each."""
    cells = table.column(header)
    if disclosure.identifies(header, cells):
        return []
    labels = zip(cells.labels, classes, disclosure.quotable(cells), strict=True)
    values = sorted(label for label, name, free in labels if name is None and free)
    return list({fold(value): value for value in values}.values())


def _unrecognised(
    table: Table,
    header: str,
    classes: Sequence[str | None],
    mask: np.ndarray,
    routes: Mapping[str, Sequence[str]],
) -> Fault:
    values = undecided(table, header, classes)
    if not values:
        return Fault(
            header,
            mask,
            "the values are not routes that are known, and are not shown, as they may identify "
            "people",
            "Name the column of routes as route under [data.columns], or class its values as "
            "idu, other or unknown under [data.routes]",
        )
    lines = [
        f"{name} = [{', '.join(map(quoted, routes.get(name, ())))}]"
        for name in ("idu", "other", "unknown")
    ]
    pending = [f"# {quoted(value)}," for value in values]
    remedy = "Put these lines in the study, and move each value into its list:"
    return Fault(
        header, mask, "route not recognised", "\n".join([remedy, "[data.routes]", *lines, *pending])
    )
