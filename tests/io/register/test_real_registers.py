"""Two published registers. The totals are those that R gives on the same files."""

import tomllib

import pytest

from bayes_idu.errors import InputError
from bayes_idu.io.drafts.study import draft_study
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.source import Source


def totals(register):
    return [register.record.figures[key] for key in ("cases", "idu", "route_unknown")]


def test_ecdc_needs_no_mapping(reference_data):
    source = Source(reference_data / "registers" / "ecdc_tessy_dummy.csv.gz")
    register = read_register(source, RegisterOptions())
    cases = register.cases
    assert totals(register) == [7619, 144, 1581]
    assert (cases["death_year"].notna() & cases["aids_year"].isna()).sum() == 176
    assert cases["death_year"].max() == cases["year"].max() + 1
    assert "SUBAFR" in cases["nationality"].cat.categories
    adjustments = register.record.listings[-1].frame
    assert adjustments[["found", "cases"]].to_numpy().tolist() == [
        ["AIDS in a year before diagnosis", 4]
    ]


def test_castilla_y_leon_after_classing_the_drafts_routes(reference_data):
    source = Source(reference_data / "registers" / "castilla_leon_hiv.csv")
    draft = draft_study(source, "cases.csv")
    with pytest.raises(InputError, match=r"\[data\.routes\]\nidu = \[\]"):
        read_register(source, RegisterOptions(routes=tomllib.loads(draft)["data"]["routes"]))
    listed = [line[3:-2] for line in draft.splitlines() if line.startswith('# "')]
    routes = {"idu": [], "other": [], "unknown": []}
    for value in listed:
        name = "idu" if "inyectan" in value else "unknown" if "desconocido" in value else "other"
        routes[name].append(value)
    register = read_register(source, RegisterOptions(routes=routes))
    assert totals(register) == [1576, 111, 183]
    assert register.cases["sex"].value_counts().to_dict() == {"male": 1303, "female": 273}
    assert len(register.cases["nationality"].cat.categories) == 50
