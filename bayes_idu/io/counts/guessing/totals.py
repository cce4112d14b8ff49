"""Which labels are totals of other rows, by their names or by arithmetic."""

from collections.abc import Iterator

import numpy as np

from bayes_idu.io.counts.answers import as_only, as_rest, as_totals, one_label_each, with_labels
from bayes_idu.io.counts.applying import Totals, total_rows
from bayes_idu.io.counts.counted import MOST_LEVELS, Counted
from bayes_idu.io.faults import name_rows
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.table.headings import is_called_all, is_called_total
from bayes_idu.io.table.opening import SECTION
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.shape import cells_of, combined
from bayes_idu.io.table.years import year_named
from bayes_idu.io.words import fold

SURE, LIKELY, BESIDE_ONE = 5_000, 30, 4
"""The odds against chance at which sums show a total, raise the question, or join it."""
NEAR, NEAR_DOUBT = 0.02, np.log(3)
"""The share by which a total may miss its sum, and the further log odds that it then needs."""
ROUNDED = 2
MOST_MISSED = 0.1
"""The same share over all its rows together."""
BOTH = ("both", "ambos", "ambas", "beide")


def guess_totals(counted: Counted, additive: bool) -> Totals:
    """Unless the numbers are `additive`, a label that is called a total and is no sum stays."""
    table, called = counted.table, _called_total(counted)
    totals: Totals = called
    for name, label in _sums(counted, called, SURE):
        totals = with_labels(totals, name, [label])
    unproved = _unproved(counted, called, ~total_rows(table, totals))
    for name, labels in called.items():
        for label in labels:
            if not (rows := unproved & table.column(name).holds(label)).any():
                continue
            finding = (
                f"the label '{label}' in the column '{name}' ({name_rows(table.rows[rows])}) "
                "looks like a total, but its count is not the sum of other rows."
            )
            left_out = (
                f"If the people under '{label}' in '{name}' are all counted in other rows too",
                {"totals": totals},
            )
            kept = (
                f"If '{label}' is not a total of other rows",
                {"totals": _without(totals, name, label)},
            )
            is_added = additive and name not in counted.looked_up
            if label in counted.stated_labels.get(name, ()):
                totals = _without(totals, name, label)
                if _may_hold_all_others(counted, name, label):
                    table.reading.doubt(finding, kept, left_out)
                continue
            if is_added and name in counted.keys and not _may_be_one_of_them(counted, name, label):
                answers = as_rest(counted, name, label)
                if name not in counted.needed:
                    answers += _one_of_the_others(counted, name, label)
                    answers.append(as_only(table, name, label))
                table.reading.doubt(finding, left_out, *answers, kept, refuse=True)
                continue
            totals = _without(totals, name, label)
            if is_added:
                table.reading.doubt(finding, kept, left_out)
    if any(text and not is_value(text) for _, text in _sums(counted, totals, LIKELY)):
        likely = [found for found in _sums(counted, totals, BESIDE_ONE) if not is_value(found[1])]
        _ask_if_totals(counted, totals, likely, "the sum")
    if additive:
        _ask_about_near_sums(counted, totals)
    return totals or []


def _one_of_the_others(counted: Counted, name: str, total: str) -> list[Answer]:
    """A table of places, as of all countries, has aggregates that are no sum of its rows."""
    if name not in counted.added:
        return []
    others = counted.subset(~counted.table.column(name).holds(total))
    return one_label_each(others, name)


def _without(totals: Totals, name: str, label: str) -> Totals:
    by_column = totals.items() if isinstance(totals, dict) else ()
    kept = {n: [text for text in labels if (n, text) != (name, label)] for n, labels in by_column}
    return {n: labels for n, labels in kept.items() if labels} or []


def _called_total(counted: Counted) -> dict[str, list[str]]:
    """A column that says "All ages" throughout splits nothing."""
    called = {}
    for name in counted.table.distinct_columns:
        if name == counted.series:
            continue
        cells = counted.table.column(name)
        labels = (
            [*filter(is_called_total, cells.labels)] if len(cells.labels) <= MOST_LEVELS else []
        )
        labels = [text for text in labels if not _is_a_kind_of_its_own(counted, name, text)]
        if labels and not cells.holds(*labels).all():
            called[name] = labels
    return called


