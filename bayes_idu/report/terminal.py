"""Tables and progress in the terminal. Users' text is never read as markup."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from bayes_idu.engine.run import Progress, silent
from bayes_idu.inference.result import Result
from bayes_idu.inference.unstated import WIDE_VARIANCE
from bayes_idu.io.results.record import Record
from bayes_idu.report import verdicts, wording
from bayes_idu.report.rounding import cell, row_as_text, rows_as_text

_SUMMARY = ["mean", "median", "lower", "upper"]
_MOST_DEPARTURES = 3


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as `head` does. The work goes on, so that it is not lost."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def say(text: str, style: str = "") -> None:
    if text:
        _Console().print(Text(text, style), soft_wrap=True)


def show_table(title: str, frame: pd.DataFrame) -> None:
    frame = frame.dropna(axis=1, how="all") if len(frame) else frame
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        table.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in rows_as_text(frame):
        table.add_row(*map(Text, row))
    say(f"\n{title}", "bold")
    _Console().print(table)


def show_record(title: str, record: Record) -> None:
    say(title, "bold")
    for name, value in record.figures.items():
        say(f"  {wording.label(name, record.labels)}: {cell(name, value)}")
    for listing in record.listings:
        if len(listing.frame):
            show_table(listing.title, listing.frame)
    for note in record.notes:
        say(f"\n{note}")
    show_warnings(record)


def show_warnings(record: Record) -> None:
    for warning in record.warnings:
        say(f"\nWarning: {warning}", "bold")


def show_fit(result: Result) -> None:
    estimates, interval = result.estimates, result.study["interval"]
    say(result.title, "bold")
    is_size = estimates["quantity"] == "size"
    year = result.lead.year or estimates["year"].max()
    last = estimates["year"].isna() | (estimates["year"] == year).fillna(False)
    sizes = estimates[is_size & (estimates["group"].isna() | last)]
    title = (
        f"{wording.size_label(result.description, {})}, with {wording.percent(interval)} intervals"
    )
    if (leading := sizes["group"].isin(result.lead.groups)).any():
        show_table(title, sizes.loc[leading, ["group", *_SUMMARY]])
        title, sizes = wording.NOT_LEADING, sizes[~leading].fillna({"group": "total"})
    show_table(title, wording.noting_projections(sizes[["year", "group", *_SUMMARY]], result.lead))
    if len(others := estimates[~is_size & last & estimates["group"].isna()]):
        show_table("Other quantities", others[["quantity", "year", *_SUMMARY]])
    say("\n" + answer(result), "bold")
    say(on_assumed_priors(result))
    say(wording.trend(estimates, result.stored("trend_rests_on"), result.stored("measured_change")))
    # Beside a wide interval, advice on narrowing the other would send the reader the wrong way.
    has_wide = any(finding.name == WIDE_VARIANCE for finding in result.findings)
    for finding in result.findings:
        if finding.in_terminal and not (has_wide and finding.place == "depends_on"):
            say(finding.text)
    for note in (*result.record.notes, *verdicts.notes(result.checks)):
        say(f"Note: {note}")
    show_checks(result, result.checks)
    _show_departures(result)


def show_comparison(result: Result) -> None:
    rows = wording.compared(result.table("comparison"), result.stored("scenarios"), result.lead)
    rows = rows.rename(columns={"percent_of_base": "% of base"})
    say(result.title, "bold")
    counted = wording.size_label(result.description, result.stored("scenarios"))
    title = f"{counted}, with {wording.percent(result.study['interval'])} intervals"
    columns = ["scenario", "year", "group", *_SUMMARY, "% of base"]
    on_grid = rows["scenario"].isin(result.stored("grid", []))
    show_table(title, rows.loc[~on_grid, columns])
    if on_grid.any():
        say(f"\nThe grid has {on_grid.sum()} fits. The report and comparison.csv hold them all.")
        ordered = rows[on_grid].sort_values("median")
        for end, place in (("Lowest", 0), ("Highest", -1)):
            text = row_as_text(ordered.iloc[place].to_dict())
            say(end + ": {median} ({lower} to {upper}), at {scenario}".format(**text))
    show_checks(result, result.comparison_checks)


def show_calibration(title: str, summary: pd.DataFrame, refused: dict[int, str]) -> None:
    last = summary["year"].isna() | (summary["year"] == summary["year"].max()).fillna(False)
    rows = summary[last & summary["group"].isna()]
    rows = rows.assign(coverage=100 * rows["coverage"]).rename(
        columns={"bias_percent": "bias %", "coverage": "covers %", "rank_p": "rank p"}
    )
    show_table(title, rows[["estimator", "quantity", "year", "bias %", "covers %", "rank p"]])
    first = rows.iloc[0]
    say(
        f"\n{first['replicates']} synthetic data sets were fitted; {first['failed_checks']} failed "
        "the sampler's checks and are counted all the same. A rank p near 0 means that the truth "
        "is not spread over the posteriors as it should be."
    )
    if refused:
        say(f"{len(refused)} more were refused, the first because: {next(iter(refused.values()))}")


def answer(result: Result) -> str:
    counted = wording.Scope.of(result.study, result.description)
    return wording.answer(result.estimates, result.study["interval"], result.lead, counted)


def on_assumed_priors(result: Result) -> str:
    tables = {finding.name: finding.listing.frame for finding in result.findings}
    return wording.on_assumed_priors(tables, result.study["interval"])


def verdict_lines(result: Result, checks: pd.DataFrame) -> list[tuple[str, str]]:
    return verdicts.as_lines(checks, result.has_chains, result.description)


def show_checks(result: Result, checks: pd.DataFrame) -> None:
    say(" ")
    for verdict, line in verdict_lines(result, checks):
        say(line, {"fail": "bold red", "warn": "bold"}.get(verdict, ""))


def _show_departures(result: Result) -> None:
    """The assumptions whose examples move the estimate most. The report has them all."""
    for finding in result.findings:
        if finding.name == "assumptions":
            rows = finding.listing.frame.dropna(subset="percent change")
            rows = rows.sort_values("percent change", key=abs, ascending=False, kind="stable")
            for _, row in rows.head(_MOST_DEPARTURES).iterrows():
                change = f"{row['percent change']:+.0f}%"
                say(f"  {row['assumption']} If instead {row['if instead']}: {change}.")


@contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    """A bar on standard error; where that is no terminal, one line for each stage."""
    if not shown:
        yield silent
        return
    console = _Console(stderr=True, force_jupyter=False)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Bar(*columns, console=console, transient=True, disable=not console.is_terminal)

    def update(stage: str, done: float | None) -> None:
        if not bar.tasks or bar.tasks[0].description != stage:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(stage, total=None if done is None else 1)
            if not console.is_terminal:
                console.print(f"{stage}...", highlight=False)
        bar.update(bar.task_ids[0], completed=done or 0)

    if console.is_terminal:
        with bar:
            yield update
    else:
        yield update
