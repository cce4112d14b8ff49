"""The CD4 cells of a synthetic line list, in the ways that laboratories and exports write them."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from bayes_idu import InputError
from bayes_idu.io.strata.series import STRATA

N = 400
RNG = np.random.default_rng(7)
COUNT = pd.Series(np.round(RNG.normal(20, 7, N).clip(0) ** 2).astype(int))
PERCENT = pd.Series(RNG.normal(23, 8, N).clip(1, 55).round(1))
DIAGNOSED = pd.Series(pd.date_range("2014-01-01", "2021-12-31", periods=N).normalize())
SOME = pd.Series(RNG.random(N) < 0.25)
EARLY = DIAGNOSED.dt.year < 2017
NONE = pd.Series(False, range(N))
CASES = pd.DataFrame({"year": DIAGNOSED.astype(str), "route": RNG.choice(["IDU", "MSM"], N)})
TAKEN = (DIAGNOSED + pd.to_timedelta(np.where(SOME, 200, 10), "D")).astype(str)


def mixed(rows, other):
    return COUNT.astype(str).mask(rows, other)


def expected(without_count=NONE):
    bands = pd.cut(COUNT[~without_count], [0, 200, 350, 500, np.inf], right=False)
    return [*bands.value_counts(sort=False)[::-1], without_count.sum()]


def strata(method):
    return method.data.counts.by_year[[*STRATA, "no_cd4"]].sum().tolist()


def questions(method):
    return "\n".join(text for text in method.understood.warnings if "TO CONFIRM" in text)


def answers(message):
    """The changes to the study that each offered line makes."""
    found = []
    for line in re.findall(r", write\n(.*)", message):
        ((key, value),) = tomllib.loads(line).items()
        section = re.search(r"# under \[(.*)\]", line)
        found.append({f"{section[1]}.{key}": value} if section else value)
    return found


def bands(*labels):
    return pd.cut(COUNT, [0, 200, 350, 500, 1000, np.inf], right=False, labels=labels).astype(str)


WITH_COMMA = COUNT.map("{:,}".format)
PER_LITRE = (COUNT / 1000).astype(str)
WHOLE_PERCENT = PERCENT.round().astype(int).astype(str)
FEW = pd.Series(np.arange(N) % 80 == 3)
ONE_IN_16 = pd.Series(np.arange(N) % 16 == 3)
READ_AT_ONCE = {
    "plain": ({"cd4": COUNT}, NONE),
    "floats": ({"cd4": COUNT.map("{:.1f}".format)}, NONE),
    "imputed": ({"cd4": COUNT + 0.3}, NONE),
    "heaped": ({"cd4": COUNT.mask(SOME | EARLY, COUNT // 50 * 50)}, NONE),
    "true zeros": ({"cd4": COUNT.mask(COUNT < 120, COUNT % 12 // 2)}, NONE),
    "three decimals": ({"cd4": COUNT.mask(COUNT < 50, COUNT % 4 + 1).map("{:.3f}".format)}, NONE),
    **{
        f"thousands {mark!r}": ({"cd4": WITH_COMMA.str.replace(",", mark)}, NONE)
        for mark in ",. '\u202f"
    },
    "with units": ({"cd4": WITH_COMMA + " cells/µL"}, NONE),
    "percent beside": ({"cd4": WITH_COMMA + " (" + WHOLE_PERCENT + "%)"}, NONE),
    "bands": ({"cd4": bands("1-199", "200-349", "350-499", "500-1,000", ">1,000")}, NONE),
    "R's bands": ({"cd4": bands("[0,200)", "[200,350)", "[350,500)", "[500,1000)", "1000+")}, NONE),
    "bands per litre": ({"cd4": bands("<0.2", "0.2-0.349", "0.35-0.499", "0.5-1.0", ">1.0")}, NONE),
    "per litre": ({"cd4": COUNT / 1000}, NONE),
    "per litre, commas": ({"cd4": PER_LITRE.str.replace(".", ",")}, NONE),
    "per litre, early": ({"cd4": COUNT.mask(EARLY, COUNT / 1000)}, NONE),
    "per litre, some": ({"cd4": mixed(SOME, PER_LITRE)}, NONE),
    "per litre, a code": ({"cd4": PER_LITRE.mask(SOME, "999")}, SOME),
    "percent sign": ({"cd4": mixed(SOME, WHOLE_PERCENT + " %")}, SOME),
    "percent band": ({"cd4": mixed(SOME, "<14%")}, SOME),
    "percent decimals": ({"cd4": mixed(SOME, PERCENT.astype(str))}, SOME),
    "percent early": ({"cd4": mixed(EARLY, WHOLE_PERCENT)}, EARLY),
    **{
        f"percent by {name}": (
            {"cd4": mixed(SOME, WHOLE_PERCENT), name: np.where(SOME, *labels)},
            SOME,
        )
        for name, labels in (
            ("Unit", ("%", "/µl")),
            ("type", ("PCT", "CNT")),
            ("CD4 typ", "21"),
            ("cd4_is_percent", "10"),
        )
    },
    **{
        f"code {code}": ({"cd4": COUNT.mask(FEW, code)}, FEW)
        for code in (999, 998, 888, 9999, 99999, -1, -9, -99)
    },
    "two codes": ({"cd4": COUNT.mask(SOME, 999).mask(FEW, 888)}, SOME | FEW),
    **{
        name: ({name: COUNT}, NONE)
        for name in ("Baseline CD4", "CD4 (cells/µL)", "cd4_first_hiv_value", "Recuento de CD4")
    },
    "category": ({"CD4 category": bands("<200", "200-349", "350-499", "500-999", "1000+")}, NONE),
    "among others": (
        {"CD4 %": PERCENT, "CD4/CD8": COUNT / 900, "Last CD4": COUNT + 300, "CD4 abs": COUNT},
        NONE,
    ),
    "beside its percentage": ({"CD4": COUNT, "CD4 %": WHOLE_PERCENT}, NONE),
    "first of two": ({"CD4 visit 2": COUNT + 300, "CD4 at dx": COUNT}, NONE),
    **{name: ({"cd4": COUNT, name: TAKEN}, SOME) for name in ("CD4_D", "Fecha CD4")},
    "beside its band": (
        {"cd4": COUNT, "CD4 result": np.where(COUNT < 100, "<100", "100+")},
        NONE,
    ),
    "beside the notification": ({"cd4": COUNT, "Date of notification": TAKEN}, NONE),
    "thousands and decimals": ({"cd4": COUNT.map("{:,.2f}".format)}, NONE),
    "scientific": ({"cd4": COUNT.map("{:.3E}".format)}, NONE),
    "footnotes": ({"cd4": mixed(SOME, COUNT.astype(str) + "*")}, NONE),
    **{
        f"unit {unit}": ({"cd4": COUNT.astype(str) + unit}, NONE)
        for unit in (" Zellen/µl", " кл/мкл", " cells per mm3")
    },
    **{f"unit {unit}": ({"cd4": PER_LITRE + unit}, NONE) for unit in (" G/L", " x10^3/uL")},
    "percent after": ({"cd4": mixed(SOME, WITH_COMMA + " " + WHOLE_PERCENT + "%")}, NONE),
    "percent before": ({"cd4": mixed(SOME, WHOLE_PERCENT + "% (" + WITH_COMMA + ")")}, NONE),
    "percent range": ({"cd4": mixed(SOME, "14 - 28 %")}, SOME),
    "numbered bands": (
        {"cd4": bands("1. <200", "2. 200-349", "3. 350-499", "Stage 1 (500-999)", "(999,Inf]")},
        NONE,
    ),
    "open bands": ({"cd4": bands("менее 200", "200-349", "350-499", "500-999", "ab 1000")}, NONE),
    "per litre, among decimals": ({"cd4": (COUNT + 0.3).mask(SOME, COUNT / 1000)}, NONE),
    "per litre, by heading": ({"CD4 (10⁹/L)": COUNT.clip(upper=500 + COUNT % 99) / 1000}, NONE),
    "per litre, nines": ({"cd4": PER_LITRE.mask(FEW, "9.99")}, FEW),
    "very low counts": ({"cd4": COUNT.mask(COUNT < 50, (COUNT + 5) / 10)}, NONE),
    "beside an illness": (
        {"cd4": COUNT, "Enfermedad": np.where(COUNT < 50, "Retinitis por CMV", "")},
        NONE,
    ),
    "code 999.9": ({"cd4": COUNT.mask(FEW, 999.9)}, FEW),
    "rounded down": ({"cd4": COUNT // 50 * 50}, NONE),
    **{
        f"few percentages by {name}": (
            {"cd4": mixed(FEW, WHOLE_PERCENT), name: np.where(FEW, *labels)},
            FEW,
        )
        for name, labels in (("Единица", ("%", "кл/мкл")), ("cd4_u", "21"), ("units", "PC"))
    },
    "beside its class": ({"cd4": COUNT, "CD4 result": np.where(COUNT < 100, "low", "")}, NONE),
    "beside a band of percentages": (
        {"cd4": COUNT, "CD4 pct": np.where(COUNT < 130, "<14%", "14%+")},
        NONE,
    ),
    "count and its band": (
        {"CD4 value": COUNT, "CD4 group": bands("<200", "200-349", "350-499", "500-999", "1000+")},
        NONE,
    ),
    "at HIV/AIDS diagnosis": ({"CD4 at HIV/AIDS diagnosis": COUNT}, NONE),
    "years before": (
        {"cd4": COUNT, "cd4_date": CASES["year"].mask(FEW, "2009-05-01")},
        FEW,
    ),
    "date of another count": ({"cd4": COUNT, "Latest CD4 date": TAKEN}, NONE),
}


@pytest.mark.parametrize("name", READ_AT_ONCE)
def test_the_strata_are_right_and_nothing_is_asked(read, name):
    columns, without_count = READ_AT_ONCE[name]
    method = read(CASES.assign(**columns))
    assert strata(method) == expected(without_count)
    assert not questions(method)


@pytest.mark.parametrize(
    ("columns", "without_count"),
    [
        ({"cd4": COUNT.mask(SOME, PERCENT / 100)}, SOME),
        ({"cd4": COUNT.mask(SOME, 0)}, SOME),
        ({"cd4": COUNT.mask(ONE_IN_16, 2000)}, ONE_IN_16),
        ({"cd4": COUNT, "Sample date": TAKEN}, SOME),
        ({"cd4": COUNT.clip(lower=1).mask(ONE_IN_16, 0)}, ONE_IN_16),
        ({"cd4": COUNT.mask(SOME & EARLY, 1234)}, SOME & EARLY),
        ({"cd4": COUNT.clip(upper=999)}, NONE),
        ({"CD4 a": COUNT + 300, "CD4 b": COUNT}, NONE),
        ({"Latest CD4": COUNT}, NONE),
        ({"CD4 within 90 days": COUNT}, NONE),
        ({"cd4": COUNT.mask(EARLY), "sex": "F", "Sample": TAKEN.mask(EARLY)}, SOME | EARLY),
        ({"cd4": COUNT, "CD4 sent": CASES["year"], "CD4 taken": TAKEN}, SOME),
    ],
)
def test_every_offered_line_settles_the_question_and_one_is_right(read, columns, without_count):
    cases = CASES.assign(**columns)
    readings = []
    for answer in answers(questions(read(cases))):
        method = read(answer | {"file": cases}) if "file" in answer else read(cases, **answer)
        assert not questions(method)
        readings.append(strata(method))
    assert expected(without_count) in readings


def test_whole_percentages_that_nothing_marks_are_asked_about(read):
    cases = CASES.assign(cd4=mixed(SOME, WHOLE_PERCENT))
    assert answers(questions(read(cases))) == [{"data.small_cd4": "counts"}]
    assert not questions(read(cases, data__small_cd4="counts"))


@pytest.mark.parametrize(
    "columns",
    [
        {"cd4": COUNT.mask(np.arange(N) % 8 == 3, PERCENT.round())},
        {"cd4": COUNT.mask(SOME, PERCENT)},
        {"cd4": (COUNT / 1000).where(EARLY, COUNT.mask(SOME, PERCENT.round()))},
        {"cd4": COUNT, "Days to CD4": np.where(SOME, 200, COUNT % 30)},
        {"CD4 category": np.digitize(COUNT, [200, 350, 500])},
        {"cd4": COUNT, "Previous diagnosis abroad": np.where(SOME, "Yes", "No")},
        {"cd4": COUNT, "HIVStatus": np.where(SOME, "POS", "NEG")},
    ],
)
def test_a_doubt_is_raised_and_its_first_line_keeps_the_reading(read, columns):
    cases = CASES.assign(**columns)
    asked = read(cases)
    answer = answers(questions(asked))[0]
    settled = read(answer | {"file": cases}) if "file" in answer else read(cases, **answer)
    assert strata(settled) == strata(asked) and not questions(settled)


def test_words_for_no_count_are_refused_with_a_line_that_reads(read):
    cases = CASES.assign(cd4=mixed(SOME, "not done"))
    with pytest.raises(InputError) as refusal:
        read(cases)
    assert strata(read(answers(str(refusal.value))[0] | {"file": cases})) == expected(SOME)


def test_a_gap_drops_the_earlier_years_with_a_note_unless_the_study_keeps_them(read):
    years = np.repeat([2001, 2002, 2003, 2004, 2008, 2009, 2010, 2011], N // 8)
    cases = CASES.assign(year=years, cd4=COUNT)
    method = read(cases)
    assert method.years[0] == 2008 and "model.complete_from" in str(method.understood.notes)
    counts = read(cases, model__complete_from=2001).data.counts
    assert counts.years[counts.is_fitted][0] == 2001
    with pytest.raises(InputError, match="gap"):
        read(cases[years < 2011])


def test_what_the_study_states_wins(read):
    coded = CASES.assign(cd4=COUNT.mask(SOME, 999))
    assert strata(read({"file": coded, "missing": {"cd4": []}}))[-1] == 0
    assert strata(read(CASES.assign(CD4_abs=COUNT), data__columns={"cd4": ""}))[-1] == N
    low = CASES.assign(cd4=COUNT.mask(COUNT > 500, 500 + COUNT % 100) / 1000)
    with pytest.raises(InputError, match='small_cd4 = "per_litre"'):
        read(low)
    for method in (
        read(low, data__small_cd4="per_litre"),
        read({"file": low, "unit": "thousands"}),
    ):
        assert strata(method) == expected() and not questions(method)


def test_without_any_count_the_unused_columns_are_named(read):
    cases = CASES.assign(T4=COUNT.astype(str) + " /mm3")
    assert re.search("No CD4.*'T4'", str(read(cases).understood.warnings))
    with pytest.raises(InputError, match="'T4'"):
        read(cases, "register", priors__diagnosed_share="cd4")


def test_a_quarter_beside_its_year_is_not_taken_for_a_count_of_people(read):
    dates = {
        "DateOfDiagnosisYear": DIAGNOSED.dt.year,
        "DateOfDiagnosisQuarter": DIAGNOSED.dt.quarter,
    }
    cases = pd.DataFrame(dates | {"FirstCD4Count": COUNT})
    assert not questions(read(cases.drop_duplicates()))


@pytest.mark.parametrize(
    ("name", "previous", "other"),
    [
        ("Earlier test", "PREVPOS", "NEG"),
        ("HIVStatus", "Previously tested positive", ""),
        ("HIVStatus", "PREVPOS", "NEG"),
        ("hivstatus", "prevpos", "UNK"),
        ("Diagnosed abroad", 1, 0),
    ],
)
def test_previous_positives_are_living_cases_but_no_new_diagnoses(read, name, previous, other):
    cases = CASES.assign(cd4=COUNT, **{name: np.where(SOME, previous, other)})
    method, without = read(cases), read(cases[~SOME])
    pd.testing.assert_frame_equal(method.data.counts.by_year, without.data.counts.by_year)
    assert method.data.by_year("recorded").sum() == N
    assert method.data.by_year("previous_positives").sum() == SOME.sum()
    assert "previous_positive" in str(method.understood.notes) and not questions(method)
    assert "previous_positive" not in str(without.understood.notes)
    assert strata(read(cases, data__columns={"previous_positive": ""})) == expected()


def test_a_register_keeps_previous_positives_in_its_benchmark(read):
    cases = CASES.assign(cd4=COUNT, HIVStatus=np.where(SOME, "PREVPOS", "NEG"))
    method = read(cases, "register", priors__diagnosed_share="cd4")
    injected = cases["route"] == "IDU"
    assert method.record.figures["idu"] == injected.sum()
    assert method.data.unseen.staged.by_year["diagnoses"].sum() == (injected & ~SOME).sum()


def test_the_column_of_previous_positives_may_be_a_covariate_too(read):
    cases = CASES.assign(cd4=COUNT, HIVStatus=np.where(SOME, "PREVPOS", "NEG"))
    method = read(cases, "register", priors__diagnosed_share="cd4", model__covariates=["HIVStatus"])
    injected = cases["route"] == "IDU"
    assert method.data.unseen.staged.by_year["diagnoses"].sum() == (injected & ~SOME).sum()


def test_other_codes_for_a_previous_positive(read):
    assert strata(read(CASES.assign(cd4=COUNT, HIVStatus="1"))) == expected()
    cases = CASES.assign(cd4=COUNT, **{"Diagnosed abroad": np.where(SOME, "A", "B")})
    question = questions(read(cases))
    assert "'Diagnosed abroad'" in question and "yes = []" in question
    method = read({"file": cases, "yes": ["A"]})
    assert method.data.by_year("previous_positives").sum() == SOME.sum() and not questions(method)
