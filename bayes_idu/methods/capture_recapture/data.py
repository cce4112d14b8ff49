"""The overlaps under the model that `terms` names, or the default for their lists and strata."""

from dataclasses import replace

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.reader import header_key
from bayes_idu.io.results.record import Record
from bayes_idu.methods.capture_recapture.average.averaging import MOST_AVERAGED, Averaging
from bayes_idu.methods.capture_recapture.keys import AVERAGE, VISIBILITY, Model, Priors
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.lists.reading import Rows, tabulate
from bayes_idu.methods.capture_recapture.loglinear.bayesian import LogLinear
from bayes_idu.methods.capture_recapture.loglinear.terms import Terms, formula, parse, up_to
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import POSITIVE
from bayes_idu.study.stored import private_levels

_BELIEFS_ON_SIZE = ("priors.size", "priors.max_size")


def read_data(inputs: Inputs, rows: Rows) -> tuple[Averaging | LogLinear, Record]:
    overlaps, merging, record = tabulate(rows)
    overlaps = replace(overlaps, censored=_censored(inputs, overlaps))
    lists, notes = overlaps.lists, list(record.notes)
    people = inputs.optional(
        "data.inhabitants", POSITIVE, grid=Grid(groups=tuple(merging.new_level))
    )
    if people:
        people = inputs.remember(merging.summed(people))
    inputs.private |= private_levels(merging.hidden)
    written = _written_terms(inputs, overlaps, notes)
    if written in (AVERAGE, VISIBILITY):
        inputs.settled["model.terms"] = written
    data: Averaging | LogLinear
    if written == VISIBILITY:
        data = LogLinear.read(inputs, overlaps, people, up_to(2, len(lists)), True)
        name = f"{formula(data.terms, lists)} + {VISIBILITY}"
    elif terms := _formula_terms(written, overlaps, notes):
        data, name = LogLinear.read(inputs, overlaps, people, terms, False), formula(terms, lists)
    else:
        data = Averaging.read(inputs, overlaps, people)
        name = AVERAGE if len(lists) > 2 else formula(up_to(1, 2), lists)
    notes += unused_keys(inputs, data.keys)
    return data, replace(record, figures=record.figures | {"terms": name}, notes=tuple(notes))


def can_average(overlaps: Overlaps) -> bool:
    return len(overlaps.lists) <= MOST_AVERAGED and not overlaps.groups and not overlaps.censored


def _written_terms(inputs: Inputs, overlaps: Overlaps, notes: list[str]) -> str:
    """model.terms, or what stands for it where it is left out."""
    if (written := inputs.value("model.terms")) is not None:
        word = written.strip().lower()
        return word if word in (AVERAGE, VISIBILITY) else written
    if len(overlaps.lists) == 2:
        return "."
    sections = {"model": inputs.spec.model, "priors": inputs.spec.priors}
    stated = {f"{name}.{key}" for name, own in sections.items() for key in own.model_fields_set}
    if (asking := [key for key in Averaging.keys if key in stated]) and can_average(overlaps):
        notes.append(
            f"The study sets {asking[0]}, which applies only to the average over graphs, so that "
            "average is fitted instead of the default model. On real tables of known size, the "
            "average is often too low."
        )
        return AVERAGE
    return VISIBILITY


def _censored(inputs: Inputs, overlaps: Overlaps) -> tuple[str, ...]:
    by_key, names = (
        {header_key(name): name for name in overlaps.lists},
        inputs.value("model.censored"),
    )
    for name in names:
        if header_key(name) not in by_key:
            raise InputError(
                f"model.censored: there is no list '{name}'. {nearest(name, overlaps.lists)}"
            )
    censored = tuple(dict.fromkeys(by_key[header_key(name)] for name in names))
    if censored and len(overlaps.lists) - len(censored) < 2:
        raise InputError(
            "model.censored must leave at least two lists uncensored. The size can only be "
            "estimated from two or more lists on which everyone belongs to the population. Add a "
            "list, or name fewer lists in model.censored."
        )
    if not replace(overlaps, censored=censored).members.any(axis=1).all():
        raise InputError(
            "In at least one stratum, everyone is only on the lists in model.censored, so nobody "
            "there is known to belong to the population. Merge that stratum with another."
        )
    return censored


def _formula_terms(written: str, overlaps: Overlaps, notes: list[str]) -> Terms | None:
    """The terms for NUTS, or None for the exact posterior."""
    lists = len(overlaps.lists)
    if written == AVERAGE and not can_average(overlaps):
        raise InputError(
            f'model.terms = "{AVERAGE}" cannot be used with more than {MOST_AVERAGED} lists, with '
            "strata or with censored lists. Remove model.terms to use the default model, or write "
            "a formula."
        )
    if written == AVERAGE:
        return None
    terms, names_strata = up_to(1, lists), False
    if written != ".":
        terms, names_strata = parse(written, overlaps.lists, list(overlaps.strata.columns))
    if names_strata:
        notes.append(
            "Naming a column of model.strata in model.terms changes nothing, because every term "
            "of the model already varies between the strata, with partial pooling."
        )
    return None if terms == up_to(1, 2) and can_average(overlaps) else terms


def unused_keys(inputs: Inputs, used: tuple[str, ...]) -> list[str]:
    """A note for each changed key that the model ignores; a belief about size is refused."""
    defaults = {f"priors.{name}": value for name, value in Priors()}
    defaults["model.saturated"] = Model().saturated
    idle = [key for key in defaults if key not in used and inputs.value(key) != defaults[key]]
    for key in _BELIEFS_ON_SIZE:
        if key in idle:
            raise InputError(
                f"{key} cannot be used with this model, whose prior on the size is always 1/N. "
                f'The key applies only to two independent lists or to model.terms = "{AVERAGE}", '
                "without strata. Remove the key."
            )
    return [f"{key} has no effect on this model." for key in idle]
