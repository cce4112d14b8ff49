"""The overlaps under the model that `terms` names, or the default for their lists and strata."""

from dataclasses import replace

from bayes_idu.errors import InputError
from bayes_idu.io.record import Record
from bayes_idu.methods.capture_recapture.averaging import MOST_AVERAGED, Averaging
from bayes_idu.methods.capture_recapture.keys import AVERAGE, Model, Priors
from bayes_idu.methods.capture_recapture.log_linear import LogLinear
from bayes_idu.methods.capture_recapture.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.reading import Rows, tabulate
from bayes_idu.methods.capture_recapture.terms import Terms, formula, parse, up_to
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import POSITIVE

_BELIEFS_ON_SIZE = ("priors.size", "priors.max_size")


def read_data(inputs: Inputs, rows: Rows) -> tuple[Averaging | LogLinear, Record]:
    overlaps, record = tabulate(rows)
    lists = overlaps.lists
    people = inputs.optional("data.inhabitants", POSITIVE, grid=Grid(groups=overlaps.groups))
    terms, notes = choose_terms(inputs.value("model.terms"), overlaps)
    data: Averaging | LogLinear
    if terms is None:
        data = Averaging.read(inputs, overlaps, people)
        name = AVERAGE if len(lists) > 2 else formula(up_to(1, 2), lists)
    else:
        data, name = LogLinear.read(inputs, overlaps, people, terms), formula(terms, lists)
    notes = [*record.notes, *notes, *unused_keys(inputs, data.keys)]
    return data, replace(record, figures=record.figures | {"terms": name}, notes=tuple(notes))


def choose_terms(written: str | None, overlaps: Overlaps) -> tuple[Terms | None, list[str]]:
    """The terms for NUTS, or None for the exact posterior; and notes on the choice."""
    lists, notes = len(overlaps.lists), []
    can_average = lists <= MOST_AVERAGED and not overlaps.groups
    terms: Terms | None = None
    if written is not None and written.strip().lower() != AVERAGE:
        terms, names_strata = parse(written, overlaps.lists, list(overlaps.strata.columns))
        if names_strata:
            notes.append(
                "The strata act on every term, with partial pooling, so naming them in "
                "model.terms changes nothing."
            )
    elif written is not None and not can_average:
        raise InputError(
            f'model.terms = "{AVERAGE}" takes up to {MOST_AVERAGED} lists and no strata. Remove '
            "model.terms to fit every pair of lists under a prior that shrinks their dependence, "
            "or write a formula."
        )
    elif not can_average:
        # Independence would be the confident wrong answer: lists nearly always depend.
        terms = up_to(min(2, lists - 1), lists)
        if lists > 2:
            notes.append(
                "With strata, or over five lists, the default model joins every pair of lists."
            )
    if lists == 2 and terms in (None, up_to(1, 2)):
        notes.append("Two lists are taken as independent, which their data cannot test.")
        terms = terms if overlaps.groups else None
    return terms, notes


def unused_keys(inputs: Inputs, used: tuple[str, ...]) -> list[str]:
    """A note for each changed key that the model ignores; a belief about size is refused."""
    defaults = {f"priors.{name}": value for name, value in Priors()}
    defaults["model.saturated"] = Model().saturated
    idle = [key for key in defaults if key not in used and inputs.value(key) != defaults[key]]
    for key in _BELIEFS_ON_SIZE:
        if key in idle:
            raise InputError(
                f'{key} applies to two lists and to terms = "{AVERAGE}", without strata. '
                "A formula always has the prior 1/N. Remove the key."
            )
    return [f"{key} has no effect on this model." for key in idle]
