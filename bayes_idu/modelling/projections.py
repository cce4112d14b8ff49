"""The years after a study's data, which a saved fit records for each of its scenarios."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayes_idu.io.results.record import Listing
from bayes_idu.io.results.saved import stored_in
from bayes_idu.modelling.contract import Method
from bayes_idu.modelling.outputs import JOINT, Projection
from bayes_idu.study.scenarios import BASE


def projections_to_save(methods: Mapping[str, Method]) -> dict[str, Any]:
    """`methods` are by the name of their scenario."""
    return {
        name: method.reported.projection._asdict()
        for name, method in methods.items()
        if method.reported.projection
    }


def saved_projections(tree: xr.DataTree) -> dict[str, Projection]:
    if "projections" in tree.attrs:
        return {name: Projection(**own) for name, own in stored_in(tree, "projections").items()}
    return _of_earlier_synthesis(tree)


def _of_earlier_synthesis(tree: xr.DataTree) -> dict[str, Projection]:
    """Its findings are about the last year, which stays the answer but is called a projection."""
    for finding in stored_in(tree, "findings"):
        if finding.get("chart") == "path":
            rows = Listing.from_json(finding["listing"]).frame.dropna(subset="year")
            last_with_data = rows.loc[rows["source"] != JOINT, "year"].astype(float).max()
            if last_with_data < rows["year"].astype(float).max():
                return {BASE: Projection(int(last_with_data), int(rows["year"].max()))}
    return {}
