"""The local estimates: from a table or from other fits, and as log odds with standard errors."""

from dataclasses import dataclass
from functools import cached_property
from math import nan

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, fold, is_missing
from bayes_idu.methods.small_area import doubts
from bayes_idu.methods.small_area.areas import AREA, NOT_STATED, Areas, first_spelling, names_in
from bayes_idu.study.beliefs import critical_value

MOST_ESTIMATES = 5_000
COLUMNS = ["at", "estimate", "lower", "upper", "method", "study", "year"]
"""Of the rows of the estimates. `at` is the area's position among all areas."""
Z = critical_value(0.95)
_MOST_NAMED = 10


@dataclass(frozen=True)
class LocalEstimates:
    rows: pd.DataFrame
    """A blank method or study is "", and a blank number is NaN."""
    inhabitants: np.ndarray
    """(estimate): those of its area."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def at(self) -> np.ndarray:
        return self.rows["at"].to_numpy(int)

    @property
    def sizes(self) -> np.ndarray:
        return self.rows["estimate"].to_numpy(float)

    @property
    def log_odds(self) -> np.ndarray:
        return empirical_log_odds(self.sizes, self.inhabitants)

    @cached_property
    def stated_error(self) -> np.ndarray:
        """The standard error of the log odds, from the interval; NaN if there is none.

        It is the mean length of the interval's usable halves, over 1.96. A limit is not usable if
        it equals the estimate, or if it is cut off at 0 or at the inhabitants.
        """
        lower, upper = self.rows[["lower", "upper"]].to_numpy(float).T
        lower = np.where((lower > 0) & (lower < self.sizes), lower, nan)
        upper = np.where((upper > self.sizes) & (upper < self.inhabitants), upper, nan)
        limits = empirical_log_odds(np.array([lower, upper]), self.inhabitants)
        halves = pd.DataFrame(np.abs(limits - self.log_odds))
        return halves.mean().to_numpy() / Z

    @property
    def lacks_interval(self) -> np.ndarray:
        return np.isnan(self.stated_error)

    @property
    def known_variance(self) -> np.ndarray:
        """Without an interval it is that of a count, which matters only for a few people."""
        of_count = 1 / (self.sizes + 0.5) + 1 / (self.inhabitants - self.sizes + 0.5)
        return np.where(self.lacks_interval, of_count, self.stated_error**2)

    @cached_property
    def methods(self) -> pd.Categorical:
        """The estimates without a method share one bias, which is the cautious choice."""
        return _categories(self.rows["method"].replace("", NOT_STATED))

    @cached_property
    def studies(self) -> pd.Categorical | None:
        """An estimate without a study is a study of its own. None if no study is named."""
        names = self.rows["study"]
        if (names == "").all():
            return None
        numbers = pd.Series(range(1, len(names) + 1)).astype(str)
        return _categories(names.mask(names == "", f"{NOT_STATED}, estimate " + numbers))

    @property
    def years(self) -> list[int]:
        return sorted(self.rows["year"].dropna().astype(int).unique().tolist())


def empirical_log_odds(size: np.ndarray, inhabitants: np.ndarray) -> np.ndarray:
    """Half a person is added to each side, so that an estimate of 0 has log odds."""
    return np.log((size + 0.5) / (inhabitants - size + 0.5))


def _categories(labels: pd.Series) -> pd.Categorical:
    first = first_spelling(labels)
    return pd.Categorical(first, categories=first.unique())


def read_estimates(table: Table, areas: Areas) -> pd.DataFrame:
    """Return the rows, with `COLUMNS`."""
    if not 0 < len(table) <= MOST_ESTIMATES:
        raise InputError(
            f"{table.name} has {len(table):,} estimates, but must have 1 to {MOST_ESTIMATES:,}. "
            "If there are too many, fit each part of the country by itself."
        )
    estimate = table.require("estimate", "size")
    parents = [table.find(level.name) for level in areas.levels]
    used = [estimate, *map(table.find, (AREA, *COLUMNS[2:])), *parents]
    table.note_unused(used)
    doubts.ask_about_kinds_of_people(table, used)
    doubts.ask_about_limits(table, used)
    rows = pd.DataFrame({"at": _positions(table, areas, parents)})
    rows["estimate"] = table.numbers(estimate, minimum=0)
    for name in ("lower", "upper"):
        rows[name] = table.numbers(name, empty_ok=True) if table.find(name) else nan
    unit = doubts.unit_of_estimates(table, estimate, rows["estimate"].to_numpy())
    rows[["estimate", "lower", "upper"]] *= unit
    for name in ("method", "study"):
        labels = table.text(name) if table.find(name) else pd.Series([""] * len(table))
        rows[name] = labels.mask(labels.map(is_missing), "")
    rows["year"] = nan
    if year := table.find("year"):
        rows["year"] = table.with_plain_years(year).numbers(year, whole=True, empty_ok=True)
    estimates = LocalEstimates(rows, areas.inhabitants[rows["at"]])
    _refuse_impossible(table, estimate, estimates, areas)
    _note_special_rows(table, estimates)
    return rows


def _positions(table: Table, areas: Areas, parents: list[str | None]) -> list[int]:
    """`parents` has the table's column for each level, or None."""
    column = table.require(AREA)
    names = names_in(table, column)
    if (names == "").any():
        table.refuse(column, (names == "").to_numpy(), "no area is given", "Name the area")
    units = [table.text(parent) if parent else [""] * len(table) for parent in parents]
    cells = zip(names, *units, strict=True)
    matches = [areas.matching(name, [[unit] for unit in within]) for name, *within in cells]
    unmatched = {name: found for name, found in zip(names, matches, strict=True) if len(found) != 1}
    if unmatched:
        reasons = [areas.why_not_one(*item) for item in list(unmatched.items())[:_MOST_NAMED]]
        if len(unmatched) > _MOST_NAMED:
            reasons.append(f"{len(unmatched) - _MOST_NAMED:,} further names have this fault.")
        is_wrong = np.array([len(found) != 1 for found in matches])
        table.refuse(column, is_wrong, "the name does not match one area", " ".join(reasons))
    positions = [found[0] for found in matches]
    for level, parent in zip(areas.levels, parents, strict=True):
        if parent:
            _refuse_other_parent(table, parent, names, level.written[positions])
    return positions


