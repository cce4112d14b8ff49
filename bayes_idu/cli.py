"""The `bayes-idu` command: arguments in, API calls, printing.

Imports are made inside the commands, so that `--help` answers at once.
"""

from __future__ import annotations

import io
import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import bayes_idu
from bayes_idu.errors import InputError

BAD_INPUT, CHECKS_FAILED = 2, 3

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
    loaded = _load(study, changes)
    folder = _folder(out, loaded.name)
    from bayes_idu.api.fit import result_of
    from bayes_idu.report import terminal

    fitted = bayes_idu.fit(loaded, seed=seed, progress=True)
    terminal.show_fit(result_of(fitted))
    _save(fitted, folder)


@app.command()
def check(
    study: StudyName,
    changes: Changes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Read a study without fitting, and say what was understood."""
    from bayes_idu.methods.loading import priors_listing, understood
    from bayes_idu.report import terminal

    loaded = _load(study, changes)
    record, settings = understood(loaded), loaded.settings
    record = replace(record, listings=(*record.listings, priors_listing(loaded)))
    if as_json:
        stored = record.to_json()
        details = {"study": settings, "listings": stored["listings"], "notes": stored["notes"]}
        print(json.dumps({"method": settings["method"]} | record.figures | details, indent=2))
        return
    kind = settings["method"] + (", synthetic data" if settings["synthetic"] else "")
    terminal.show_record(f"{settings['title']} ({kind})", record)
    terminal.say("\nThe study is valid.", "bold")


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
    from bayes_idu.study.starting import start_study

    written = start_study(file, out, sheet, encoding)
    print(f"Wrote {written}. Settle what is marked in it, then run: bayes-idu check {written}")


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
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a study and its scenarios, and set them side by side."""
    loaded = _load(study, changes)
    folder = _folder(out, f"{loaded.name}_comparison")
    from bayes_idu.api.fit import result_of
    from bayes_idu.report import terminal
    from bayes_idu.study.overrides import parse_sweep

    comparison = bayes_idu.compare(
        loaded,
        combine=[names.split("+") for names in combine or []],
        sweep=dict(map(parse_sweep, sweep or [])),
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    terminal.show_comparison(result_of(comparison.base))
    _save(comparison, folder)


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
    from bayes_idu.report import terminal

    loaded = _load(study, changes)
    folder = _folder(out, f"{loaded.name}_calibration")
    done = bayes_idu.calibrate(
        loaded,
        replicates,
        out=folder,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    terminal.show_calibration(done.title, done.summary, done.refused)
    terminal.say(f"Wrote {folder / 'calibration.csv'}")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
) -> None:
    """Draw the report again from a saved fit."""
    from bayes_idu.api.fit import report_files, result_of
    from bayes_idu.io.writing import write_together

    result = result_of(bayes_idu.load_fit(folder))
    folder = folder if folder.is_dir() else folder.parent
    write_together(folder, report_files(result))
    print(f"Wrote {folder / 'report.html'}")


@app.command()
def examples(
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy them and their data to this folder.")
    ] = None,
) -> None:
    """List the bundled studies, or copy them out."""
    from bayes_idu.study.files import bundled_studies, copy_bundled, read_study_file

    if copy is not None:
        copy_bundled(copy)
        print(f"Copied the studies to {copy / 'models'} and their data to {copy / 'data'}")
        return
    for name, path in bundled_studies().items():
        study = read_study_file(path)
        print(f"{name:<28} {study['method']:<18} {study['title']}")


def _load(study: str, changes: list[str] | None) -> bayes_idu.Study:
    from bayes_idu.study.overrides import parse_override

    return bayes_idu.load_study(study, dict(map(parse_override, changes or [])))


def _folder(out: Path | None, name: str) -> Path:
    from bayes_idu.io.writing import check_writable

    folder = out or Path("results", name)
    check_writable(folder)
    return folder


def _save(done: bayes_idu.Fit | bayes_idu.Comparison, folder: Path) -> None:
    done.save(folder)
    print(f"Wrote {folder / 'report.html'}, with the tables and draws beside it")
    if not done.passed:
        raise typer.Exit(CHECKS_FAILED)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console cannot print every label
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # failed checks are printed in words instead
            app(arguments, prog_name="bayes-idu")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
