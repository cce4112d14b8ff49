"""Small areas: reading the tables, the checks, and the posterior against dense linear algebra."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from area_countries import boundaries, synthetic_country
from docx import Document

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of
from bayes_idu.inference.planning.appraisal import appraise
from bayes_idu.methods.small_area import checks, sparsity
from bayes_idu.methods.small_area.cross_validation import cross_validate, predict_left_out
from bayes_idu.methods.small_area.effects import Effects
from bayes_idu.report import areas as area_charts
from bayes_idu.report import terminal
from bayes_idu.report.export.cautions import has_jargon
from bayes_idu.study.candidates import Candidate

pytestmark = pytest.mark.usefixtures("untried_lines")
DATA = Path(__file__).parents[2] / "data"
COUNTRY = synthetic_country(1)
FULL = {"model.levels": ["region"], "model.covariates": ["log_arrest_rate"]}
SPREADS = {
    "level_spread": 0.3,
    "area_spread": 0.6,
    "method_spread": 0.5,
    "study_spread": 0.2,
    "residual_spread": 0.4,
    "unstated_error": 0.35,
}
TOWNS = pd.DataFrame(
    {
        "area": ["Central", "Central", "Bafatá", "Port Loko", "Koidu"],
        "region": ["Coast", "Inland", "Coast", "Inland", "Inland"],
        "inhabitants": [410_000, 530_000, 620_000, 370_000, 290_000],
    }
)


def study_of(areas=COUNTRY.areas, estimates=COUNTRY.estimates, changes=FULL):
    data = {"areas": areas, "estimates": pd.DataFrame(estimates)}
    return bayes_idu.load_study({"method": "small_area", "data": data}, changes)


def data_of(*arguments, **options):
    return method_of(study_of(*arguments, **options)).data


def towns(estimates, areas=TOWNS, **changes):
    return method_of(study_of(areas, estimates, {"model.levels": ["region"]} | changes))


def with_spreads(*sets):
    """A posterior that holds only the standard deviations, with a draw for each set."""
    values = {name: (("chain", "draw"), [[own[name] for own in sets]]) for name in SPREADS}
    return xr.Dataset(values)


def dense_model(data, sd):
    """The covariances of the areas and the estimates, written out from the manual's formulas."""

    def same(labels):
        return np.equal.outer(np.asarray(labels, object), np.asarray(labels, object)).astype(float)

    x = scipy.stats.zscore(COUNTRY.areas["log_arrest_rate"].to_numpy())
    of_areas = 3**2 + np.outer(x, x) + sd["level_spread"] ** 2 * same(COUNTRY.areas["region"])
    of_areas += sd["area_spread"] ** 2 * np.eye(len(x))
    rows = COUNTRY.estimates
    at = pd.Index(COUNTRY.areas["area"]).get_indexer(rows["area"])
    error = data.estimates.known_variance + sd["residual_spread"] ** 2
    error += rows["lower"].isna().to_numpy() * sd["unstated_error"] ** 2
    of_estimates = of_areas[np.ix_(at, at)] + np.diag(error)
    of_estimates += sd["method_spread"] ** 2 * same(rows["method"])
    of_estimates += sd["study_spread"] ** 2 * same(rows["study"])
    return of_areas, of_areas[:, at], of_estimates


def test_bundled_data_come_from_the_simulator():
    for name in ("areas", "estimates"):
        written = (DATA / f"small_area_synthetic_{name}.csv").read_text("utf-8")
        assert written == getattr(COUNTRY, name).to_csv(index=False, lineterminator="\n")
    written = (DATA / "small_area_synthetic_boundaries.geojson").read_text("utf-8")
    assert json.loads(written) == boundaries(COUNTRY)


def test_names_match_loosely_and_namesakes_are_told_apart():
    names = ["BAFATA", "Central", "Central (Coast)"]
    method = towns({"area": names, "region": ["", "inland", ""], "estimate": [10, 20, 30]})
    assert method.data.estimates.at.tolist() == [2, 1, 0]
    assert method.groups[:3] == ("region: Coast", "region: Inland", "area: Central (Coast)")


