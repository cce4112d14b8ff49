"""Interviews at venues, and the weights that undo their bias toward frequent attenders."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, read_counted

ONE_VENUE = "visits"
_TOLERANCE = 1e-6
_MOST_STEPS = 5_000
_BLOCK = 200_000
_BLAS = ThreadpoolController()


@dataclass(frozen=True)
class Interviews:
    """The distinct answers: where each was given, its events, its visits by venue, its count."""

    venues: tuple[str, ...]
    venue: np.ndarray
    events: np.ndarray
    visits: np.ndarray
    counts: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of interviews at each venue."""
        return np.bincount(self.venue, self.counts)

    @cached_property
    def population(self) -> np.ndarray:
        """The share of the population that would give each answer."""
        return _settled(self._reweight(self.counts[None], np.ones(len(self.venues)))[0])

    @property
    def rate(self) -> float:
        return float(self.population @ self.events)

    def rates(self, counts: np.ndarray) -> np.ndarray:
        """Events a person, for each row of other counts of the same answers."""
        return self._reweight(counts, self.population @ self.visits) @ self.events

    def posterior_rates(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """The Bayesian bootstrap: each venue's shares of the answers are Dirichlet."""
        shapes = ((length, len(self.counts)) for length in self._blocks(number))
        rates = [_settled(self.rates(rng.gamma(self.counts, size=shape))) for shape in shapes]
        return np.concatenate(rates)

    def resampled_rates(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """The ordinary bootstrap, within each venue."""
        own = self._at_venue * self.counts[:, None]
        blocks = (self._sample(own, length, rng).sum(axis=1) for length in self._blocks(number))
        return np.concatenate([self.rates(counts) for counts in blocks])

    def repeated(self, rng: np.random.Generator) -> Self:
        """As many new interviews at each venue, of a population like the reweighted one."""
        counts = self._sample(self.population[:, None] * self.visits, 1, rng)[0]
        venue, answer = np.nonzero(counts)
        return replace(
            self,
            venue=venue,
            events=self.events[answer],
            visits=self.visits[answer],
            counts=counts[venue, answer],
        )

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.visits, columns=list(self.venues))
        venue = np.array(self.venues)[self.venue]
        frame = frame.assign(venue=venue, events=self.events, count=self.counts)
        # The reader would ask whether rows with the same answers count the same people.
        return frame.groupby(list(frame.columns[:-1]), sort=False, as_index=False).sum()

    @cached_property
    def _at_venue(self) -> np.ndarray:
        return np.eye(len(self.venues))[self.venue]

    def _blocks(self, number: int) -> list[int]:
        length = max(_BLOCK // len(self.counts), 1)
        return [min(length, number - start) for start in range(0, number, length)]

    def _sample(self, odds: np.ndarray, number: int, rng: np.random.Generator) -> np.ndarray:
        shares = (odds / odds.sum(axis=0)).T
        return rng.multinomial(self.sizes.astype(int), shares, (number, len(self.venues)))

    def _reweight(self, counts: np.ndarray, mean_visits: np.ndarray) -> np.ndarray:
        """The maximum-likelihood population behind samples that are each biased by visits.

        A person's chance of an interview is the sum over venues of their visits times the
        venue's sampling fraction, and their weight its inverse. The fractions depend on the
        population's mean visits, so the two are found in turn. One venue needs one step.
        A row whose venues share too few attenders to settle comes back as NaN.
        """
        counts = counts * (self.sizes / (counts @ self._at_venue))[:, self.venue]
        shares, pending = np.full(counts.shape, np.nan), np.arange(len(counts))
        # Threads only wait for each other on products this small.
        with _BLAS.limit(limits=1):
            for _ in range(_MOST_STEPS):
                weights = counts / ((self.sizes / mean_visits) @ self.visits.T)
                total = weights.sum(axis=1, keepdims=True)
                previous, mean_visits = mean_visits, weights @ self.visits / total
                done = np.abs(mean_visits / previous - 1).max(axis=1) < _TOLERANCE
                if done.any():
                    shares[pending[done]] = weights[done] / total[done]
                    pending, counts, mean_visits = pending[~done], counts[~done], mean_visits[~done]
                if not len(pending):
                    break
        return shares


def _settled(values: np.ndarray) -> np.ndarray:
    if np.isnan(values).any():
        raise InputError(
            "data.interviews: too few respondents attend more than one venue, so the weights of "
            "the venues cannot be calculated. Leave out the venue that has the fewest attenders "
            "in common with the other venues."
        )
    return values


def read_interviews(table: Table) -> Interviews:
    counted = read_counted(table, _answer_columns(table))
    table = counted.table.subset(counted.people > 0)
    venues, venue = _read_venues(table)
    columns = [table.require(name) for name in ("events", *venues)]
    answers = np.column_stack([table.numbers(name, whole=True, minimum=0) for name in columns])
    for number, column in enumerate(columns[1:]):
        if (absent := (venue == number) & (answers[:, number + 1] == 0)).any():
            remedy = (
                "Include the visit at which the interview was held in the respondent's number of "
                "visits"
            )
            table.refuse(column, absent, "no visit to the venue of the interview", remedy)
    distinct, index = np.unique(np.column_stack([venue, answers]), axis=0, return_inverse=True)
    people = np.bincount(index, counted.people[counted.people > 0])
    interviews = Interviews(
        venues, distinct[:, 0].astype(int), distinct[:, 1], distinct[:, 2:], people
    )
    _validate(interviews, table.name)
    table.note_unused([*columns, counted.column, table.find("venue")])
    return interviews


def _answer_columns(table: Table) -> list[str]:
    venue = table.find("venue")
    venues = [*filter(None, table.column(venue).labels)] if venue else [ONE_VENUE]
    return list(
        dict.fromkeys(filter(None, [venue, table.require("events"), *map(table.find, venues)]))
    )


def _read_venues(table: Table) -> tuple[tuple[str, ...], np.ndarray]:
    column = table.find("venue")
    if column is None:
        return (ONE_VENUE,), np.zeros(len(table), dtype=int)
    written = table.text(column)
    headers = written.map({name: table.find(name) if name else None for name in set(written)})
    if headers.isna().any():
        remedy = (
            "Add a column for each venue, with the venue's name as its heading, that gives each "
            "respondent's number of visits to that venue"
        )
        table.refuse(
            column, headers.isna().to_numpy(), "a venue that has no column of visits", remedy
        )
    index, names = pd.factorize(headers, sort=True)
    return tuple(names), index


def _validate(interviews: Interviews, name: str) -> None:
    if not interviews.events.any():
        raise InputError(
            f"{name}: no respondent reports an event. The number of events per person is then 0, "
            "and the size cannot be calculated. Choose a more common kind of event."
        )
    if (few := interviews.sizes < 2).any():
        raise InputError(
            f"{name}: the venue '{interviews.venues[few.argmax()]}' has a single interview, which "
            "cannot show how much people differ. Add interviews from that venue, or leave the "
            "venue out."
        )
    # The weights are unique only if each venue's sample leads, by shared attenders, to all others.
    number = len(interviews.venues)
    leads = np.eye(number)[interviews.venue].T @ interviews.visits > 0
    if not (linked := np.linalg.matrix_power(leads, number)).all():
        first, second = (interviews.venues[at] for at in np.argwhere(~linked)[0])
        raise InputError(
            f"{name}: nobody interviewed at '{first}' attends '{second}', or any venue that "
            "shares attenders with it. The weights of these two venues therefore cannot be "
            "calculated. Fit them as separate studies."
        )
