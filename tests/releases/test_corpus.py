"""Synthetic studies that a release read rightly. Each may gain a question, but never a refusal.

Each file is named after a release, and has a line for each study: its keys, the text of its
tables, and the totals that the release itself gave.
"""

import json
from pathlib import Path

import pytest

import bayes_idu
from bayes_idu.api.study import method_of

STUDIES = {
    f"{file.stem}:{number}": json.loads(line)
    for file in sorted(Path(__file__).parent.glob("*.jsonl"))
    for number, line in enumerate(file.read_text("utf-8").strip().split("\n"), 1)
}


@pytest.mark.long
@pytest.mark.usefixtures("untried_lines")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_read_as_its_release_read_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, text in STUDIES[name]["files"].items():
        Path(file).write_bytes(text.encode())
    method, totals = (
        method_of(bayes_idu.load_study(STUDIES[name]["study"])),
        STUDIES[name]["totals"],
    )
    read = method.record.figures | {k: q.point.sum() for k, q in method.inputs.quantities.items()}
    assert {key: read[key] for key in totals} == pytest.approx(totals, abs=1e-5)
