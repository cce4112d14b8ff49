"""A study's quantities as they were read, for `check` and the report."""

import pandas as pd

from bayes_idu.io.record import SMALLEST_SHOWN, Listing, is_small
from bayes_idu.study.beliefs import Belief, Fixed, Rate, Survey
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.roles import COUNT


def priors_listing(inputs: Inputs, masked: bool = False) -> Listing:
    """Every quantity as it was read.

    `masked` hides the values that rest on a few cases, and the other groups of their year, which
    with the total would give them away.
    """
    rows = []
    for key, quantity in inputs.quantities.items():
        beliefs = dict(zip(quantity.grid.places, quantity.beliefs, strict=True))
        few = [at for at, b in beliefs.items() if masked and is_small(_cases_behind(b, quantity))]
        for place, belief in beliefs.items():
            name = " ".join(str(part) for part in (key, *place) if part is not None)
            if place in few:
                rows.append((name, f"from <{SMALLEST_SHOWN} cases"))
            elif quantity.role is COUNT and any(year == place[0] for year, _ in few):
                rows.append((name, "masked"))
            else:
                rows.append((name, str(belief)))
    return Listing("Quantities and priors", pd.DataFrame(rows, columns=["key", "read as"]))


def _cases_behind(belief: Belief, quantity: Quantity) -> float:
    if isinstance(belief, Survey | Rate):
        return belief.count if isinstance(belief, Survey) else belief.events
    counted = (
        isinstance(belief, Fixed) and quantity.role is COUNT and quantity.key.startswith("data.")
    )
    return belief.point if counted else 0
