"""A study's quantities as they were read, for `check` and the report."""

import pandas as pd

from bayes_idu.io.record import SMALLEST_SHOWN, Listing
from bayes_idu.study.beliefs import Belief, Fixed, Rate, Survey
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.roles import COUNT


def priors_listing(inputs: Inputs, masked: bool = False) -> Listing:
    """Every quantity as it was read. `masked` hides those that rest on a few cases."""
    rows = []
    for key, quantity in inputs.quantities.items():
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
