"""posterior.nc, the saved fit."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_idu.errors import InputError

FORMAT = 1
FILE = "posterior.nc"
FIT_FILES = ("estimates.csv", "classical.csv", "checks.csv", "estimates.png", "report.html", FILE)
_PACKED = {"zlib": True, "complevel": 1, "shuffle": True}  # counts shrink well; floats do not
_STORED = ("study", "estimates", "checks", "classical", "record", "priors", "findings", "versions")


def fit_bytes(tree: xr.DataTree) -> bytes:
    """The file's content. Checksums on every array of numbers let damage be noticed."""
    encoding = {
        node.path: {
            name: {"fletcher32": True} | (_PACKED if array.dtype.kind != "f" else {})
            for name, array in node.data_vars.items()
            if array.ndim and array.size and array.dtype.kind in "fiu"
        }
        for node in tree.subtree
    }
    return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def read_fit(place: Path) -> xr.DataTree:
    """Open a folder of results, or its posterior.nc."""
    path = place / FILE if place.is_dir() else place
    if not path.is_file():
        raise InputError(
            f"There is no saved fit at {path}. Give the folder to which `bayes-idu fit` wrote its "
            "results."
        )
    damaged = InputError(
        f"{path} is damaged, or is not a fit saved by bayes-idu. Restore the file from a backup, "
        "or fit the study again."
    )
    try:
        tree = xr.load_datatree(path, engine="h5netcdf")
        found = int(tree.attrs["format"])
    except Exception:  # HDF5 reports damage with errors of many kinds
        raise damaged from None
    if found > FORMAT:
        raise InputError(
            f"{path} was saved in format {found} by a newer release of bayes-idu. This release "
            f"reads only format {FORMAT}. Upgrade bayes-idu."
        )
    try:
        for name in _STORED:
            json.loads(tree.attrs[name])
        tree["posterior"]["size"]
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    return tree


def stored_in(tree: xr.DataTree, name: str) -> Any:
    """One of the tables and texts that a fit keeps as JSON in its attributes."""
    return json.loads(tree.attrs[name])
