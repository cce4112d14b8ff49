"""Reading a study's data, and trying every line that a refusal or a question offers."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import Lock
from typing import Any

from cachetools import LRUCache

from bayes_idu.engine.memory import remembering
from bayes_idu.errors import InputError
from bayes_idu.io.reader import Trials, verify_inhabitants
from bayes_idu.modelling.contract import Method
from bayes_idu.study.citations import verify_citations
from bayes_idu.study.derived import OfTheFit, read_derived
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.overrides import apply_changes
from bayes_idu.study.schema import StudyFile, validate

_TRIED_QUESTIONS: LRUCache[str, list[str]] = LRUCache(maxsize=16)
"""The scenarios of a comparison mostly differ in their priors, and so share their questions."""
_TRIED_QUESTIONS_LOCK = Lock()


def read_method(
    method: type[Method], written: Mapping[str, Any], new_inputs: Callable[[StudyFile], Inputs]
) -> Method:
    """Return the method with its data, or raise InputError. `written` are the study's keys."""
    inputs = new_inputs(validate(method.schema, dict(written)))
    trials = Trials(partial(_open_questions, method, written, new_inputs), inputs.sources)
    try:
        found = _read_and_verify(method, inputs)
    except InputError as error:
        with remembering():  # A trial of one table need not read the register again.
            raise InputError(trials.refusal(error)) from None
    if inputs.questions:
        inputs.questions[:] = _tried_questions(inputs, trials)
    return found


def _read_and_verify(method: type[Method], inputs: Inputs) -> Method:
    """Read the method's data, verify the tables, and keep their open questions in `inputs`."""
    found = method(inputs)
    table = inputs.tables.get("data.inhabitants")
    if table:
        inhabitants = inputs.quantities["data.inhabitants"].point.sum(axis=1).max()
        verify_inhabitants(table, inhabitants, found.rough_size)
    read_additions(found)
    return found


def read_additions(method: Method) -> None:
    """Read what every method's study may add: the derived quantities and the citations."""
    inputs = method.inputs
    if inputs.spec.derived:
        taken = [*method.reported.quantities, *method.record.figures]
        taken += [quantity.name for quantity in inputs.quantities.values()]
        of_fit = OfTheFit(method.estimated_quantities, method.years, method.groups, taken)
        inputs.derived = read_derived(inputs, of_fit)
    verify_citations(inputs)
    inputs.close_tables()


def _open_questions(
    method: type[Method],
    written: Mapping[str, Any],
    new_inputs: Callable[[StudyFile], Inputs],
    changes: Mapping[str, Any],
) -> Sequence[str]:
    inputs = new_inputs(validate(method.schema, apply_changes(written, changes, method.schema)))
    _read_and_verify(method, inputs)
    return inputs.questions


def _tried_questions(inputs: Inputs, trials: Trials) -> list[str]:
    settings = [inputs.settings.get(name) for name in ("method", "data", "model", "derived")]
    key = json.dumps([inputs.questions, inputs.checksums, settings])
    with _TRIED_QUESTIONS_LOCK:
        tried = _TRIED_QUESTIONS.get(key)
    if tried is None:
        tried = [trials.question(question) for question in inputs.questions]
        with _TRIED_QUESTIONS_LOCK:
            _TRIED_QUESTIONS[key] = tried
    return tried
