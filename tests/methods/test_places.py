"""A consensus or a synthesis warns if its studies state different places."""

import pytest

import bayes_idu
from bayes_idu.api.study import method_of


def multiplier(folder, count, place):
    path = folder / f"m{count}.toml"
    data = f"benchmark = {40 * count}\nproportion = {{ count = {count}, of = {600 + count} }}"
    path.write_text(f'method = "multiplier"\nplace = "{place}"\n[data]\n{data}', "utf-8")
    return str(path)


def combined(method, studies, place=""):
    sources = {f"source{number}": study for number, study in enumerate(studies)}
    data = {"studies": studies} if method == "consensus" else {"sources": sources}
    return {"method": method, "place": place, "data": data, "sampler": {"draws": 500}}


def verdict(study):
    cautions = method_of(bayes_idu.load_study(study)).understood.cautions
    return next(check.verdict for check in cautions if check.check == "same_place")


@pytest.mark.parametrize("method", ["consensus", "synthesis"])
@pytest.mark.parametrize(
    ("first", "second", "own", "expected"),
    [
        ("Glasgow", "Bangkok", "", "warn"),
        ("Glasgow", "Glasgow", "Scotland", "warn"),
        ("Glasgow", "Glasgow", "Glasgow", "pass"),
        ("Málaga", " MALAGA", "", "pass"),
        ("Glasgow", "", "", "pass"),
        ("", "", "", "pass"),
    ],
)
def test_different_places_are_warned_of(tmp_path, method, first, second, own, expected):
    studies = [multiplier(tmp_path, 20, first), multiplier(tmp_path, 30, second)]
    assert verdict(combined(method, studies, own)) == expected


@pytest.mark.parametrize(("place", "expected"), [("Bangkok", "warn"), ("glasgow", "pass")])
def test_the_places_of_a_sources_own_sources_count(tmp_path, place, expected):
    inner = combined("consensus", [multiplier(tmp_path, n, "Glasgow") for n in (20, 30)])
    other = multiplier(tmp_path, 40, place)
    assert verdict(combined("synthesis", [{"study": inner}, other])) == expected
    bayes_idu.fit(inner).idata.to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    checks = bayes_idu.fit(combined("consensus", [str(tmp_path), other])).checks
    assert checks.query("check == 'same_place'")["verdict"].tolist() == [expected]


def test_one_region_of_a_national_study_is_of_that_region(tmp_path):
    data = {"benchmark": {"Leith": 300, "Perth": 500}, "proportion": {"count": 9, "of": 90}}
    national = {"method": "multiplier", "place": "Scotland", "data": data}
    for group, expected in (("Perth", "pass"), ("Leith", "warn")):
        sources = [{"study": national, "group": group}, multiplier(tmp_path, 20, "Perth")]
        assert verdict(combined("synthesis", sources)) == expected
