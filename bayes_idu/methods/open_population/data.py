"""The histories of contact, and the priors."""

from dataclasses import dataclass

from bayes_idu.errors import InputError
from bayes_idu.io.reader import listed
from bayes_idu.io.results.record import Listing, Record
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
    histories, patterns = read_histories(table, inputs.value("data.periods"))
    priors = {
        name: inputs.quantity(
            f"priors.{name}", COUNT if name.endswith("_sd") else PROPORTION, grid=Grid()
        )
        for name in Priors.model_fields
    }
    for name in ("capture", "survival"):
        if priors[name].point.item() == 1:
            raise InputError(
                f"priors.{name} is exactly 1, which the model cannot use because its log odds are "
                "infinite. Give a value below 1. For a population that nobody leaves, use the "
                "method capture_recapture."
            )
    inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
    periods = histories.periods
    notes = [f"The periods were read in this order, from first to last: {', '.join(periods)}."]
    if [name for name in patterns.names if name in periods] != list(periods):
        notes.append(
            "That is not the order of the periods in the table. To use another order, list the "
            "periods in data.periods."
        )
    if others := [name for name in patterns.names if name not in periods]:
        notes.append(
            f"Not used as periods: {listed(others)}. People who appear only there are counted as "
            "not seen."
        )
    summary = histories.summary()
    listing = Listing("People by period", summary, tuple(summary.columns[1:]))
    figures: dict[str, int | float | str] = {
        "periods": len(periods),
        "seen": int(histories.count.sum()),
    }
    record = Record(figures, ("seen",), (listing,), tuple(notes), patterns.cautions)
    return OpenPopulationData(histories, priors, inhabitants), record
