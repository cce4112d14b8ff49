"""The keys of a study file in words, for readers who have never seen such a file."""

import re
from collections.abc import Mapping
from typing import Any

NAMES = {
    "adherence": "the share of days on which a dose is dispensed",
    "age_units": "the units of age",
    "anchors": "the existing regional estimates",
    "area_spread": "the variation between areas",
    "areas": "the table of areas",
    "benchmark": "the benchmark",
    "boundaries": "the boundaries of the areas",
    "capture": "the probability of being seen in a period",
    "capture_sd": "the variation between periods in the probability of being seen",
    "cases": "the table of cases",
    "cell": "the prior weight of each combination of lists",
    "cessation": "the rate of stopping drug use",
    "column": "the column of deaths",
    "columns": "the column headings",
    "contact_delay": "the time that services take to reach people",
    "corrections": "the correction factors",
    "coverage": "the completeness of the records",
    "current_share": "the proportion still injecting among people who ever injected",
    "daily_dose": "the mean daily dose",
    "deaths": "the overdose deaths",
    "deaths_recorded": "the share of deaths after AIDS that are recorded",
    "diagnosed_share": "the share of HIV infections that are diagnosed",
    "diagnosis_delay": "the time until HIV is diagnosed",
    "dispersion": "the variation between people in the rate of contact",
    "duration": "the mean duration of drug use",
    "early_mortality": "the mortality before there was HIV treatment",
    "edge": "the prior probability that two lists are dependent",
    "effect_sd": "the standard deviation of the effects of the covariates",
    "emigration": "the rate of emigration",
    "entries_sd": "the variation between periods in the number of newcomers",
    "episodes": "the mean number of treatments",
    "estimates": "the table of estimates",
    "events": "the events",
    "excess_mortality": "the additional mortality while injecting",
    "extracted": "the date on which the data were extracted",
    "first_age": "the mean age at first injection",
    "first_contact": "whether the records are of first contacts",
    "first_injection": "the surveys of the first injection",
    "floor": "the share of the rate of contact that everyone has",
    "frequencies": "the table of contacts",
    "first_reports": "whether the dates of report are those of first reports",
    "future_starts": "the number who will start to inject",
    "gap": "the mean time between treatments",
    "group_spread": "the variation between groups in the surveyed proportion",
    "groups": "the grouping of levels",
    "histories": "the table of who was seen in each period",
    "hiv_prevalence": "the HIV prevalence",
    "in_treatment": "the share of the population in treatment",
    "incidence": "the incidence",
    "incidence_drift": "the yearly variation in the number who start to inject",
    "incidence_spread": "the long-term variation in incidence",
    "indicators": "the regional indicators",
    "inflation": "the share who stay away after one contact",
    "inhabitants": "the number of inhabitants",
    "interaction": "the dependence between pairs of lists",
    "intercept": "the log odds of prevalence in an average area",
    "interviews": "the interviews",
    "invalid_rows": "the rule for invalid rows",
    "latency": "the mean time until the first treatment",
    "level_spread": "the variation between larger units",
    "lists": "the lists",
    "main_effect": "the log odds of being on a list",
    "match": "the columns on which the lists are matched",
    "max_size": "the largest size that the prior allows",
    "method_spread": "the variation between the biases of the methods",
    "mortality": "the mortality",
    "mortality_doubling": "the years of age in which mortality doubles",
    "mortality_drift": "the yearly change in overdose mortality",
    "mortality_ratio": "the mortality ratio",
    "new_cases": "the number of new HIV cases",
    "other_mortality": "the mortality from other causes",
    "outcomes": "the coding of the outcomes",
    "outside_dose": "the daily dose outside treatment",
    "outside_use": "the share who take methadone outside treatment",
    "overdispersion": "the variation of the counts beyond chance",
    "overdose_mortality": "the overdose mortality",
    "pausing": "the rate of taking a break from injecting",
    "periods": "the periods",
    "prevalence_drift": "the yearly change in the log odds of the prevalence",
    "progression": "the relative speed at which CD4 counts fall",
    "proportion": "the proportion or rate",
    "rate": "the mean number of contacts",
    "ratio": "the ratio of the event rates outside and inside the cohort",
    "reach": "the share of the population that attends a venue",
    "relapse": "the rate of relapse after a break",
    "residual_spread": "the error of a local estimate beyond its interval",
    "route_recorded": "the share whose injecting is recorded as their route",
    "route_shift": "the possible bias from unknown routes of HIV infection",
    "route_spread": "the standard deviation of the effects on the route",
    "routes": "the coding of the routes of transmission",
    "scale": "the factor from the register's area to the whole area",
    "setting_spread": "the variation between the settings of the surveys",
    "shared_bias": "the bias that all methods share",
    "size": "the population size",
    "size_drift": "the yearly variation in the population size",
    "slope": "the effect of the indicators or covariates",
    "small_cd4": "the meaning of very small CD4 values",
    "sold": "the amount of methadone sold",
    "source_bias": "the standard deviation of the biases of the sources",
    "sources": "the sources",
    "spread": "the standard deviation of the random effects",
    "still_injecting": "the share of registered people who still inject",
    "stopping": "the rate of stopping injecting for good",
    "stopping_change": "the change in the rate of stopping during a career",
    "strata": "the table of strata",
    "strata_spread": "the variation between strata",
    "studies": "the studies that are combined",
    "study_spread": "the variation between the local studies",
    "survey_ages": "the ages that were surveyed",
    "survey_bias": "the possible bias of the survey",
    "surveyed": "the population that was surveyed",
    "survival": "the probability of staying until the next period",
    "survival_sd": "the variation between periods in the probability of staying",
    "test_sensitivity": "the sensitivity of the test",
    "test_specificity": "the specificity of the test",
    "triangle": "the table of reporting delays",
    "undiagnosed_mortality": "the mortality of undiagnosed people",
    "unstated": "the choice of default priors",
    "unstated_error": "the error of a local estimate without an interval",
    "unstudied_shift": "the difference between areas without and with a local estimate",
    "visibility": "the dependence that all pairs of lists share",
    "visibility_shape": "the interaction that all sets of three lists share",
}
"""For the keys under `data` and `priors`. Each name can follow "for" or "from" in a sentence."""

