"""The paragraph on methods that an author can paste into a paper, and its references."""

import re

import pandas as pd

from bayes_idu.modelling import references
from bayes_idu.modelling.description import listed
from bayes_idu.report import second_interval, verdicts, wording
from bayes_idu.report.input_rows import NO_SOURCE
from bayes_idu.report.key_names import name_of, name_with_scale
from bayes_idu.report.marks import MASKED, SMALL
from bayes_idu.report.masking import Masked
from bayes_idu.report.rounding import has_no_upper_limit
from bayes_idu.study.quantities import is_year
from bayes_idu.study.scenarios import BASE

_MOST_INPUTS = 12
_PARAMETERS = {"min": "minimum", "max": "maximum", "lam": "rate", "nu": "degrees of freedom"}
_MEAN_AND_SD = {"mu": "mean", "sigma": "standard deviation"}
_LOCATION_AND_SCALE = {"mu": "location", "sigma": "scale"}
_LIMITS = {"lower": "lower limit", "upper": "upper limit"}
_SUB_MODEL = "sub-model, "
_FAMILIES = {
    "Normal": ("normal", _MEAN_AND_SD),
    "LogNormal": ("log-normal", {"mu": "log-scale mean", "sigma": "log-scale standard deviation"}),
    "HalfNormal": ("half-normal", {"sigma": "scale"}),
    "HalfCauchy": ("half-Cauchy", {"beta": "scale"}),
    "Beta": ("beta", _MEAN_AND_SD),
    "Gamma": ("gamma", {"alpha": "shape", "beta": "rate"} | _MEAN_AND_SD),
    "Exponential": ("exponential", {}),
    "Uniform": ("uniform", {"lower": "minimum", "upper": "maximum"}),
    "TruncatedNormal": ("truncated normal", _LOCATION_AND_SCALE | _LIMITS),
    "StudentT": ("Student's t", _LOCATION_AND_SCALE),
    "HalfStudentT": ("half-Student's t", _LOCATION_AND_SCALE),
    "Cauchy": ("Cauchy", {"alpha": "location", "beta": "scale"}),
    "Laplace": ("Laplace", {"mu": "location", "b": "scale"}),
    "Logistic": ("logistic", {"mu": "location", "s": "scale"}),
    "LogitNormal": (
        "logit-normal",
        {"mu": "logit-scale mean", "sigma": "logit-scale standard deviation"},
    ),
    "InverseGamma": ("inverse gamma", {"alpha": "shape", "beta": "scale"}),
    "Weibull": ("Weibull", {"alpha": "shape", "beta": "scale"}),
    "Pareto": ("Pareto", {"alpha": "shape", "m": "minimum"}),
    "SkewNormal": ("skew-normal", _LOCATION_AND_SCALE | {"alpha": "skewness parameter"}),
    "Wald": ("inverse Gaussian", {"mu": "mean", "lam": "shape", "alpha": "shift"}),
    "ExGaussian": ("exponentially modified normal", {"nu": "nu"}),
}
"""The name that a journal gives to each of PyMC's distributions, and to its parameters.

Any other distribution or parameter keeps its name in PyMC.
"""


def methods_paragraph(fit: Masked) -> tuple[str, list[str]]:
    sentences = [fit.description["summary"], *_inputs(fit), *_computation(fit), _result(fit)]
    tables = {finding.name: table.frame for finding, table in fit.findings}
    sentences += second_interval.for_a_paper(tables, fit.interval)
    if fit.study["synthetic"]:
        sentences.insert(0, "The data were synthetic.")
    cited = list(fit.description["references"])
    if second_interval.shows_usual_bias(tables):
        cited.append(references.STEVENS)
    if fit.has_chains:
        cited += [references.PYMC, references.VEHTARI]
        if _by_our_sampler(fit):
            cited.append(references.HOFFMAN)
    return " ".join(filter(None, sentences)), sorted(cited, key=str.casefold)


def _by_our_sampler(fit: Masked) -> bool:
    return fit.stated("draws_from") == "bayes-idu"


def _inputs(fit: Masked) -> list[str]:
    """The model's inputs, the derived quantities and their inputs, and any further sources."""
    sentences: list[str] = []
    stated: set[str] = set()
    if "own_model" not in fit.description:  # Only its author can put such a model into words.
        sentences, stated = _in_sentences(fit, fit.priors.frame)
    of_derived, also_stated = _in_sentences(fit, fit.derived_inputs)
    for key, source in _sources(fit).items():
        if key not in stated | also_stated:
            part = of_derived if key.startswith("derived.") else sentences
            part.append(f"For {name_of(key)}, we relied on: {source}.")
    if fit.derived:
        formulas = [f"{own['name']} = {own['formula']}" for own in fit.derived]
        sentences.append(f"For each posterior draw, we computed {listed(formulas)}.")
    return sentences + of_derived


