"""A draft's line for its table, with the questions that reading the table raises."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bayes_idu.errors import InputError
from bayes_idu.io.advice.trying import Trials
from bayes_idu.io.source import OPTIONS, Source
from bayes_idu.io.table.opening import read_table
from bayes_idu.io.table.tables import Table

MARK = "# TO DECIDE:"


def table_line(table: Table, read: Callable[[Table], object], refusal: InputError | None) -> str:
    """Return the reading as it was guessed. What is in doubt is left out of it, and marked.

    `read` has been called on the table, and has raised `refusal` if there is one.
    """
    doubts, guessed = table.reading.doubts, table.reading.guessed
    key = f"data.{table.source.key}"
    trials = Trials(partial(_read_again, table.source, key, read), {key: table.source})
    if refusal is None:
        questions = [trials.question(question) for question in doubts]
    else:
        others = [question for question in doubts if question not in str(refusal)]
        questions = [trials.refusal(refusal), *map(trials.question, others)]
    in_doubt = {option for line in doubts.values() if not isinstance(line, str) for option in line}
    if doubts:
        in_doubt |= {"across", "headings"}  # stating these would answer some of the questions
    sure = {name: v for name, v in guessed.items() if name not in in_doubt and v is not None}
    marked = "".join(f"{MARK} {question}\n" for question in questions).splitlines()
    lines = [line if line.startswith(MARK) else f"# {line}" for line in marked]
    return as_lines([table.source.line(**({} if refusal else sure)), *lines])


def as_lines(lines: list[str]) -> str:
    return "\n".join(re.sub(r"[\x00-\x1f\x7f]", " ", line) for line in lines) + "\n"


def _read_again(
    source: Source, key: str, read: Callable[[Table], object], changes: Mapping[str, Any]
) -> Sequence[str]:
    """A draft has no other keys yet, so only the table's own options are tried."""
    if key in changes:
        source = replace(source, **{name: changes[key].get(name) for name in OPTIONS})
    table = read_table(source)
    read(table)
    return list(table.reading.doubts)
