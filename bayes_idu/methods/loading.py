"""From a study file to a validated `Study` under its method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.record import SMALLEST_SHOWN, Listing, Record
from bayes_idu.methods import find_method
from bayes_idu.methods.base import Method
from bayes_idu.study.beliefs import Belief, Fixed, Rate, Survey
from bayes_idu.study.files import find_study, read_study_file
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.overrides import apply_changes, flatten
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.roles import COUNT
from bayes_idu.study.schema import validate
from bayes_idu.study.stored import plain

if TYPE_CHECKING:
    import pymc as pm


class Study:
    """A study whose keys and data have been read and found valid. `load_study` makes one."""

    def __init__(self, name: str, written: dict[str, Any], folder: Path) -> None:
        method = find_method(written.get("method"))
        self._name, self._written, self._folder = name, written, folder
        spec = validate(method.schema, written)
        for scenario, changes in spec.scenarios.items():
            try:
                changed = apply_changes(written, changes, method.schema)
                validate(find_method(changed.get("method")).schema, changed)
            except InputError as error:
                raise InputError(f"In scenario '{scenario}': {error}") from None
        self._method = method(Inputs(spec, folder))

    @property
    def name(self) -> str:
        """The name of the study file, without its ending."""
        return self._name

    @property
    def settings(self) -> dict[str, Any]:
        """Every key of the study, defaults included."""
        settings = plain(self._method.inputs.spec.model_dump())
        return settings | {"title": settings["title"] or self._name}

    def build(self) -> pm.Model:
        """Return the study's PyMC model, without sampling it.

        Examples
        --------
        >>> model = load_study("belgium").build()
        """
        return self._method.build()

    def with_changes(self, changes: Mapping[str, Any]) -> Study:
        """Return a new study with some dotted keys changed; None restores a default.

        Examples
        --------
        >>> load_study("belgium").with_changes({"priors.mortality": 0.02})
        """
        return _changed(self._name, self._written, self._folder, changes)

    def __repr__(self) -> str:
        priors = priors_listing(self).frame
        lines = [f"  {key}: {belief}" for key, belief in priors.itertuples(index=False)]
        return "\n".join([f"Study '{self._name}' ({self._method.inputs.spec.method})", *lines])


def load_study(
    study: str | PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Study:
    """Read and validate a study and its data, or raise `InputError`.

    Parameters
    ----------
    study
        A study file, the name of a bundled study, or the same keys as a dictionary.
    changes
        Dotted keys to set. A DataFrame may stand wherever a study names a file.

    Examples
    --------
    >>> study = load_study("belgium", {"model.years": [2005, 2010]})
    """
    if isinstance(study, Mapping):
        return _changed("study", dict(study), Path.cwd(), changes or {})
    path = find_study(Path(study))
    written = read_study_file(path)
    try:
        return _changed(path.stem, written, path.resolve().parent, changes or {})
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def method_of(study: Study) -> Method:
    return study._method


def understood(study: Study) -> Record:
    """The data of a study as they were understood, with what the reader did to its tables."""
    method = method_of(study)
    notes = dict.fromkeys([*method.inputs.notes, *method.record.notes])
    return replace(method.record, notes=tuple(notes))


def priors_listing(study: Study, masked: bool = False) -> Listing:
    """Every quantity as it was read. `masked` hides those that rest on a few cases."""
    rows = []
    for key, quantity in method_of(study).inputs.quantities.items():
        for place, belief in zip(quantity.grid.places, quantity.beliefs, strict=True):
            hidden = masked and 0 < _cases_behind(belief, quantity) < SMALLEST_SHOWN
            name = " ".join(str(part) for part in (key, *place) if part is not None)
            rows.append((name, f"from <{SMALLEST_SHOWN} cases" if hidden else str(belief)))
    return Listing("Quantities and priors", pd.DataFrame(rows, columns=["key", "read as"]))


def _cases_behind(belief: Belief, quantity: Quantity) -> float:
    if isinstance(belief, Survey | Rate):
        return belief.count if isinstance(belief, Survey) else belief.events
    counted = (
        isinstance(belief, Fixed) and quantity.role is COUNT and quantity.key.startswith("data.")
    )
    return belief.point if counted else 0


def _changed(name: str, written: dict[str, Any], folder: Path, changes: Mapping[str, Any]) -> Study:
    schema = find_method(changes.get("method", written.get("method"))).schema
    located = {key: _locate(key, value, folder) for key, value in flatten(changes).items()}
    return Study(name, apply_changes(written, located, schema), folder)


def _locate(key: str, value: Any, folder: Path) -> Any:
    """A file named in a change may also lie in the working folder, where the user typed it."""
    if not (key.startswith("data.") and isinstance(value, str | PathLike)):
        return value
    return (
        Path(value).resolve() if Path(value).is_file() and not (folder / value).exists() else value
    )
