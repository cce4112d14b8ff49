"""The `bayes-idu` command: its arguments, its help and its exit status."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

import bayes_idu
from bayes_idu.errors import InputError

BAD_INPUT = 2

app = typer.Typer(
    help="Estimate how many people inject drugs. Start with: bayes-idu fit belgium",
    epilog="Exit status: 0 done; 2 bad input; 3 fitted and written, but the checks failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # a traceback with locals could show a register's rows
    rich_markup_mode=None,
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key; the value is TOML. May repeat."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder for the results; by default in results/.")
]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same numbers.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes to use.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(bayes_idu.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def fit(study: StudyName, out: Out = None, changes: Changes = None, seed: Seed = None) -> None:
    """Fit a study, print its estimates and write the results."""
    _commands().fit(study, out, changes, seed)


@app.command()
def check(
    study: StudyName,
    changes: Changes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Read a study without fitting, and say what was understood."""
    _commands().check(study, changes, as_json)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A register or another table.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="STUDY", help="The file to write; by default beside FILE."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's encoding, as cp1252.")] = None,
) -> None:
    """Write a commented study file for a table. Never overwrites."""
    _commands().init(file, out, sheet, encoding)


@app.command()
def compare(
    study: StudyName,
    out: Out = None,
    changes: Changes = None,
    combine: Annotated[
        list[str] | None, typer.Option(metavar="A+B", help="Apply scenarios together. May repeat.")
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=[V1,V2]", help="Try values of a key. May repeat."),
    ] = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Fit every combination of the swept values.")
    ] = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a study and its scenarios, and set them side by side. Run it again to resume."""
    _commands().compare(study, out, changes, combine, sweep, grid, seed, workers, scheduler)


@app.command()
def calibrate(
    study: StudyName,
    replicates: Annotated[int, typer.Option(help="Data sets to simulate.")] = 100,
    out: Out = None,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate from a known truth, refit, and report coverage. Run it again to resume."""
    _commands().calibrate(study, replicates, out, changes, seed, workers, scheduler)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Draw the report again from a saved fit."""
    _commands().report(folder)


@app.command()
def examples(
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy them and their data to this folder.")
    ] = None,
) -> None:
    """List the bundled studies, or copy them out."""
    _commands().examples(copy)


def _commands() -> ModuleType:
    """Imported only when one is run, so that `--help` answers at once."""
    from bayes_idu import commands

    return commands


def _collect_garbage_seldom() -> None:
    """The libraries' imports leave a million objects, which the collector would search again and
    again, and once more as the process ends."""
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console cannot print every label
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Do not use these numbers")  # it is printed anyway
            app(arguments, prog_name="bayes-idu")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