def test_codes_match_whatever_their_leading_zeros():
    areas = TOWNS.assign(area=["01", "02", "03", "04", "05"])
    assert towns({"area": [4.0, 1.0], "estimate": 9}, areas).data.estimates.at.tolist() == [3, 0]


@pytest.mark.parametrize("levels", [["region", "zone"], ["zone", "region"]])
def test_levels_are_nested_in_either_order(levels):
    areas = TOWNS.assign(zone=["North", "North", "Bay", "Hills", "Mines"])
    method = towns({"area": ["Koidu"], "estimate": 9}, areas, **{"model.levels": levels})
    assert method.groups[1:4] == ("region: Inland", "zone: North (Coast)", "zone: North (Inland)")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"area": "Port Lokko"}, "nearest names are 'Port Loko'"),
        ({"area": "Central"}, r"any of 'Central \(Coast\)', 'Central \(Inland\)'"),
        ({"area": "Coast"}, "a unit of the level 'region'"),
        ({"region": "Coast"}, "puts this area in another unit"),
        ({"estimate": 290_001}, "above the number of inhabitants"),
        ({"estimate": -1}, "below 0"),
        ({"estimate": 0.004}, "not as proportions"),
        ({"lower": 200, "upper": 50}, "below its lower limit"),
    ],
)
def test_a_wrong_estimate_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        towns([{"area": "Koidu", "estimate": 100} | row])


@pytest.mark.parametrize(
    ("areas", "changes", "message"),
    [
        (TOWNS, {"model.levels": []}, "a repeated area"),
        (TOWNS.assign(x=[1, 2, None, 4, 5]), {"model.covariates": "x"}, "row 3: no value"),
        (TOWNS.assign(x=1), {"model.covariates": "x"}, "the same in every area"),
        (TOWNS.sample(5_001, replace=True, random_state=1), {}, "the limit is 5,000"),
        (TOWNS, {"priors.intercept": -5}, "must be a Normal"),
        (TOWNS, {"data.estimates": None}, "no local estimates"),
    ],
)
def test_a_wrong_study_is_refused(areas, changes, message):
    with pytest.raises(InputError, match=message):
        towns({"area": ["Koidu"], "estimate": 100}, areas, **changes)


def questions(method):
    found = [check for check in method.understood.cautions if check.check == "to_confirm"]
    return " ".join(check.problem for check in found)


def from_files(folder, areas, estimates, of_areas=None, of_estimates=None):
    data = {}
    for name, frame, options in ("areas", areas, of_areas), ("estimates", estimates, of_estimates):
        pd.DataFrame(frame).to_csv(folder / f"{name}.csv", index=False)
        data[name] = {"file": folder / f"{name}.csv"} | (options or {})
    study = {"method": "small_area", "data": data, "model": {"levels": ["region"]}}
    return method_of(bayes_idu.load_study(study))


KOIDU = {"area": ["Koidu"], "estimate": [100]}


def test_a_rounded_total_under_the_name_of_the_country_is_asked_about(tmp_path):
    areas = pd.concat([TOWNS, pd.DataFrame({"area": ["Salone"], "inhabitants": [2_200_000]})])
    assert "'Salone' are about the sum" in questions(towns(KOIDU, areas))
    assert not questions(towns(KOIDU))
    assert not questions(from_files(tmp_path, areas, KOIDU, {"sum_over": ["area"]}))
    answered = from_files(tmp_path, areas, KOIDU, {"totals": {"area": ["Salone"]}})
    assert answered.data.areas.inhabitants.sum() == 2_220_000 and not questions(answered)


def test_rounded_totals_of_the_regions_are_asked_about():
    sums = COUNTRY.areas.groupby("region", as_index=False)["inhabitants"].sum().round(-4)
    areas = pd.concat([COUNTRY.areas, sums.assign(area=sums["region"])])
    estimate = {"area": ["District 01"], "estimate": 100}
    assert "'Region 1', 'Region 2'" in questions(towns(estimate, areas))
    assert not questions(towns(estimate, COUNTRY.areas))


