"""Methods whose size is a formula of independent quantities, so that it is drawn directly."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayes_idu.methods.base import Fitted, Method
from bayes_idu.methods.plug_in import Limits, PlugIn
from bayes_idu.methods.results import WIDENING, Check, Classical, warn_if
from bayes_idu.methods.terms import Terms, Values
from bayes_idu.study.beliefs import Fixed
from bayes_idu.study.quantities import Grid, Quantity

if TYPE_CHECKING:
    import pymc as pm


class FormulaMethod(Method):
    """One formula serves the model, on tensors, and the classical estimator, on arrays."""

    estimator: ClassVar[str]
    grid: Grid
    terms: Terms
    inhabitants: Quantity | None

    @abstractmethod
    def formula(self, values: Values) -> dict[str, Any]:
        """`size` and any other number of people to report, each by (year, group)."""

    def build(self) -> pm.Model:
        import pymc as pm

        from bayes_idu.methods.variables import add_quantity, add_size, add_total

        with pm.Model(coords=self.grid.coords) as model:
            people = self.formula({name: add_quantity(term) for name, term in self.terms.items()})
            add_size(people.pop("size"), self.grid, self.inhabitants)
            for name, value in people.items():
                add_total(name, value, self.grid)
        return model

    def plug_in(self, quantity: str = "size") -> PlugIn:
        return PlugIn(lambda v: self.formula(v)[quantity], self.terms, self.grid, self.interval)

    def intervals(self, plug_in: PlugIn, rng: np.random.Generator) -> dict[str, Limits]:
        return {"delta method": plug_in.delta(), "bootstrap": plug_in.bootstrap(rng)}

    def classical(self, fitted: Fitted) -> list[Classical]:
        size = self.plug_in()
        intervals = self.intervals(size, fitted.rng)
        rows = size.rows(self.estimator, "size", intervals)
        if self.inhabitants is not None:
            rows += size.rows(self.estimator, "per_1000", intervals, 1000 / self._people(size))
        for name in self.other_counts:
            other = self.plug_in(name)
            rows += other.rows(self.estimator, name, self.intervals(other, fitted.rng))
        return rows

    @property
    def other_counts(self) -> tuple[str, ...]:
        """The reported numbers of people, beside size, that get a classical estimate."""
        return self.reported[2:]

    def count_noise(self, name: str) -> Check:
        """Events vary by chance about rate times people, which a count taken as exact ignores."""
        size, term = self.plug_in(), self.terms[name]
        exact = term.array(lambda belief: belief.point if isinstance(belief, Fixed) else np.inf)
        with np.errstate(all="ignore"):
            ratio = size.estimate**2 / size.variance() / size.with_total(exact)
        widening = np.sqrt(1 + np.max(ratio, initial=0, where=np.isfinite(ratio)))
        advice = (
            f"{term.key} is taken as exact, but a count of events varies by chance: allowing for "
            f"that would make an interval {widening:.1f} times as wide. Write each count as "
            "{ events = ..., person_years = 1 }."
        )
        return warn_if(widening > WIDENING, "count_noise", widening, WIDENING, advice)

    def _people(self, size: PlugIn) -> np.ndarray:
        """Inhabitants not given by group are those of the whole, so groups then get no rate."""
        assert self.inhabitants is not None
        if self.inhabitants.grid.groups:
            return size.with_total(self.inhabitants.point)
        return self.inhabitants.point * np.array([1] + [np.nan] * len(self.grid.groups))