SCALES = {
    "early_mortality": "annual probability",
    "emigration": "annual probability",
    "group_spread": "standard deviation of the log odds",
    "mortality": "annual probability",
    "mortality_drift": "standard deviation on the log scale",
    "route_shift": "log odds ratio",
    "setting_spread": "standard deviation of the log odds",
    "size_drift": "standard deviation on the log scale",
    "source_bias": "on the log scale",
    "survey_bias": "log odds ratio",
    "undiagnosed_mortality": "annual probability",
    "cessation": "per person-year",
    "other_mortality": "per person-year",
    "overdose_mortality": "per person-year",
    **dict.fromkeys(("pausing", "relapse", "stopping", "excess_mortality"), "per person-year"),
    "stopping_change": "log ratio for every ten years",
    "incidence_drift": "standard deviation on the log scale",
    "future_starts": "relative to the last year with data",
    "contact_delay": "mean in years",
    "daily_dose": "in mg",
    "outside_dose": "in mg",
    "sold": "in mg",
    "diagnosis_delay": "mean in years",
    "duration": "in years",
    "gap": "in years",
    "latency": "in years",
    "capture_sd": "standard deviation of the log odds",
    "survival_sd": "standard deviation of the log odds",
    "entries_sd": "standard deviation on the log scale",
    "incidence_spread": "standard deviation on the log scale",
    "interaction": "log odds ratio",
    "visibility": "log odds ratio",
    "area_spread": "standard deviation of the log odds",
    "level_spread": "standard deviation of the log odds",
    "method_spread": "standard deviation of the log odds",
    "residual_spread": "standard deviation of the log odds",
    "study_spread": "standard deviation of the log odds",
    "unstated_error": "standard deviation of the log odds",
    "shared_bias": "log odds ratio",
    "unstudied_shift": "log odds ratio",
}
"""What a value means, where the name alone does not say."""

_SCALES_OF_CAREERS = {
    "priors.mortality": "per person-year, at age 40",
    "priors.emigration": "per person-year",
}
"""These keys are rates in a model of careers, and probabilities in a register."""

