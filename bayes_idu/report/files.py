"""The report and the plots that are written beside it."""

from bayes_idu.inference.result import Result
from bayes_idu.report.page import pictures, render


def report_files(result: Result) -> dict[str, bytes]:
    drawn = pictures(result)
    beside = {f"{name}.png": drawn[name] for name in ("estimates", "comparison") if name in drawn}
    return beside | {"report.html": render(result, drawn).encode()}
