"""From pattern counts, one row a person, or separate lists, to `Overlaps`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_idu.check import Check
from bayes_idu.errors import InputError, nearest
from bayes_idu.io.reader import Table, header_key, listed, read_patterns
from bayes_idu.io.results.record import Cell, Listing, Record, Sum, sum_of
from bayes_idu.methods.capture_recapture.lists.matching import match_lists
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.lists.strata import (
    merge_rare_strata,
    number_strata,
    one_spelling,
    read_labels,
)
from bayes_idu.modelling.rare_levels import Merging
from bayes_idu.study.inputs import Inputs

MOST_LISTS = 8


@dataclass(frozen=True)
class Rows:
    """The rows of any of the three forms of input."""

    lists: list[str]
    flags: np.ndarray
    people: np.ndarray
    labels: pd.DataFrame
    notes: list[str]
    listings: list[Listing] = field(default_factory=list)
    chance_share: float | None = None
    cautions: tuple[Check, ...] = ()


def read_rows(inputs: Inputs) -> Rows:
    written, keys = inputs.value("data.lists"), inputs.value("data.match")
    strata, wanted = (list(dict.fromkeys(inputs.value(f"model.{k}"))) for k in ("strata", "lists"))
    separate = isinstance(written, Mapping) and "file" not in written
    if separate != bool(keys):
        raise InputError(
            "data.lists and data.match do not go together as written. To match separate lists, "
            "give a table for each list, as in lists = "
            '{ police = "police.csv", clinic = "clinic.csv" }, and the columns that identify a '
            'person, as in match = ["initials", "birth_date"]. For one table with a column of 0 '
            "and 1 for each list, give that file in data.lists and remove data.match."
        )
    if not separate:
        return _from_table(inputs.table("data.lists"), strata, wanted)
    for name in wanted:
        if name not in written:
            raise InputError(f"model.lists: there is no list '{name}'. {nearest(name, written)}")
    names = wanted or list(written)
    _check_lists(names, "data.lists names")
    tables = {name: inputs.table(f"data.lists.{name}", written[name]) for name in names}
    found = match_lists(tables, keys, strata)
    people = np.ones(len(found.flags), dtype=np.int64)
    return Rows(
        names, found.flags, people, found.labels, found.notes, [found.listing], found.chance_share
    )


def tabulate(rows: Rows) -> tuple[Overlaps, Merging, Record]:
    """Count the people by stratum and pattern, and record what was understood."""
    pattern = rows.flags @ 2 ** np.arange(len(rows.lists))
    people, patterns = rows.people * (pattern > 0), 2 ** len(rows.lists) - 1
    for name, total in zip(rows.lists, people @ rows.flags, strict=True):
        if total == 0:
            raise InputError(
                f"Nobody is on the list '{name}'. To leave it out, name the other lists in "
                "model.lists."
            )
    stratum, strata = number_strata(rows.labels, people, patterns)
    counts = np.zeros((len(strata), patterns + 1), dtype=np.int64)
    np.add.at(counts, (stratum, pattern), people)
    filled, notes = counts.any(axis=1), list(rows.notes)
    overlaps = Overlaps(tuple(rows.lists), counts[filled, 1:], strata[filled])
    if len(set(overlaps.groups)) < len(overlaps.groups):
        raise InputError(
            "model.strata: two strata have the same label, because a label joins the values of "
            "the columns with ' / '. Remove ' / ' from those values."
        )
    if len(strata) < np.prod(strata.nunique()) or not filled.all():
        notes.append(
            "Nobody was seen in at least one stratum. Such a stratum has no estimate, and is not "
            "included in the total."
        )
    overlaps, merging = merge_rare_strata(overlaps)
    notes += merging.notes("Strata")
    figures = {"seen": overlaps.seen, "on_several_lists": int(people[rows.flags.sum(1) > 1].sum())}
    if left_out := int((rows.people - people).sum()):
        figures["left_out"] = left_out
        notes.append(
            "People who are only on lists that model.lists does not name are counted as not seen."
        )
    shape = {"lists": len(rows.lists), "strata": len(overlaps.groups)}
    listings = _listings(overlaps)
    shown, sums = (*rows.listings, *listings), _sums(overlaps, *listings)
    record = Record({**shape, **figures}, tuple(figures), shown, tuple(notes), rows.cautions, sums)
    return overlaps, merging, record


def _from_table(table: Table, strata: Sequence[str], wanted: Sequence[str]) -> Rows:
    found = read_patterns(table, "list", 2, wanted, strata)
    if found.table.lacks_header():
        raise InputError(
            f"{table.name}: {table.inventory()} Add a header row that names each list in words."
        )
    _check_lists(found.chosen, f"The columns of 0 and 1 in {table.name} give")
    labels, notes = one_spelling(read_labels(found.table, strata))
    if others := [name for name in found.names if name not in found.chosen and wanted]:
        notes.append(f"Lists that are not used: {listed(others)}.")
    return Rows(
        found.chosen, found.chosen_flags, found.people, labels, notes, cautions=found.cautions
    )


def _check_lists(names: Sequence[str], origin: str) -> None:
    if not 2 <= len(names) <= MOST_LISTS:
        remedy = "Add a list" if len(names) < 2 else "Choose among them with model.lists"
        found = "1 list" if len(names) == 1 else f"{len(names)} lists"
        raise InputError(
            f"{origin} {found}, but capture-recapture needs 2 to {MOST_LISTS} lists. {remedy}."
        )
    if len({"count", *map(header_key, names)}) <= len(names):
        raise InputError(
            "Two lists have the same name, or a list is named 'count', which is reserved for the "
            "column of counts. Rename that list."
        )


def _listings(overlaps: Overlaps) -> list[Listing]:
    on, names = overlaps.flags, np.array(overlaps.lists)
    several = on.sum(axis=1) > 1
    by_list = {
        "list": names,
        "people": overlaps.pooled @ on,
        "also on another": (overlaps.pooled * several) @ on,
    }
    by_pattern = pd.DataFrame(
        {"on exactly": [" + ".join(names[row == 1]) for row in on], "people": overlaps.pooled}
    )
    listings = [
        Listing("The lists", pd.DataFrame(by_list), ("people", "also on another")),
        Listing(
            "Patterns; those not shown have nobody", by_pattern.query("people > 0"), ("people",)
        ),
    ]
    if overlaps.groups:
        counts = {"seen": overlaps.counts.sum(axis=1), "on several": overlaps.counts @ several}
        frame = pd.DataFrame({"stratum": overlaps.groups} | counts)
        listings.append(Listing("The strata", frame, tuple(counts)))
    return listings


def _sums(
    overlaps: Overlaps, by_list: Listing, by_pattern: Listing, *strata: Listing
) -> tuple[Sum, ...]:
    on = overlaps.flags[overlaps.pooled > 0] == 1
    several = on.sum(axis=1) > 1
    totals = {Cell("seen"): np.ones_like(several), Cell("on_several_lists"): several}
    for row, members in enumerate(on.T):
        totals[Cell("people", by_list.title, row)] = members
        totals[Cell("also on another", by_list.title, row)] = members & several
    sums = [sum_of(total, by_pattern, "people", rows) for total, rows in totals.items()]
    for by_stratum in strata:
        sums.append(sum_of(Cell("seen"), by_stratum, "seen"))
        sums.append(sum_of(Cell("on_several_lists"), by_stratum, "on several"))
    return tuple(sums)
