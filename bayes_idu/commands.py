"""What each command does: it calls the API and prints.

`bayes_idu.fit` and its like are imported on first use, so a refusal does not wait for them.
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import typer

import bayes_idu
from bayes_idu.api.study import Study, load_study, method_of
from bayes_idu.inference.result import Result
from bayes_idu.io.saved import read_fit
from bayes_idu.io.writing import check_writable, write_together
from bayes_idu.report import terminal
from bayes_idu.study.files import bundled_studies, copy_bundled, read_study_file
from bayes_idu.study.listing import priors_listing
from bayes_idu.study.overrides import parse_override, parse_sweep
from bayes_idu.study.starting import start_study

CHECKS_FAILED = 3


def fit(study: str, out: Path | None, changes: list[str] | None, seed: int | None) -> None:
    loaded = _load(study, changes)
    folder = _folder(out, loaded.name)
    fitted = bayes_idu.fit(loaded, seed=seed, progress=True)
    terminal.show_fit(Result(fitted.idata))
    _save(fitted, folder)


def check(study: str, changes: list[str] | None, as_json: bool) -> None:
    loaded = _load(study, changes)
    record, settings = method_of(loaded).understood, loaded.settings
    record = replace(record, listings=(*record.listings, priors_listing(method_of(loaded).inputs)))
    if as_json:
        stored = record.to_json()
        details = {"study": settings, "listings": stored["listings"], "notes": stored["notes"]}
        print(json.dumps({"method": settings["method"]} | record.figures | details, indent=2))
        return
    kind = settings["method"] + (", synthetic data" if settings["synthetic"] else "")
    terminal.show_record(f"{settings['title']} ({kind})", record)
    terminal.say("\nThe study is valid.", "bold")


def init(file: Path, out: Path | None, sheet: str | None, encoding: str | None) -> None:
    written = start_study(file, out, sheet, encoding)
    print(f"Wrote {written}. Settle what is marked in it, then run: bayes-idu check {written}")


def compare(
    study: str,
    out: Path | None,
    changes: list[str] | None,
    combine: list[str] | None,
    sweep: list[str] | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    loaded = _load(study, changes)
    folder = _folder(out, f"{loaded.name}_comparison")
    comparison = bayes_idu.compare(
        loaded,
        combine=[names.split("+") for names in combine or []],
        sweep=dict(map(parse_sweep, sweep or [])),
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    terminal.show_comparison(Result(comparison.base.idata))
    _save(comparison, folder)


def calibrate(
    study: str,
    replicates: int,
    out: Path | None,
    changes: list[str] | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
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


def report(folder: Path) -> None:
    from bayes_idu.report.files import report_files

    result = Result(read_fit(folder))
    folder = folder if folder.is_dir() else folder.parent
    write_together(folder, report_files(result))
    print(f"Wrote {folder / 'report.html'}")


def examples(copy: Path | None) -> None:
    if copy is not None:
        copy_bundled(copy)
        print(f"Copied the studies to {copy / 'models'} and their data to {copy / 'data'}")
        return
    for name, path in bundled_studies().items():
        study = read_study_file(path)
        print(f"{name:<28} {study['method']:<18} {study['title']}")


def _load(study: str, changes: list[str] | None) -> Study:
    return load_study(study, dict(map(parse_override, changes or [])))


def _folder(out: Path | None, name: str) -> Path:
    folder = out or Path("results", name)
    check_writable(folder)
    return folder


def _save(done: bayes_idu.Fit | bayes_idu.Comparison, folder: Path) -> None:
    done.save(folder)
    print(f"Wrote {folder / 'report.html'}, with the tables and draws beside it")
    if not done.passed:
        raise typer.Exit(CHECKS_FAILED)