def test_regions_that_are_printed_once_are_asked_about(tmp_path):
    areas = TOWNS[1:].assign(region=["Coast", "", "Inland", ""])
    assert 'fill_down = ["region"]' in questions(from_files(tmp_path, areas, KOIDU))
    answered = from_files(tmp_path, areas, KOIDU, {"fill_down": ["region"]})
    assert answered.data.areas.levels[0].units == ("Coast", "Inland") and not questions(answered)
    assert not questions(towns(KOIDU, areas.assign(region=["Coast", "", "Inland", "Inland"])))


def test_estimates_of_different_populations_are_asked_about(tmp_path):
    rows = {"group": ["FSW", "PWID"], "area": "Koidu", "size": [900, 200]}
    assert "'group' has several values" in questions(from_files(tmp_path, TOWNS, rows))
    answered = from_files(tmp_path, TOWNS, rows, of_estimates={"where": {"group": "PWID"}})
    assert answered.data.estimates.sizes.tolist() == [200] and not questions(answered)


def test_percentages_are_refused_and_a_stated_unit_is_applied(tmp_path):
    rows = {"area": ["Koidu", "Bafatá"], "estimate": [0.5, 1.25], "upper": [0.75, 2]}
    with pytest.raises(InputError, match="percentages or rates"):
        towns(rows)
    answered = from_files(tmp_path, TOWNS, rows, of_estimates={"unit": "thousands"})
    figures = answered.data.estimates.rows[["estimate", "upper"]]
    assert figures.to_numpy().tolist() == [[500, 750], [1250, 2000]]


def test_a_category_is_one_whatever_its_capitals():
    areas = TOWNS.assign(kind=["Urban", "urban", "rural", "Rural", "RURAL"])
    covariates = towns(KOIDU, areas, **{"model.covariates": "kind"}).data.areas.covariates
    assert list(covariates) == ["kind: Urban"]


@pytest.mark.parametrize("urban, rural", [("yes", "no"), (True, False), (1, 0), (1.0, 0.0)])
def test_a_covariate_of_two_categories_is_the_same_however_it_is_coded(urban, rural):
    areas = TOWNS.assign(urban=[urban, urban, rural, rural, rural])
    covariates = towns(KOIDU, areas, **{"model.covariates": "urban"}).data.areas.covariates
    assert covariates.iloc[:, 0].tolist() == pytest.approx([0.6, 0.6, -0.4, -0.4, -0.4])


@pytest.mark.parametrize(
    "low, high", [("lower_ci", "upper_ci"), ("CILow", "CIHigh"), ("LCL", "UCL")]
)
def test_limits_under_other_headings_are_asked_about(tmp_path, low, high):
    rows = {"area": ["Koidu"], "estimate": [200], low: [120], high: [330]}
    assert "may hold limits" in questions(from_files(tmp_path, TOWNS, rows))
    named = {"columns": {"lower": low, "upper": high}}
    answered = from_files(tmp_path, TOWNS, rows, of_estimates=named)
    assert answered.data.estimates.rows.loc[0, ["lower", "upper"]].tolist() == [120, 330]
    assert not questions(answered)
    assert not questions(from_files(tmp_path, TOWNS, rows, of_estimates={"unused": [low, high]}))


def test_a_heading_that_only_contains_the_letters_of_a_limit_is_not_asked_about(tmp_path):
    rows = {"area": ["Koidu"], "estimate": [200], "follow_up": [3], "admin_code": [7]}
    assert not questions(from_files(tmp_path, TOWNS, rows))


def test_namesakes_are_told_apart_if_a_zone_has_the_name_of_its_region():
    areas = TOWNS.assign(region="Coast", zone=["Coast", "Bay", "Bay", "Hills", "Hills"])
    rows = {"area": "Central", "region": "Coast", "zone": ["Bay", "Coast"], "estimate": 100}
    method = towns(rows, areas, **{"model.levels": ["region", "zone"]})
    assert method.data.estimates.at.tolist() == [1, 0]


def test_effects_that_overlap_beyond_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(sparsity, "LARGEST_CORE", 3)
    with pytest.raises(InputError, match="overlap in too many ways"):
        data_of()


