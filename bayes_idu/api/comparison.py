"""`compare` and `Comparison`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_idu.api.fit import Fit, StudyLike, as_study, chosen_seed, result_of, warn_of_failures
from bayes_idu.methods.loading import method_of
from bayes_idu.report import terminal, wording
from bayes_idu.study.scenarios import expand_scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """A study beside its scenarios. `compare` makes one."""

    def __init__(self, base: Fit) -> None:
        self._base = base

    @property
    def base(self) -> Fit:
        """The fit of the study itself."""
        return self._base

    @property
    def estimates(self) -> pd.DataFrame:
        """The table of comparison.csv: every scenario's estimates."""
        return result_of(self._base).table("comparison")

    @property
    def checks(self) -> pd.DataFrame:
        """Every scenario's checks."""
        return result_of(self._base).table("comparison_checks")

    @property
    def passed(self) -> bool:
        """Whether no check failed in any scenario."""
        return not (self.checks["verdict"] == "fail").any()

    def plot(self) -> Figure:
        """Draw the forest plot of size against the base."""
        return self._base.plot("comparison")

    def save(self, folder: str | PathLike[str]) -> None:
        """Write comparison.csv and report.html, with the results of the base."""
        self._base.save(folder)

    def __repr__(self) -> str:
        rows = wording.compared(self.estimates, result_of(self._base).stored("scenarios"))
        rows = rows[["scenario", "median", "lower", "upper"]]
        return f"{rows.map(wording.number).to_string(index=False)}\n{wording.verdict(self.checks)}"


def compare(
    study: StudyLike,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    combine: Sequence[Sequence[str]] = (),
    sweep: Mapping[str, Sequence[Any]] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Fit a study and variants of it.

    Parameters
    ----------
    study, seed, progress
        As for `fit`.
    scenarios
        Changed keys by name, in place of the study's `[scenarios]` and `[compare]`.
    combine
        Further sets of scenarios to apply together.
    sweep
        A further key, and the values to try for it.
    workers
        Local processes. By default, as many as the cores can serve with all their chains.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.

    Examples
    --------
    >>> compare("belgium_published", sweep={"data.proportion.count": [15, 25]}).plot()
    """
    study = as_study(study)
    spec, sweep = method_of(study).inputs.spec, dict(sweep or {})
    if scenarios is None:
        scenarios, combine, sweep = (
            spec.scenarios,
            [*spec.compare.combine, *combine],
            spec.compare.sweep | sweep,
        )
    variants, seed = expand_scenarios(scenarios, combine, sweep), chosen_seed(study, seed)
    from bayes_idu.inference.comparison import compare_scenarios

    with terminal.progress_bar(progress) as report:
        comparison = Comparison(
            Fit(compare_scenarios(study, variants, seed, workers, scheduler, report))
        )
    warn_of_failures(comparison.checks)
    return comparison
