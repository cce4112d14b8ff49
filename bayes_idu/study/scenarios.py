"""The variants of a study that `compare` fits: scenarios, their combinations, and sweeps."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_idu.errors import InputError, nearest
from bayes_idu.study.overrides import flatten
from bayes_idu.study.stored import plain

Changes = dict[str, Any]
BASE = "base"
MOST_SCENARIOS = 200


def expand_scenarios(
    scenarios: Mapping[str, Mapping[str, Any]],
    combine: Sequence[Sequence[str]],
    sweep: Mapping[str, Sequence[Any]],
) -> dict[str, Changes]:
    """Name every variant and give its changed keys."""
    if BASE in scenarios:
        raise InputError(f"'{BASE}' names the study itself. Give that scenario another name.")
    named = {name: flatten(changes) for name, changes in scenarios.items()}
    variants = named | {"+".join(names): _combine(named, names) for names in combine}
    for key, values in sweep.items():
        shown = [json.dumps(plain(value, key), ensure_ascii=False) for value in values]
        if len(set(shown)) < len(shown):  # tables are not spelt out, so they need numbers
            shown = [f"{text} ({number})" for number, text in enumerate(shown, 1)]
        variants |= {f"{key}={text}": {key: v} for text, v in zip(shown, values, strict=True)}
    if len(variants) > MOST_SCENARIOS:
        raise InputError(f"{len(variants)} scenarios are over {MOST_SCENARIOS}. Compare fewer.")
    return variants


def _combine(named: Mapping[str, Changes], names: Sequence[str]) -> Changes:
    combined: Changes = {}
    for name in names:
        if name not in named:
            raise InputError(f"There is no scenario '{name}' to combine. {nearest(name, named)}")
        for key in named[name]:
            if any(f"{key}.".startswith(f"{o}.") or o.startswith(f"{key}.") for o in combined):
                raise InputError(
                    f"{'+'.join(names)} cannot be combined: more than one of them sets {key}. "
                    "Write that combination as a scenario of its own."
                )
        combined |= named[name]
    return combined