def _is_a_kind_of_its_own(counted: Counted, name: str, label: str) -> bool:
    """As "Both" is among drugs, unless it is near their sum; or "All", in years without a split."""
    table, rows = counted.table, counted.table.column(name).holds(label)
    if name not in counted.keys:
        return False
    if (year := table.year_column(counted.keys)) not in (None, name):
        own, others = (table.column(str(year)).take(part).labels for part in (rows, ~rows))
        if set(own).isdisjoint(others) and all(map(year_named, own)):
            return True
    ratio = _ratio_to_others(counted, name, label)
    is_both = fold(label) in BOTH and 1 + MOST_MISSED < ratio < np.inf
    return is_both or (fold(label).split()[0] in BOTH and ratio < 1 - MOST_MISSED)


def _may_be_one_of_them(counted: Counted, name: str, label: str) -> bool:
    """ "All sexual" may be one route among others."""
    return is_called_all(label) and not _may_hold_all_others(counted, name, label)


def _may_hold_all_others(counted: Counted, name: str, label: str) -> bool:
    return 1 - MOST_MISSED <= _ratio_to_others(counted, name, label) < np.inf


def _ratio_to_others(counted: Counted, name: str, label: str) -> float:
    counts = counted.by_label(name)
    beside = counts.loc[counts[label] > 0, [text for text in counts if not is_called_total(text)]]
    others = beside.to_numpy().sum()
    return float(counts[label].sum() / others) if others else np.inf


def _unproved(counted: Counted, called: dict[str, list[str]], parts: np.ndarray) -> np.ndarray:
    """Return the rows called a total that are the sum neither of their like nor of a block."""
    table, keys, values = counted.table, np.array(counted.keys), counted.people
    unproved = total_rows(table, called)
    if not unproved.any() or not len(keys):
        return unproved
    said = np.column_stack([table.column(name).holds(*called.get(name, ())) for name in keys])
    empty = np.column_stack([~table.column(name).where(bool) for name in keys])
    # An empty cell may also be a level, as unknown. A grand total stands in the last section.
    for summed_over in (said, said | empty, said | (keys == SECTION)):
        for free in np.unique(summed_over[unproved], axis=0):
            cell = cells_of(table, keys[~free].tolist())
            adds_up = np.isclose(np.bincount(cell, values * parts)[cell], values, rtol=1e-9)
            unproved &= ~(adds_up & (summed_over == free).all(axis=1))
    running = np.concatenate([[0], np.cumsum(values * parts)])
    for row in np.flatnonzero(unproved):
        unproved[row] = not np.isclose(np.abs(running - running[row]), values[row], rtol=1e-9).any()
    return unproved


def _sums(counted: Counted, totals: Totals, odds: float) -> list[tuple[str, str]]:
    """Columns and labels, one after another and the surest first, as totals may hold subtotals."""
    left = counted.subset(~total_rows(counted.table, totals))
    sums = [
        (_evidence(left.people, combined(fixed, len(level)), total, parts), name, total.argmax())
        for name, level, others in _splits(left)
        for total, parts, fixed in _possible_sums(level, others, left.people)
    ]
    log_odds, name, row = max(sums, key=lambda found: found[0], default=(0, "", 0))
    if log_odds < np.log(odds):
        return []
    label = left.table.column(name).at(row)
    return [(name, label), *_sums(counted, with_labels(totals, name, [label]), odds)]


def _splits(counted: Counted) -> Iterator[tuple[str, np.ndarray, list[np.ndarray]]]:
    """Each key that could hold a total, its levels in the order of the rows, and the others'."""
    levels = {name: cells_of(counted.table, [name]) for name in counted.keys}
    for name, level in levels.items():
        if name != counted.series and 2 <= level.max(initial=0) < MOST_LEVELS:
            yield name, level, [codes for other, codes in levels.items() if other != name]


