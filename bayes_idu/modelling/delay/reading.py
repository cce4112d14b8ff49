"""Whether a study corrects for reporting delay, and the notes that say how."""

import datetime

import pandas as pd

from bayes_idu.io.reader import Register
from bayes_idu.modelling.delay.dates import QUARTER
from bayes_idu.modelling.delay.estimate import Delays

_WORTH_SAYING = 0.98
"""A note gives the share of the last year that is reported, if it is below this."""


def read_delays(register: Register, first_reports: bool, notes: list[str]) -> Delays | None:
    """Estimate the delays if the register has dates of report and a day of extraction."""
    cases, extracted = register.diagnoses, register.extracted
    has_dates = "reported" in register.further
    if has_dates and extracted:
        delays = Delays.fit(cases, extracted, first_reports)
        notes += _on_the_method(delays)
        notes += _on_the_last_year(delays, cases, extracted)
        return delays
    if has_dates:
        notes.append(
            "No correction is made for reporting delay. To estimate the unreported cases from the "
            "dates of report, give the day on which the data were extracted under [data], for "
            'example extracted = "2024-12-31".'
        )
    elif extracted:
        notes.append(
            "No correction is made for reporting delay, because no column is read as the date of "
            'report. If the table has such a column, write reported = "its name" under '
            '[data.columns]. For the delays of a reporting triangle, write delay = "its name".'
        )
    return None


def _on_the_method(delays: Delays) -> list[str]:
    if delays.history.is_copied:
        return []
    period = "quarter" if delays.triangle.length == QUARTER else "year"
    notes = [
        f"The unreported cases are estimated from the reporting delays, by {period}. The variance "
        f"of the reports is {delays.dispersion:.1f} times that of Poisson counts. The estimate "
        "does not allow for delays that are longer than any in the data."
    ]
    if delays.is_seasonal:
        notes.append(
            "Reports arrive unevenly over the year, as in yearly or half-yearly returns. So each "
            "year is compared with the earlier years at the same time of year."
        )
    if causes := delays.history.causes:
        notes.append(f"{causes} Those dates are not used to estimate the delays.")
    if delays.changed:
        notes.append(
            f"The reporting delays changed in about {delays.changed}, so they are estimated only "
            "from the reports since then."
        )
    return notes


def _on_the_last_year(delays: Delays, cases: pd.DataFrame, stated: datetime.date) -> list[str]:
    notes = []
    if delays.extracted < stated:
        notes.append(
            f"No case was reported after {delays.extracted}, so that is taken as the day on which "
            "the data end."
        )
    year = delays.last_year
    if year < delays.extracted.year:
        notes.append(f"No diagnosis after {year} has been reported, so the data end in {year}.")
    late = delays.unreported(cases)
    if late and late.years[-1] == year and late.share[-1] < _WORTH_SAYING:
        notes.append(
            f"{year} is only partly observed: about {late.share[-1]:.0%} of its diagnoses so far "
            "have been reported, and the rest are estimated."
        )
    return notes
