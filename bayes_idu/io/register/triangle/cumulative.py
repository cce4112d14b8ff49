"""Triangles whose cells hold all the cases so far, and not only the newly reported cases."""

import numpy as np
import pandas as pd

from bayes_idu.io.table.tables import Table

LEAST_KEPT = 0.85
"""Cumulative counts end with at least this share of their peak. They fall if duplicates go."""
SMALLEST_TELLING_COUNT = 5
_AS_NEW = "If each cell holds only the new reports", 'triangle = "incremental"  # under [data]'
_AS_CUMULATIVE = "If each cell holds all reports so far", 'triangle = "cumulative"  # under [data]'


def seems_cumulative(table: Table, cells: pd.DataFrame) -> bool:
    """Guess from the counts, and ask if they do not settle it.

    `cells` has the observed cells in order of report, with `series`, `diagnosed`, `reported` and
    `count`. A series is one period of diagnosis of one group of cases. New reports become rare as
    the delay grows, whereas cumulative counts stay at their peak up to the last delay.
    """
    by_series = cells.groupby("series")
    series = by_series.last().assign(peak=by_series["count"].max(), cells=by_series.size())
    series = series[series["cells"] > 1]
    peaks = series["peak"].sum()
    if not peaks or series["count"].sum() < LEAST_KEPT * peaks:
        return False
    reports = np.unique(cells["reported"])
    longest_delay = (cells["reported"] - cells["diagnosed"]).max()
    last_due = np.searchsorted(reports, series["diagnosed"] + longest_delay + 1e-6) - 1
    goes_to_the_end = series["reported"] >= reports[last_due]
    stays_at_peak = series["count"][goes_to_the_end].sum() >= LEAST_KEPT * peaks
    if stays_at_peak and series["cells"].max() > 2:
        if series["cells"].max() == 3:
            finding = "the counts do not fall as the delay grows, so they are read as cumulative."
            table.reading.doubt(finding, _AS_CUMULATIVE, _AS_NEW)
        return True
    if series["peak"].median() >= SMALLEST_TELLING_COUNT:
        finding = "the counts are read as new reports, but they do not fall as the delay grows."
        table.reading.doubt(finding, _AS_NEW, _AS_CUMULATIVE)
    return False


def new_reports(table: Table, cells: pd.DataFrame) -> pd.Series:
    """Return the differences between cumulative counts. `cells` is as in `seems_cumulative`."""
    table.note(
        f"The counts of {table.name} are cumulative over the delays, so their differences are used."
    )
    so_far = cells[::-1].groupby("series")["count"].cummin()[::-1]
    if (so_far < cells["count"]).any():
        table.note(
            "Some cumulative counts fall, as when duplicates are removed. The cases that were "
            "removed are also taken out of the earlier counts."
        )
    return so_far.groupby(cells["series"]).diff().fillna(so_far)
