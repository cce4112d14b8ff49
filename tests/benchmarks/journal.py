"""Run a benchmark's fits and keep each as it ends, so that a stopped run goes on where it was."""

import argparse
import json
from pathlib import Path

import pandas as pd

from bayes_idu.inference.workers import available_cores, run_all


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=available_cores())
    return parser


def results(task, jobs, options):
    """A row for each `task(*job)`. A job is a tuple of words and numbers, and names its file."""
    options.folder.mkdir(parents=True, exist_ok=True)
    files = {job: options.folder / f"{'_'.join(map(str, job))}.json" for job in jobs}
    missing = ((task, job, file) for job, file in files.items() if not file.exists())
    for _ in run_all(_keep, missing, options.workers, None, "Run the same command again."):
        pass
    return pd.DataFrame(json.loads(file.read_text()) for file in files.values())


def _keep(task, job, file):
    file.write_text(json.dumps(task(*job)))