def test_each_usable_limit_gives_the_standard_error_and_no_estimate_is_exact():
    lower = [500, 0, None, 500, 1000, None]
    upper = [2000, 2000, 2000, 10**6, 1000, None]
    rows = {"area": "Koidu", "estimate": [1000] * 5 + [0], "lower": lower, "upper": upper}
    estimates = towns(rows).data.estimates
    np.testing.assert_allclose(estimates.stated_error[:4], np.log(2) / 1.96, rtol=0.01)
    assert estimates.lacks_interval.tolist() == [False] * 4 + [True] * 2
    assert estimates.log_odds[-1] == pytest.approx(np.log(0.5 / 290_000), rel=1e-5)


def test_blank_methods_share_a_bias_and_blank_studies_do_not():
    labels = ["a", "A", None, None]
    rows = {"area": "Koidu", "estimate": [1, 2, 3, 4], "method": labels, "study": labels}
    estimates = towns(rows).data.estimates
    assert estimates.methods.codes.tolist() == [0, 0, 1, 1]
    assert estimates.studies.codes.tolist() == [0, 0, 1, 2]


def test_studying_cities_warns_and_widens_the_shift_until_the_study_states_it():
    def verdict_and_sd(country, changes):
        method = method_of(study_of(country.areas, country.estimates, changes))
        warned = "studied_areas_typical" in [check.check for check in method.record.cautions]
        return warned, method.data.priors.unstudied_shift.variance.item() ** 0.5

    warned, of_cities = verdict_and_sd(COUNTRY, {})
    quiet, at_random = verdict_and_sd(synthetic_country(1, favours="none"), {})
    assert warned and not quiet and of_cities > 2 * at_random
    assert verdict_and_sd(COUNTRY, {"priors.unstudied_shift": -0.5}) == (False, 0)
    assert verdict_and_sd(COUNTRY, {"priors.unstudied_shift": 0}) == (True, 0)


def test_a_covariate_alone_can_show_the_selection():
    country = synthetic_country(1, favours="none")
    is_studied = country.areas["area"].isin(country.estimates["area"])
    areas = country.areas.assign(kind=np.where(is_studied, "urban", "rural"))
    data = data_of(areas, country.estimates, {"model.covariates": ["kind"]})
    assert "larger share of areas with 'kind: urban'" in checks.typical_check(data, False).problem
    assert checks.extrapolation_check(data, areas["inhabitants"].to_numpy()).verdict == "warn"


def all_checks(estimates, spreads=SPREADS):
    data = data_of(estimates=estimates)
    predictions = cross_validate(data, with_spreads(spreads))
    return [
        checks.enough_areas_check(data),
        checks.years_check(data),
        checks.plausible_check(data),
        checks.methods_check(data),
        checks.extrapolation_check(data, COUNTRY.truth.to_numpy()),
        checks.cross_validation_check(predictions),
        checks.outlier_check(data, predictions),
    ]


def test_each_check_is_quiet_on_sound_data_and_warns_in_plain_words_of_its_fault():
    rows = COUNTRY.estimates
    assert {check.verdict for check in all_checks(rows)} == {"pass"}
    areas = COUNTRY.areas.set_index("area").loc[rows["area"]].reset_index()
    huge = rows.drop(columns=["lower", "upper"])
    huge.loc[0, "estimate"] = areas["inhabitants"][0] * 3 // 4
    faults = {
        "enough_areas": all_checks(rows[:4]),
        "years_of_estimates": all_checks(rows.assign(year=2000 + rows.index % 7)),
        "estimates_plausible": all_checks(huge),
        "outlying_estimates": all_checks(huge),
        "methods_linked": all_checks(rows.assign(method=areas["region"])),
        "areas_left_out": all_checks(rows, dict.fromkeys(SPREADS, 0.01)),
    }
    for name, found in faults.items():
        (check,) = [check for check in found if check.check == name]
        assert check.verdict == "warn" and not has_jargon(check.problem), name


