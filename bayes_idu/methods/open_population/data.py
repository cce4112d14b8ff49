"""The histories of contact, and the priors."""

from dataclasses import dataclass

from bayes_idu.errors import InputError
from bayes_idu.io.record import Listing, Record
from bayes_idu.methods.open_population.histories import Histories, read_histories
from bayes_idu.methods.open_population.keys import Priors
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION


@dataclass(frozen=True)
class OpenPopulationData:
    histories: Histories
    priors: dict[str, Quantity]
    inhabitants: Quantity | None

    def varies(self, name: str) -> bool:
        """Whether capture or survival may differ between periods."""
        return not self.priors[f"{name}_sd"].is_zero


def read_data(inputs: Inputs) -> tuple[OpenPopulationData, Record]:
    table = inputs.table("data.histories")
    histories = read_histories(table)
    priors = {
        name: inputs.quantity(
            f"priors.{name}", COUNT if name.endswith("_sd") else PROPORTION, grid=Grid()
        )
        for name in Priors.model_fields
    }
    for name in ("capture", "survival"):
        if priors[name].point.item() == 1:
            raise InputError(
                f"priors.{name} is exactly 1, which has no log odds. Give less than 1; for a "
                "population that nobody leaves, use capture_recapture."
            )
    inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
    periods, count = histories.periods, table.find("count")
    notes = [f"The periods, in the order of time: {', '.join(periods)}."]
    if count is None:
        notes.append(f"{table.name} has no column 'count', so each row is one person.")
    if unused := [name for name in table.columns if name not in (*periods, count)]:
        notes.append(f"Not periods, so not used: {', '.join(unused)}.")
    summary = histories.summary()
    listing = Listing("People by period", summary, tuple(summary.columns[1:]))
    figures: dict[str, int | float | str] = {
        "periods": len(periods),
        "seen": int(histories.count.sum()),
    }
    record = Record(figures, ("seen",), (listing,), tuple(notes))
    return OpenPopulationData(histories, priors, inhabitants), record
