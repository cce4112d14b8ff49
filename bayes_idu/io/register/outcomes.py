"""The column that says whether a case is alive, in words or in a register's own codes."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.register.log import ReadingLog, lists_to_fill
from bayes_idu.io.register.options import OUTCOMES, by_value
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import MISSING, NO, YES, fold, folded, header_key

DEAD = folded("d, dead, died, death, deceased, diedaids, diednoaids, diedunk")
ALIVE = folded("a, alive, living")
MOST_CODES = 12


def date_deaths(
    table: Table,
    header: str,
    stated: Mapping[str, Sequence[str]],
    years: dict[str, np.ndarray],
    log: ReadingLog,
) -> np.ndarray:
    """Return the years of death, with one for each case that is dead and has none."""
    cells, dated = table.column(header), ~np.isnan(years["death_year"])
    asks_if_dead = header_key(header) in DEAD
    known = (
        dict.fromkeys(MISSING, "unknown")
        | dict.fromkeys(DEAD | YES if asks_if_dead else DEAD, "dead")
        | dict.fromkeys(ALIVE | NO if asks_if_dead else ALIVE, "alive")
        | by_value(stated)
    )
    codes = {fold(label) for label in cells.labels}
    if asks_if_dead and codes - set(known) and codes >= {"1", "2"} and not stated:
        del known["1"]  # beside 2, it may as well be the code for no
    if not stated and (shown := _shown_by_dates(cells, codes - set(known), dated)):
        known |= shown
        log.notes.append(
            f"The column '{header}' has two codes. Most cases with one code have a date of death, "
            "and no case with the other code has one, so the codes are read as dead and alive. If "
            "that is wrong, list the codes under [data.outcomes]."
        )
    if unread := codes - set(known):
        log.refusals.append(_unrecognised(cells, header, unread, stated))
    outcome = cells.spread([known.get(fold(label)) for label in cells.labels], object)
    dead, alive = outcome == "dead", outcome == "alive"
    log.adjust("Death without a date", "placed in the case's last recorded year", dead & ~dated)
    log.adjust("Alive, but with a date of death", "treated as dead from that date", alive & dated)
    last = np.fmax.reduce([years["year"], years["aids_year"], years["lost_year"]])
    return np.where(dead & ~dated, last, years["death_year"])


def _shown_by_dates(cells: Column, codes: set[str], dated: np.ndarray) -> dict[str, str]:
    """Of just two codes, one whose cases nearly all have a date of death, and one with none."""
    if len(codes) != 2:
        return {}
    share = {code: dated[cells.holds(code)].mean() for code in codes}
    alive, dead = sorted(codes, key=share.__getitem__)
    return {alive: "alive", dead: "dead"} if share[alive] == 0 and share[dead] >= 0.8 else {}


def _unrecognised(
    cells: Column, header: str, unread: set[str], stated: Mapping[str, Sequence[str]]
) -> Fault:
    mask = cells.holds(*unread)
    if len(unread) > MOST_CODES or any(is_value(code) and len(code) > 3 for code in unread):
        remedy = (
            'If these are dates, write outcome = "" under [data.columns], and name the column as '
            "death_year there"
        )
        return Fault(header, mask, "outcome not recognised", remedy)
    shown = [code for code in sorted(unread) if cells.holds(code).sum() > 1 or len(code) < 3]
    remedy = lists_to_fill("outcomes", OUTCOMES, stated, shown)
    return Fault(header, mask, "outcome not recognised", remedy)