def test_cross_validation_is_the_prediction_without_the_area():
    """The weights must turn a posterior of the standard deviations into one without the area."""
    data = data_of()
    sets = SPREADS, SPREADS | {"area_spread": 1.2, "residual_spread": 0.2}
    found = predict_left_out(data, with_spreads(*sets))
    y = data.estimates.log_odds + 5.3
    for area in np.unique(data.estimates.at):
        out = data.estimates.at == area
        log_ratios = []
        for draw, sd in enumerate(sets):
            whole = dense_model(data, sd)[2]
            rest = whole[np.ix_(~out, ~out)]
            gain = np.linalg.solve(rest, whole[np.ix_(~out, out)]).T
            variance = np.diag(whole[np.ix_(out, out)] - gain @ whole[np.ix_(~out, out)])
            np.testing.assert_allclose(found.mean[draw, out], gain @ y[~out] - 5.3)
            np.testing.assert_allclose(found.sd[draw, out], np.sqrt(variance))
            density = scipy.stats.multivariate_normal.logpdf
            log_ratios.append(density(y[~out], cov=rest) - density(y, cov=whole))
        np.testing.assert_allclose(found.weight[:, out.argmax()], scipy.special.softmax(log_ratios))


def test_an_area_without_an_estimate_adds_only_two_entries_to_the_factor():
    design = Effects.of(data_of()).of_estimates
    wider = scipy.sparse.hstack([design, scipy.sparse.csr_array((design.shape[0], 500))]).tocsr()
    assert len(sparsity.Sparsity.of(wider).row) == len(sparsity.Sparsity.of(design).row) + 1000


def with_boundaries(folder, written, **options):
    (folder / "map.geojson").write_text(json.dumps(written))
    return study_of(changes=FULL | {"data.boundaries": {"file": folder / "map.geojson", **options}})


def test_boundaries_are_matched_by_name_and_what_is_left_over_is_said(tmp_path):
    written = boundaries(COUNTRY)
    for number, feature in enumerate(written["features"]):
        feature["properties"] = {"code": number, "NAME": feature["properties"]["area"].upper()}
    written["features"][0]["properties"]["NAME"] = "Lake"
    notes = " ".join(method_of(with_boundaries(tmp_path, written)).understood.notes)
    assert "property 'NAME'" in notes and "no boundary: 'District 01'" in notes and "Lake" in notes
    with pytest.raises(InputError, match="'code' names no area"):
        with_boundaries(tmp_path, written, property="code")
    beyond_the_earth = [[[0, 0], [1e38, 0], [1, 1], [0, 0]]]
    for kind, coordinates in ("Point", [0, 0]), ("Polygon", beyond_the_earth):
        written["features"][1]["geometry"] = {"type": kind, "coordinates": coordinates}
        with pytest.raises(InputError, match="feature 2 is not a valid Polygon"):
            with_boundaries(tmp_path, written)
    with pytest.raises(InputError, match="not a GeoJSON FeatureCollection"):
        with_boundaries(tmp_path, [1, 2])