_PARTS = {
    "count": "number found",
    "of": "number surveyed",
    "mu": "mean",
    "sigma": "standard deviation",
}
_ORDINALS = {"1": "first", "2": "second", "3": "third", "4": "fourth", "5": "fifth"}
_SECTIONS = ("data", "priors", "model", "sampler", "simulation")
_FILE_SUFFIX = r"(?:csv|tsv|txt|xlsx?|ods|sav|zsav|dta|rds|json|toml|parquet|zip|gz|nc)\b"
_KEY_IN_TEXT = re.compile(
    r"(?:\b[Tt]he (?:key |setting )?)?`?"
    r"\b(?P<key>(?:data\.sources\.[^.]+\.)?"  # the name of a source may hold spaces
    rf"(?:{'|'.join(_SECTIONS)})\.(?!{_FILE_SUFFIX})[a-z_]+(?:\.\w+)*)"
    r"`?(?P<assigned> = )?"
)
_OF_A_SOURCE = re.compile(r"data\.sources\.([^.]+)(?:\.(.+))?")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def name_of(key: str) -> str:
    """A key as a phrase: data.corrections.1 is "the first correction factor".

    A year or group after the key, as in "data.proportion 2005", is left out.
    """
    if source := _OF_A_SOURCE.fullmatch(key):
        if source[2] == "bias":
            return (
                f'the known bias of the source "{source[1]}" (its result divided by the true size)'
            )
        own = f"{name_of(source[2])} in " if source[2] else ""
        return f'{own}the source "{source[1]}"'
    if key.startswith("parameters."):
        return f"the parameter {key.removeprefix('parameters.')}"
    if key.startswith("derived."):
        return _of_derived(*key.split(" ")[0].split(".")[1:])
    parts = key.split(" ")[0].split(".")
    section = parts.pop(0) if len(parts) > 1 and parts[0] in _SECTIONS else "data"
    name, *rest = parts
    if section not in ("data", "priors"):
        return f"the setting {'.'.join(parts)}"
    phrase = NAMES.get(name, f"the {name.replace('_', ' ')}")
    if rest and rest[0].isdigit():
        phrase = _numbered(name, phrase, rest.pop(0))
    if rest:
        phrase += f" ({part_in_words('.'.join(rest))})"
    return phrase


def part_in_words(part: str) -> str:
    """The end of a key, which names a part of an input: "of" is "number surveyed"."""
    words = part.removeprefix("data.").split(".")
    return ", ".join(_PARTS.get(word, word.replace("_", " ")) for word in words)


def _of_derived(name: str, *rest: str) -> str:
    if rest[:1] == ("inputs",) and len(rest) > 1:
        return f"the input {'.'.join(rest[1:])} of {name}"
    return f"the {rest[0]} of {name}" if rest else f"the derived quantity {name}"


def name_with_scale(key: str, study: Mapping[str, Any]) -> str:
    """For a sentence that gives the key's value in this study."""
    has_careers = study.get("model", {}).get("dynamics") == "careers"
    if has_careers and key in _SCALES_OF_CAREERS:
        return f"{name_of(key)} ({_SCALES_OF_CAREERS[key]})"
    name = key.rpartition("priors.")[2].rpartition("data.")[2].split(" ")[0]
    return f"{name_of(key)} ({SCALES[name]})" if name in SCALES else name_of(key)


def _numbered(name: str, phrase: str, number: str) -> str:
    """For one item of a list of corrections or surveys, or for the value of one year."""
    if len(number) == 4:
        return f"{phrase} in {number}"
    if name != "corrections":
        return f"{phrase} in survey {number}"
    if number in _ORDINALS:
        return f"the {_ORDINALS[number]} correction factor"
    return f"correction factor {number}"


def name_of_source(source: str) -> str:
    """A source of uncertainty is a key, or is already in words."""
    if _KEY_IN_TEXT.match(source):
        return name_of(source)
    return source if source.startswith(("the ", "those ")) else f"the {source}"


def label_of(key: str) -> str:
    """For a control or an axis: data.hiv_prevalence.count is "HIV prevalence (number found)"."""
    return capitalised(name_of(key).removeprefix("the "))


def in_words(text: str) -> str:
    """The text, with each key replaced by its name."""

    def replacement(found: re.Match[str]) -> str:
        key = found["key"]
        words = f"the setting {key.partition('.')[2]} = " if found["assigned"] else name_of(key)
        opens_sentence = text[: found.start()].endswith((". ", "? "))
        return capitalised(words) if opens_sentence else words

    return capitalised(_KEY_IN_TEXT.sub(replacement, text))
