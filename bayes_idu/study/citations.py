"""`[citations]`: the source of each input, and which inputs the study left to their defaults."""

from collections.abc import Collection, Mapping
from typing import Any

from bayes_idu.errors import InputError, nearest
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.schema import sections
from bayes_idu.study.stored import plain

_CITED_SECTIONS = ("data", "priors", "model", "parameters", "derived")


def verify_citations(inputs: Inputs) -> None:
    """A citation of a mistyped key would leave its input without a source, and say nothing.

    An input that was merely removed from a study, such as a bundled one, only gets a note.
    """
    if not inputs.spec.citations:
        return
    keys = _input_keys(inputs)
    for key in inputs.spec.citations:
        if key in keys:
            continue
        problem = f"citations: the study has no input '{key}'."
        if not _could_be_given(inputs, key):
            raise InputError(
                f"{problem} {nearest(key, _outermost(keys))} A citation's key is the whole dotted "
                "key of an input."
            )
        inputs.notes.append(f"{problem} Its citation is not shown.")


def _input_keys(inputs: Inputs) -> list[str]:
    return [*values_by_key(plain(inputs.spec)), *inputs.quantities, *inputs.checksums]


def _could_be_given(inputs: Inputs, key: str) -> bool:
    """Whether the key, or the input of which it names a part, is one of this method's keys."""
    section, _, rest = key.partition(".")
    schema = sections(type(inputs.spec)).get(section)
    return schema is not None and rest.split(".")[0] in schema.model_fields


def _outermost(keys: Collection[str]) -> list[str]:
    return [key for key in dict.fromkeys(keys) if key.count(".") == 1 or ".inputs." in key]


def values_by_key(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Every input of a plain study, and every part of one, by its dotted key."""
    found: dict[str, Any] = {}
    for section in _CITED_SECTIONS:
        found |= _parts(settings.get(section), section)
    return found


def _parts(value: Any, key: str) -> dict[str, Any]:
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    found = {}
    for name, part in value.items() if isinstance(value, Mapping) else ():
        if part is not None:
            found[f"{key}.{name}"] = part
            found |= _parts(part, f"{key}.{name}")
    return found


def all_citations(inputs: Inputs) -> dict[str, str]:
    """The study's citations, after those of the sources of a synthesis, which are in its model."""
    citations: dict[str, str] = {}
    for prefix, nested in inputs.of_nested_studies.items():
        if prefix.startswith("data.sources."):
            citations |= {f"{prefix}.{key}": text for key, text in all_citations(nested).items()}
    keys, own = _input_keys(inputs), inputs.settings["citations"]
    return citations | {key: text for key, text in own.items() if key in keys}


def is_default(inputs: Inputs, key: str) -> bool:
    """Whether the package chose the value of this dotted key, because the study gave none."""
    for prefix, nested in inputs.of_nested_studies.items():
        inner = key.removeprefix(f"{prefix}.")
        if inner != key and inner.startswith(("data.", "priors.", "model.")):
            return is_default(nested, inner)
    section, name, *_ = key.split(".")
    if section not in ("data", "priors", "model"):
        return False
    return f"{section}.{name}" not in inputs.stated_keys