@pytest.mark.long
def test_the_likelihood_and_its_gradient_are_those_of_the_dense_normal():
    import pytensor.tensor as pt

    from bayes_idu.engine.vectorised import UNCOMPILED
    from bayes_idu.methods.small_area.marginal import MarginalNormal

    design = Effects.of(data_of()).of_estimates
    n, k = design.shape
    rng = np.random.default_rng(1)
    point = rng.uniform(0.2, 1.2, 2 * n + 2 * k)
    direction, weights = rng.normal(size=len(point)), rng.normal(size=k)
    cuts = [n, n + k, 2 * n + k]

    def dense(point):
        y, sd, variance, _ = np.split(point, cuts)
        covariance = design.toarray() * sd**2 @ design.T.toarray() + np.diag(variance)
        return scipy.stats.multivariate_normal.logpdf(y, cov=covariance)

    given = pt.dvector()
    parts = [given[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    marginal = MarginalNormal(design)
    logp, drawn = marginal.log_density(*parts[:3]), weights @ marginal.effects_given(*parts)
    assert logp.eval({given: point}, mode=UNCOMPILED) == pytest.approx(dense(point))
    for output in (logp, drawn):
        above, below = (
            output.eval({given: point + step * direction}, mode=UNCOMPILED)
            for step in (1e-6, -1e-6)
        )
        slope = pt.grad(output, given).eval({given: point}, mode=UNCOMPILED) @ direction
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5)


@pytest.fixture(scope="module")
def fixed_fit(tmp_path_factory):
    """With known standard deviations the draws are independent, and nothing is compiled."""
    changes = {f"priors.{name}": value for name, value in SPREADS.items()}
    changes["priors.unstudied_shift"] = {"dist": "Normal", "mu": -0.7, "sigma": 0.4}
    changes["derived.need.formula"] = "share * size"
    changes["derived.need.inputs"] = {"share": {"area: District 07": 0.4}}
    folder = tmp_path_factory.mktemp("map")
    study = with_boundaries(folder, boundaries(COUNTRY)).with_changes(changes)
    fit = bayes_idu.fit(study, seed=1)
    (folder / "map.geojson").unlink()
    return fit


@pytest.mark.long
def test_the_areas_have_the_posterior_of_the_dense_normal(fixed_fit):
    data = data_of()
    of_areas, between, of_estimates = dense_model(data, SPREADS)
    gain = np.linalg.solve(of_estimates, between.T).T
    unstudied = ~COUNTRY.areas["area"].isin(COUNTRY.estimates["area"]).to_numpy()
    mean = -5.3 + gain @ (data.estimates.log_odds + 5.3) - 0.7 * unstudied
    covariance = of_areas - gain @ between.T + 0.2**2 + 0.4**2 * np.outer(unstudied, unstudied)
    rates = fixed_fit.idata["posterior"]["per_1000_by_group"]
    rates = rates.sel(group=("area: " + COUNTRY.areas["area"]).tolist())
    draws = scipy.special.logit(rates.values.reshape(-1, len(mean)) / 1000)
    # The last contrast is the mean of all areas, whose variance is mostly what they share.
    contrasts = np.vstack([np.eye(len(mean)), np.full(len(mean), 1 / len(mean))])
    sd = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    scores = (draws - mean) @ contrasts.T / sd
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(len(draws))
    assert np.abs(scores.std(axis=0) - 1).max() < 4.5 / np.sqrt(2 * len(draws))


@pytest.mark.long
def test_regions_and_the_total_are_sums_of_the_same_draws(fixed_fit):
    posterior = fixed_fit.idata["posterior"]
    sizes = posterior["size_by_group"]
    areas = COUNTRY.areas.assign(label="area: " + COUNTRY.areas["area"])
    total = sizes.sel(group=areas["label"].tolist()).sum("group")
    np.testing.assert_allclose(total, posterior["size"])
    np.testing.assert_allclose(1000 * total / areas["inhabitants"].sum(), posterior["per_1000"])
    own = areas[areas["region"] == "Region 2"]
    rate = 1000 * sizes.sel(group=own["label"].tolist()).sum("group") / own["inhabitants"].sum()
    listed = fixed_fit.tables["largest_units"].set_index("unit").loc["Region 2"]
    assert listed["areas"] == len(own)
    assert listed["estimate"] == pytest.approx(float(rate.median()) * own.inhabitants.sum() / 1000)
    np.testing.assert_allclose(rate, posterior["per_1000_by_group"].sel(group="region: Region 2"))
    np.testing.assert_allclose(
        posterior["need_by_group"].squeeze(), 0.4 * sizes.sel(group="area: District 07")
    )


@pytest.mark.long
def test_a_planned_sample_counts_areas(fixed_fit):
    candidates = {"rural": Candidate(measures="priors.unstudied_shift", sample=[3], sd=0.9)}
    assert appraise(fixed_fit._result, candidates, seed=1).units == {"rural": "areas"}


@pytest.mark.long
def test_a_saved_fit_keeps_its_map_and_marks_the_areas_without_data(
    fixed_fit, tmp_path, blank_pictures, monkeypatch, capsys
):
    fixed_fit.save(tmp_path)
    saved = bayes_idu.load_fit(tmp_path)
    assert {"ranking", "map", "method_bias", "cross_validation"} <= set(saved.plots)
    assert len(saved.plot("map").axes[0].collections[0].get_paths()) == 60
    ranking = saved.tables["ranking"]
    assert ranking["estimate"].is_monotonic_decreasing
    assert set(ranking["area"][ranking["local estimates"] > 0]) == set(COUNTRY.estimates["area"])
    with_data, without = saved.plot("ranking").axes[0].lines
    assert (len(with_data.get_xdata()), len(without.get_xdata())) == (22, 38)
    saved.export(tmp_path, "docx")
    brief = " ".join(paragraph.text for paragraph in Document(tmp_path / "brief.docx").paragraphs)
    assert ranking["area"][0] in brief
    terminal.show_fit(saved._result)
    lines = capsys.readouterr().out.splitlines()
    printed = [line[:11] for line in lines if line.startswith("District")]
    assert printed == ranking["area"][:6].tolist()

    monkeypatch.setattr(area_charts, "find_spec", lambda name: None)
    saved.save(tmp_path)
    assert "The map is not drawn" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.long
def test_the_methods_biases_are_learnt_and_what_they_share_stays_in_the_total():
    """Every area is measured almost exactly by two methods, of which one gives four times more."""
    rng = np.random.default_rng(1)
    rows = pd.concat([COUNTRY.truth / 2, COUNTRY.truth * 2]).rename_axis("area")
    rows = (rows * rng.lognormal(0, 0.05, len(rows))).reset_index(name="estimate")
    rows["method"] = np.repeat(["low", "high"], 60)
    rows = rows.assign(lower=0.9 * rows["estimate"], upper=1.1 * rows["estimate"])
    fit = bayes_idu.fit(study_of(estimates=rows, changes={"priors.shared_bias": 0}), seed=1)
    assert fit.passed
    posterior = fit.idata["posterior"]
    bias = posterior["method_bias"]
    ratio = bias.sel(method_name="high") - bias.sel(method_name="low")
    assert abs(ratio.mean() - np.log(4)) < 3 * ratio.std() < 0.1
    # The mean of two biases has half their variance, which the vague intercept hardly reduces.
    expected = np.sqrt((posterior["method_spread"] ** 2).mean() / 2)
    assert np.log(posterior["size"]).std() == pytest.approx(float(expected), rel=0.1)


@pytest.mark.long
def test_a_saved_fit_is_an_estimate_with_its_interval(multiplier, tmp_path, blank_pictures):
    local = bayes_idu.fit(multiplier({"synthetic": True}))
    local.save(tmp_path)
    changes = {f"priors.{name}": value for name, value in SPREADS.items()}
    changes |= {"model.levels": "region", "data.estimates": None}
    study = study_of(TOWNS, [], changes | {"data.studies": [{"study": tmp_path, "area": "koidu"}]})
    fit = bayes_idu.fit(study)
    row = method_of(study).data.estimates.rows.iloc[0]
    expected = local.estimates.iloc[0][["median", "lower", "upper"]]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected.tolist())
    assert (row["at"], row["method"]) == (4, "multiplier")
    assert {"synthetic_declared", "enough_areas"} <= set(
        fit.checks.query("verdict == 'warn'").check
    )
    village = TOWNS.assign(inhabitants=20_000)
    with pytest.raises(InputError, match="above the number of inhabitants of 'Koidu'"):
        bayes_idu.fit(study.with_changes({"data.areas": village}))


def test_simulated_estimates_keep_the_design_and_can_be_read():
    method = method_of(study_of())
    truth = xr.Dataset(SPREADS | {"intercept": -6.0, "slope": ("covariate", [0.5])})
    simulation = method.simulate(truth, np.random.default_rng(1))
    again = data_of(changes=FULL | simulation.changes).estimates
    np.testing.assert_allclose(again.stated_error, method.data.estimates.stated_error)
    assert again.at.tolist() == method.data.estimates.at.tolist()
    sizes = [simulation.truth["size", None, f"area: {name}"] for name in COUNTRY.areas["area"]]
    assert simulation.truth["size", None, None] == pytest.approx(sum(sizes))
