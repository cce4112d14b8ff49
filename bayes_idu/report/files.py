"""The files of a fit: the tables, the report, and the plots that are written beside it."""

from contextlib import suppress
from pathlib import Path

from bayes_idu.inference.disclosure import without_folders
from bayes_idu.inference.result import Result
from bayes_idu.io.results import saved
from bayes_idu.io.results.writing import csv_bytes, refuse_to_overwrite, write_together
from bayes_idu.report.masking import Masked
from bayes_idu.report.page import render
from bayes_idu.report.plots import pictures


def save_fit(result: Result, folder: Path) -> None:
    result = without_folders(result)
    tables = ["estimates", "classical", "checks"] + ["comparison"] * (result.comparison is not None)
    files = {f"{name}.csv": csv_bytes(result.table(name)) for name in tables}
    files |= report_files(result) | {saved.FILE: saved.fit_bytes(result.idata)}
    inputs = result.stored("checksums") | result.stored("scenario_checksums", {})
    refuse_to_overwrite(folder, {*files, *_earlier_comparison(folder)}, inputs)
    write_together(folder, files, _earlier_comparison)


def report_files(result: Result) -> dict[str, bytes]:
    masked = Masked(without_folders(result))
    drawn = pictures(masked)
    beside = {f"{name}.png": drawn[name] for name in ("estimates", "comparison") if name in drawn}
    return beside | {"report.html": render(masked, drawn).encode()}


def _earlier_comparison(folder: Path) -> list[str]:
    """Its files, if they are ours: a user's own table of that name has other columns."""
    with suppress(OSError), (folder / "comparison.csv").open("rb") as file:
        if file.readline().rstrip().endswith(b",ess_tail,scenario"):
            return ["comparison.csv", "comparison.png"]
    return []
