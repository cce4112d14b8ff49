"""Holding the route model against the known routes, and against missing not at random."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from bayes_idu.errors import InputError
from bayes_idu.io.record import SMALLEST_SHOWN, Listing
from bayes_idu.methods.register.cells import IDU, UNKNOWN, Cells
from bayes_idu.methods.register.chances import RouteModel
from bayes_idu.methods.register.data import RegisterData
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.draws import flat
from bayes_idu.modelling.outputs import Finding

SHIFTS = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5)
_DRAWS_FOR_CURVE = 200


def known_injectors(cells: Cells) -> xr.Dataset:
    """Known injectors by each covariate in turn."""
    return _labelled(cells, _summing(cells) @ (cells.count * (cells.route == IDU)), {})


def predicted_injectors(
    routes: RouteModel, draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """The same margins, with the routes of the same cases drawn anew."""
    cells = routes.cells
    known = (cells.count * (cells.route != UNKNOWN))[:, None]
    sums = _summing(cells)
    totals = np.hstack(
        routes.over_chances(draws, lambda _, p, rng: sums @ rng.binomial(known, p), rng)
    )
    return _labelled(cells, totals.T, {dim: draws[dim].values for dim in ("chain", "draw")})


def _levels(cells: Cells, name: str) -> tuple[list[str], np.ndarray]:
    """The labels to show for a covariate, and the place of each cell among them.

    To name a category of a few cases would point at those people, so such ones are merged.
    """
    covariate, codes = cells.covariates[name], cells.codes(name)
    labels = np.array([*covariate.levels, "(missing)", "(rare levels)"])
    place = np.where(codes < 0, len(covariate.levels), codes)
    if covariate.positions is None:
        rare = np.bincount(place, cells.count)[place] < SMALLEST_SHOWN
        place = np.where(rare & (codes >= 0), len(labels) - 1, place)
    used, place = np.unique(place, return_inverse=True)
    return labels[used].tolist(), place


def _summing(cells: Cells) -> sparse.csr_array:
    """(level, cell) for each covariate in turn."""
    places = (_levels(cells, name)[1] for name in cells.covariates)
    blocks = [sparse.csr_array((np.ones_like(p), (p, np.arange(len(p))))) for p in places]
    return sparse.vstack(blocks, format="csr")


def _labelled(cells: Cells, totals: np.ndarray, lead: dict[str, np.ndarray]) -> xr.Dataset:
    arrays, start = {}, 0
    for name in cells.covariates:
        labels = _levels(cells, name)[0]
        dim = {"year": "year_registered", "age": "age_registered"}.get(name, name.replace("/", "_"))
        coords = lead | {dim: np.array(labels, dtype=int if name == "year" else str)}
        values = totals[..., start : start + len(labels)].reshape([len(c) for c in coords.values()])
        arrays[f"known_injectors_by_{dim}"] = xr.DataArray(values, coords)
        start += len(labels)
    return xr.Dataset(arrays)


def log_likelihood_by_year(routes: RouteModel, draws: xr.Dataset) -> xr.Dataset:
    years = [int(year) for year in routes.cells.covariates["year"].levels]
    values = routes.log_likelihood(draws).reshape(draws.sizes["chain"], draws.sizes["draw"], -1)
    coords = {"chain": draws["chain"], "draw": draws["draw"], "year_registered": years}
    return xr.Dataset({"cases": (list(coords), values)}, coords)


def shift_curve(data: RegisterData, fitted: Fitted) -> Finding:
    """Size against the route shift. The data say nothing of the shift, so nothing is refitted."""
    posterior = fitted.posterior
    step = max(posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS_FOR_CURVE, 1)
    some = posterior.isel(draw=slice(None, None, step))
    multiplier = flat(posterior["multiplier"].isel(year=-1, missing_dims="ignore"))
    tail, rows = (1 - data.spec.interval) / 2, []
    for shift in SHIFTS:
        benchmark = flat(data.counts(some, fitted.rng, shift)["benchmark"])[:, -1]
        # The benchmark and the multiplier are independent, so any pairing of draws will do.
        size = np.resize(benchmark, len(multiplier)) * multiplier
        rows.append((shift, np.exp(shift), *np.quantile(size, [0.5, tail, 1 - tail])))
    frame = pd.DataFrame(rows, columns=["route_shift", "odds_ratio", "estimate", "lower", "upper"])
    by_shift = frame.set_index("route_shift")["estimate"]
    text = "The data cannot tell whether injectors are more likely to have no route recorded."
    if by_shift[0] > 0:
        text += (
            " If their odds of that are 2.7 times those of like cases (a shift of 1), the size is "
            f"{by_shift[1] / by_shift[0] - 1:.0%} larger than if routes are missing at random."
        )
    title = f"Size in {data.grid.years[-1]} if routes are missing not at random"
    return Finding("route_shift", Listing(title, frame), text, "band", "people")


def held_out(data: RegisterData, fitted: Fitted) -> Finding:
    """Hide some known routes at random, fit again, and score the predictions of them."""
    cells, rng = data.cells, fitted.rng
    cases = data.cases.assign(cell=cells.of_case).sort_values("cell").drop_duplicates("cell")
    hidden = rng.binomial(cells.count * (cells.route != UNKNOWN), data.spec.model.held_out)
    both = [cases.assign(count=cells.count - hidden), cases.assign(count=hidden, route=np.nan)]
    again = data.with_cases(pd.concat(both, ignore_index=True).query("count > 0"))
    if not hidden.any() or not again.candidates.need_route_model:
        raise InputError(
            "model.held_out hid no route in so small a register. Raise it, or remove it."
        )
    posterior = fitted.refit(again)
    where = again.cells.of_case[-np.count_nonzero(hidden) :]
    count, injected = hidden[hidden > 0], cells.route[hidden > 0] == IDU

    def predict(_: np.ndarray, idu: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        return rng.binomial(count[:, None], idu[where]).sum(axis=0), idu[where].sum(axis=1)

    totals, chances = zip(*again.routes.over_chances(posterior, predict, rng), strict=True)
    predicted, chance = np.concatenate(totals), np.sum(chances, axis=0)
    kept = cells.count - hidden
    overall = (kept[cells.route == IDU].sum() + 0.5) / (kept[cells.route != UNKNOWN].sum() + 1)
    rows = [
        (
            "route model",
            *_scores(chance / len(predicted), injected, count),
            *np.quantile(predicted, [0.025, 0.975]),
        ),
        ("overall share", *_scores(np.full(len(count), overall), injected, count), np.nan, np.nan),
    ]
    columns = ["prediction", "log_score", "brier_score", "injectors", "expected", "lower", "upper"]
    frame = pd.DataFrame(rows, columns=columns)
    model = frame.iloc[0]
    inside = model["lower"] <= model["injectors"] <= model["upper"]
    better = model["log_score"] > frame["log_score"][1]
    text = (
        f"{data.spec.model.held_out:.0%} of the known routes were hidden and the model was fitted "
        f"again. The number of injectors among them lies {'inside' if inside else 'outside'} its "
        f"95% predictive interval, and the model predicts {'better' if better else 'no better'} "
        "than the overall share (a higher log score, a lower Brier score). Routes hidden at "
        "random cannot show whether the truly unknown ones are like them."
    )
    return Finding("held_out", Listing("Predicting hidden routes", frame, ("injectors",)), text)


def _scores(chance: np.ndarray, injected: np.ndarray, count: np.ndarray) -> tuple[float, ...]:
    log_score = np.average(np.log(np.where(injected, chance, 1 - chance)), weights=count)
    brier = np.average((chance - injected) ** 2, weights=count)
    return log_score, brier, count[injected].sum(), count @ chance
