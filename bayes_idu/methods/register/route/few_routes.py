"""Keeping the route model from having an effect that rests on the routes of a few people.

A level is merged with others if it has fewer than 5 cases, or from 1 to 4 known routes. There is
one exception. A level with many unknown routes keeps its own effect, because the uncertainty about
those routes belongs in the interval. Only its few cases with a known route then move.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.modelling.rare_levels import Merging

MISSING = -1
FEWEST_UNKNOWN = 20
"""Fewer matter little to the estimate, and to name their level could point at them."""
RULE = f"fewer than {SMALLEST_SHOWN} cases or known routes"


@dataclass(frozen=True)
class MergedRegister:
    """The cases with their rare levels merged, how each covariate was merged, and notes on it."""

    cases: pd.DataFrame
    mergings: dict[str, Merging]
    notes: list[str]


def merge_rare_levels(cases: pd.DataFrame, covariates: list[str]) -> MergedRegister:
    """Merge the rare levels of each categorical covariate."""
    cases = cases.copy()
    mergings, notes = {}, []
    for name in covariates:
        levels, codes = cases[name].cat.categories, cases[name].cat.codes.to_numpy(int)
        merging = mergings[name] = Merging.of(routes_by(codes, cases).set_axis(levels), _is_rare)
        new_levels = pd.Index(list(merging.members), dtype=str)
        merged = _recoded(codes, new_levels.get_indexer(levels.map(merging.new_level)))
        moved = merged_into_commonest(merged, cases)
        cases[name] = pd.Categorical.from_codes(moved, new_levels)
        notes += merging.notes(f"Levels of '{name}'", RULE)
        if (moved != merged).any():
            notes.append(
                f"One level of '{name}' has many cases, but fewer than {SMALLEST_SHOWN} of them "
                "have a known route. For confidentiality, those few cases are counted in the "
                "level with the most known routes."
            )
    return MergedRegister(cases, mergings, notes)


def merged_into_commonest(codes: np.ndarray, cases: pd.DataFrame) -> np.ndarray:
    """(case): the codes, with the cases of rare levels in the level with the most known routes."""
    routes = routes_by(codes, cases)
    if routes.empty:
        return codes
    return _merged_into(np.full(len(routes), _most_known(routes)), codes, cases)


def merged_into_nearest(codes: np.ndarray, cases: pd.DataFrame) -> np.ndarray:
    """The same for ordered levels: the cases go to the nearest level with enough known routes."""
    routes = routes_by(codes, cases)
    if routes.empty:
        return codes
    levels = np.arange(len(routes))
    hosts = levels[(routes["known"] >= SMALLEST_SHOWN) | (levels == _most_known(routes))]
    nearest = hosts[np.abs(levels[:, None] - hosts).argmin(axis=1)]
    return _merged_into(nearest, codes, cases)


def routes_by(codes: np.ndarray, cases: pd.DataFrame) -> pd.DataFrame:
    """A row for each code from 0, with its cases whose route is `known` and `unknown`."""
    recorded = codes != MISSING
    count, is_known = cases["count"].to_numpy(), cases["route"].notna().to_numpy()
    known = np.bincount(codes[recorded], (count * is_known)[recorded])
    unknown = np.bincount(codes[recorded], (count * ~is_known)[recorded])
    return pd.DataFrame({"known": known, "unknown": unknown})


def has_few_known(routes: pd.DataFrame) -> pd.Series:
    return routes["known"].between(1, SMALLEST_SHOWN - 1)


def _is_rare(routes: pd.DataFrame) -> pd.Series:
    has_few_cases = routes["known"] + routes["unknown"] < SMALLEST_SHOWN
    return has_few_cases | (has_few_known(routes) & (routes["unknown"] < FEWEST_UNKNOWN))


def _most_known(routes: pd.DataFrame) -> int:
    """Among levels with equally many known routes, the one with the most cases."""
    return int(np.lexsort([routes["unknown"], routes["known"]])[-1])


def _merged_into(host: np.ndarray, codes: np.ndarray, cases: pd.DataFrame) -> np.ndarray:
    """`host` is (level): where the cases of that level go, if they have to move."""
    routes = routes_by(codes, cases)
    is_known = cases["route"].notna().to_numpy()
    moves = np.isin(codes, routes.index[_is_rare(routes)])
    moves |= np.isin(codes, routes.index[has_few_known(routes)]) & is_known
    return np.where(moves, _recoded(codes, host), codes)


def _recoded(codes: np.ndarray, new_codes: np.ndarray) -> np.ndarray:
    """A missing value stays missing."""
    return np.append(new_codes, MISSING)[codes]