def _possible_sums(
    level: np.ndarray, others: list[np.ndarray], values: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]:
    """The rows of a level, those that it may sum, and the columns in which they must agree.

    A level may sum all the others, or those next to it, as a region does its districts.
    """
    sums = np.bincount(level, values)
    running = np.concatenate([[0], np.cumsum(sums)])
    largest = np.argsort(sums)[-3:]
    for own in range(len(sums)):
        runs = [
            (level >= min(end, own)) & (level < max(end, own + 1))
            for end in np.flatnonzero(np.isclose(np.abs(running - running[own]), sums[own]))
            if end < own - 1
        ] + [
            (level > own) & (level < end)
            for end in np.flatnonzero(np.isclose(running - running[own + 1], sums[own]))
            if end > own + 2
        ]
        runs += [level != own] if own in largest else []
        if not runs:
            continue
        total = level == own
        # A column that is the same all along a total, as its code or an empty cell, is summed too.
        varying = [codes for codes in others if np.ptp(codes[total])]
        for parts in runs:
            yield total, parts & ~total, others
            if len(varying) < len(others):
                yield total, parts & ~total, varying


def _evidence(values: np.ndarray, cell: np.ndarray, total: np.ndarray, parts: np.ndarray) -> float:
    """The log odds against chance that each total is the sum of its parts; 0 if one is not.

    A sum of n comes about by chance about once in n. Round numbers, as 100 + 200, count as 1 + 2.
    """
    cells = cell.max() + 1
    stated, summed = (np.bincount(cell, values * rows, cells) for rows in (total, parts))
    present = np.bincount(cell, total, cells) > 0
    if not np.allclose(stated[present], summed[present], rtol=1e-9):
        return 0
    unit = np.zeros(cells, dtype=np.int64)
    np.gcd.at(unit, cell[parts], np.round(values[parts]).astype(np.int64))
    size = stated[present & (unit > 0)] / unit[present & (unit > 0)]
    several = (np.bincount(cell, parts & (values > 0), cells) > 1)[present & (unit > 0)]
    return float(np.log(size[several & (size >= 5)]).sum())


def _ask_about_near_sums(counted: Counted, totals: Totals) -> None:
    """A total may miss its parts by rounding, or by a few people whose place is not known."""
    left = counted.subset(~total_rows(counted.table, totals))
    for name, level, _ in _splits(left):
        total = level == np.bincount(level, left.people).argmax()
        stated, summed = (
            np.bincount(left.cells(name), left.people * own) for own in (total, ~total)
        )
        label = left.table.column(name).at(int(total.argmax()))
        log_odds = _evidence_of_near_sum(stated, summed) - NEAR_DOUBT
        if log_odds >= np.log(LIKELY) and (not is_value(label) or not label.strip("09")):
            is_sure = bool(log_odds >= np.log(SURE) and (stated >= summed - ROUNDED).all())
            _ask_if_totals(counted, totals, [(name, label)], "nearly the sum", is_sure)


def _evidence_of_near_sum(stated: np.ndarray, summed: np.ndarray) -> float:
    """The log odds against a level that holds half of the people by chance."""
    missed = np.abs(stated - summed)
    if not 0 < missed.sum() <= MOST_MISSED * stated.sum():
        return 0
    if (missed <= np.maximum(NEAR * stated, 1)).all() and len(stated) == 1:
        return float(np.log(stated[0] / (2 * missed[0] + 1)))
    by_chance = np.sqrt(2 * np.pi * (stated + summed))
    closeness = np.log(np.maximum(by_chance / (2 * missed + 1), 1 / 2))[stated > 0]
    return float(closeness.sum() - np.log(2) * len(closeness) * (stated < summed).any())


def _ask_if_totals(
    counted: Counted, totals: Totals, likely: list[tuple[str, str]], what: str, refuse: bool = False
) -> None:
    name, label = likely[0]
    counted.table.reading.doubt(
        f"in the column '{name}', the count of '{label}' is {what} of other rows, so it may be "
        "their total. Adding a total to its parts would count people twice.",
        (f"If '{label}' is {what} of other rows only by chance", {"totals": totals or []}),
        as_totals(totals, name, [text for column, text in likely if column == name]),
        *as_rest(counted, name, label),
        refuse=refuse,
    )
