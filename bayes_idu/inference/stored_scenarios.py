"""The names and changes of a comparison's scenarios, without the texts that a few cases hold."""

import json
from collections.abc import Set
from typing import NamedTuple

from bayes_idu.study.file_names import keys_without_folders
from bayes_idu.study.scenarios import BASE, JOINED, Changes, Variants
from bayes_idu.study.stored import plain, without_private


class StoredScenarios(NamedTuple):
    names: dict[str, str]
    """The name to store, by the name under which the scenario was fitted."""
    changes: dict[str, Changes]
    """The changed keys, by the name to store."""


def stored_scenarios(variants: Variants, private: Set[str]) -> StoredScenarios:
    """A swept scenario is named after its keys and values, so it is renamed if any is withheld."""
    stored_keys = _stored_keys(variants, private)
    names = {BASE: BASE}
    stored_changes = {}
    for number, (name, changes) in enumerate(variants.all.items(), 1):
        written = plain(changes)
        safe = {}
        for key, value in written.items():
            safe[stored_keys[key]] = without_private(value, private, f".{key}")
        is_swept = name in variants.alone or name in variants.grid
        names[name] = f"{_spelt_out(safe)} ({number})" if is_swept and safe != written else name
        stored_changes[names[name]] = safe
    return StoredScenarios(names, stored_changes)


def _stored_keys(variants: Variants, private: Set[str]) -> dict[str, str]:
    """A key that names a rare level gets a number in its place, to tell it from other such keys."""
    stored: dict[str, str] = {}
    for changes in variants.all.values():
        for key in changes:
            stored.setdefault(key, _without_level(key, private, len(stored) + 1))
    return stored


def _without_level(key: str, private: Set[str], number: int) -> str:
    parts = key.split(".")
    for end in range(1, len(parts) + 1):
        if not without_private({".".join(parts[:end]): None}, private):
            return ".".join([*parts[: end - 1], f"(withheld {number})", *parts[end:]])
    return key


def _spelt_out(changes: Changes) -> str:
    shown = keys_without_folders(changes)
    return JOINED.join(f"{key}={json.dumps(shown[key], ensure_ascii=False)}" for key in shown)
