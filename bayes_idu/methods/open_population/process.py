"""Entering, staying and being seen. Periods are the last axis, and draws may come before it."""

from typing import Any

import numpy as np

from bayes_idu.methods.open_population.histories import Histories


def stays_unseen(capture: Any, survival: Any, later: Any, xp: Any = np) -> Any:
    """[i, j]: the chance that someone present in i is present in j, and was not seen before j.

    `later` is 1 where j >= i and 0 elsewhere.
    """
    step = xp.log(survival) + xp.log1p(-capture)
    passed = xp.cumsum(step, axis=-1) - step
    return later * xp.exp(later * (passed[..., None, :] - passed[..., :, None]))


def upper_triangle(periods: int) -> np.ndarray:
    return np.triu(np.ones((periods, periods)))


def draw_population(
    histories: Histories,
    unseen: np.ndarray,
    capture: np.ndarray,
    survival: np.ndarray,
    entry_share: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The people who entered in each period and who were present in it, given the histories.

    The likelihood sums out when each person came and went. Drawing that back gives counts of
    people, never fewer than were seen, where the parameters alone give only their expectation.
    """
    periods = len(histories.periods)
    stays = stays_unseen(capture, survival, upper_triangle(periods))
    leaves = np.where(np.arange(periods) < periods - 1, 1 - survival, 1)
    # [i, j]: present in i, never seen from then on, and last present in j.
    vanishes = stays * ((1 - capture) * leaves)[:, None, :]
    # [i, j]: seen in i, never again, and last present in j.
    departs = leaves[:, :, None] * np.eye(periods)
    departs[:, :-1] += survival[:, :-1, None] * vanishes[:, 1:]

    def spread(people: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return rng.multinomial(people, weights / weights.sum(axis=-1, keepdims=True))

    hidden = spread(unseen, (entry_share[:, :, None] * vanishes).reshape(len(unseen), -1))
    hidden = hidden.reshape(stays.shape)
    arrivals = spread(histories.new, (entry_share[:, :, None] * stays).swapaxes(1, 2))
    entries = arrivals.sum(axis=1) + hidden.sum(axis=2)
    exits = spread(histories.seen - histories.returned, departs).sum(axis=1) + hidden.sum(axis=1)
    return entries, (entries - exits).cumsum(axis=1) + exits
