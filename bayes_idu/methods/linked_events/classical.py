"""The plain multiplier of each event, by year, with the strata added up."""

from math import nan

import numpy as np

from bayes_idu.methods.linked_events.data import LinkedEventsData
from bayes_idu.modelling.intervals import named_interval
from bayes_idu.modelling.outputs import Classical
from bayes_idu.study.beliefs import critical_value


def event_multipliers(data: LinkedEventsData, level: float) -> list[Classical]:
    """The Wald interval is on the log of the people outside the cohort, at the mean ratio."""
    total = {name: values.sum(axis=1) for name, values in data.strata.columns.items()}
    rows = []
    for event in data.events:
        inside, outside = (
            np.where(n > 0, n, nan) for n in (total[f"{event}_off"], total[f"{event}_extra"])
        )
        extra = outside * total["years_off"] / inside / data.ratio.point.item()
        factor = np.exp(critical_value(level) * np.sqrt(1 / inside + 1 / outside))
        limits = total["cohort"] + np.array([extra, extra / factor, extra * factor])
        rows += [
            Classical(
                f"Multiplier of {event}",
                estimate,
                lower,
                upper,
                "needs events both off treatment and outside the cohort"
                if np.isnan(estimate)
                else named_interval(level, "Wald"),
                year=year,
            )
            for year, estimate, lower, upper in zip(data.strata.years, *limits, strict=True)
        ]
    return rows