def _refuse_other_parent(table: Table, column: str, names: pd.Series, expected: np.ndarray) -> None:
    """Such an estimate may be of a namesake that data.areas lacks."""
    stated = table.text(column)
    differs = (stated != "") & (stated.map(fold) != pd.Series(expected).map(fold))
    if differs.any():
        first = differs.argmax()
        cause = (
            f"data.areas puts this area in another unit, as it puts '{names[first]}' in "
            f"'{expected[first]}' and not in '{stated[first]}'"
        )
        table.refuse(column, differs.to_numpy(), cause, "Correct the unit, or remove this column")


def _refuse_impossible(table: Table, column: str, estimates: LocalEstimates, areas: Areas) -> None:
    rows = estimates.rows
    too_large = estimates.sizes > estimates.inhabitants
    if too_large.any():
        name = areas.names[estimates.at[too_large.argmax()]]
        cause = f"the estimate is above the number of inhabitants of its area, as in '{name}'"
        remedy = "Check that both are numbers of people in the same area, or remove the row"
        table.refuse(column, too_large, cause, remedy)
    is_outside = (rows["lower"] > rows["estimate"]) | (rows["upper"] < rows["estimate"])
    if is_outside.any():
        cause = "the estimate is below its lower limit or above its upper limit"
        remedy = "Correct the estimate or its limits, or leave the limits empty"
        table.refuse(column, is_outside.to_numpy(), cause, remedy)
    if estimates.sizes.max() < 1:
        raise InputError(
            f"{table.name}: every estimate is below 1. Give the estimates as numbers of people, "
            "and not as proportions. At least one must be 1 or more."
        )


def _note_special_rows(table: Table, estimates: LocalEstimates) -> None:
    rows = estimates.rows
    has_limit = rows[["lower", "upper"]].notna().any(axis=1).to_numpy()
    is_within = (rows["lower"] > 0) & (rows["upper"] < estimates.inhabitants)
    has_both = (is_within & (rows["lower"] < rows["estimate"])).to_numpy()
    has_both = has_both & (rows["upper"] > rows["estimate"]).to_numpy()
    notes = {
        "an estimate of 0 is read as half a person, with the uncertainty of so small a count.": (
            estimates.sizes == 0
        ),
        "the limits give no standard error, so the estimate is read as one without an interval.": (
            has_limit & estimates.lacks_interval
        ),
        "one limit is empty, is the estimate itself, or reaches 0 or the inhabitants. The standard "
        "error comes from the other limit alone.": ~has_both & ~estimates.lacks_interval,
        "the row repeats an earlier row, and counts as a further estimate. If it is a copy, remove "
        "it.": rows.duplicated().to_numpy(),
    }
    for text, concerned in notes.items():
        table.note(text, concerned)