def _in_sentences(fit: Masked, quantities: pd.DataFrame) -> tuple[list[str], set[str]]:
    """Put a masked table of priors into sentences, and return them with the keys that they cite.

    An input with many values is only named.
    """
    by_name: dict[str, list[str]] = {}
    keys_of: dict[str, list[str]] = {}
    for key, belief in quantities.itertuples(index=False):
        if key.split(" ")[0] not in fit.description["unused_keys"]:
            name = name_with_scale(key, fit.study)
            by_name.setdefault(name, []).append(belief)
            keys_of.setdefault(name, []).append(key)
    by_name = {name: own for name, own in by_name.items() if set(own) != {"0, known exactly"}}
    if len(by_name) > _MOST_INPUTS:
        by_name = {name: own for name, own in by_name.items() if own[0].startswith(_SUB_MODEL)}
    sentences = []
    fixed = []
    sources = _sources(fit)
    stated = set()
    for name, (belief, *others) in by_name.items():
        first = keys_of[name][0]
        key = next((key for key in sources if f"{first} ".startswith(f"{key} ")), "")
        stated.add(key)
        source = f" (source: {sources[key]})" if key else ""
        if others:
            sentences.append(f"For {name}, we used {_separate_values(keys_of[name])}{source}.")
        elif belief.endswith(", known exactly"):
            fixed.append(f"{name} at {belief.removesuffix(', known exactly')}{source}")
        else:
            sentences.append(f"For {name}, we used {in_prose(belief)}{source}.")
    if fixed:
        sentences.append(f"We fixed {listed(fixed)}.")
    return sentences, stated


def _sources(fit: Masked) -> dict[str, str]:
    """By key, the source of each input that has one, ready to stand within a sentence."""
    cited = fit.inputs.frame[fit.inputs.frame["source"] != NO_SOURCE]
    return {row.key: row.source.removesuffix(".") for row in cited.itertuples()}


def _separate_values(keys: list[str]) -> str:
    """Say how an input varies. In the table of priors, each key is followed by year and group."""
    labels = keys[0].rpartition("data.")[2].rpartition("priors.")[2].split(" ")[1:]
    if not labels:
        return "several values"
    if not is_year(labels[0]):
        return "a separate value for each group"
    return "a separate value for each " + ("year" if len(labels) == 1 else "year and group")


def in_prose(belief: str) -> str:
    """An entry of the table of priors, as the object of "we used"."""
    if belief.startswith(_SUB_MODEL):
        function, _, docstring = belief.removeprefix(_SUB_MODEL).partition(": ")
        described = f" ({docstring})" if docstring else ""
        return f"a sub-model that was defined by the Python function {function}{described}"
    if belief.startswith(("Truncated(", "Mixture(", "Interpolated(")):
        return f"the prior {belief}"
    if belief == MASKED or SMALL in belief:
        return "data that are withheld to protect confidentiality"
    if survey := re.fullmatch(r"survey, (?:(.*), as precise as )?(.*): (Beta.*)", belief):
        published, counts, distribution = survey.groups()
        if published:
            return f"a survey estimate of {published}, represented by a {distribution} distribution"
        return f"a survey result of {counts}, which gave a {distribution} distribution"
    if rate := re.fullmatch(r"rate, (.*) in (.*) person-years: (Gamma.*)", belief):
        events, time, distribution = rate.groups()
        counted = f"a count of {events}"
        if time != "1":
            counted += f" in {time} person-years"
        return f"{counted}, which gave a {distribution} distribution"
    if belief.startswith("estimate, "):
        return f"an estimate of {belief.removeprefix('estimate, ')}"
    if named := re.fullmatch(r"(\w+)\((\w+ [^ ]+(?:, \w+ [^ ]+)*)\)", belief):
        family, own_names = _FAMILIES.get(named[1], (named[1], {}))
        names = _PARAMETERS | own_names
        pairs = [argument.split(" ") for argument in named[2].split(", ")]
        values = listed([f"{names.get(name, name)} {value}" for name, value in pairs])
        article = "an" if family[0] in "aeiAEI" else "a"
        return f"{article} {family} prior with {values}"
    return belief


def _computation(fit: Masked) -> list[str]:
    sampler, versions = fit.study["sampler"], fit.stated("versions")
    chains, draws = sampler["chains"], sampler["draws"]
    software = f"the Python package bayes_idu (version {versions['bayes-idu']})"
    failure = ""
    if verdicts.failures(fit.checks.frame):
        failure = "The draws failed a diagnostic check, so the results are unreliable."
    if not fit.has_chains:
        drawn = f"We took {chains * draws:,} independent draws from the posterior with {software}."
        return [drawn, failure]
    sampled_by = fit.stated("draws_from")
    if _by_our_sampler(fit):
        sampled_by = "the No-U-Turn sampler (Hoffman and Gelman, 2014)"
    return [
        f"The model was fitted with {software} and PyMC (version {versions['pymc']}; Abril-Pla "
        "and others, 2023).",
        f"We ran {wording.counted(chains, 'chain')} of {draws:,} draws with {sampled_by}, and "
        "assessed convergence as recommended by Vehtari and others (2021).",
        failure or verdicts.diagnostics(fit.checks.frame),
    ]


def _result(fit: Masked) -> str:
    row = wording.headline_rows(fit.estimates.with_marks(), fit.lead).iloc[0]
    result = wording.estimate_in_words(row, fit.interval, fit.counted, "was")
    if row["sd"] == 0:
        return f"{result}."
    projection = fit.lead.projection
    if projection and projection.headline_year > projection.after:
        result += f", projected from data that ended in {projection.after}"
    if BASE in fit.lead.unbounded and has_no_upper_limit(row):
        return (
            f"Because {fit.lead.unbounded[BASE].reason}, the data gave no upper limit to the size, "
            f"and we report only a lower limit. {result}."
        )
    interval = wording.credible_interval(fit.interval)
    return f"We report the posterior median with its equal-tailed {interval}. {result}."
