"""A check of the data or of a fit: one record, made where it is computed, with all its words."""

from dataclasses import dataclass, replace
from math import isnan
from typing import Literal, Self

PUBLIC_COLUMNS = ["check", "value", "threshold", "verdict", "advice"]
"""Those of checks.csv."""


@dataclass(frozen=True)
class Check:
    """It passes until one of its methods finds otherwise. No text holds a count of people."""

    check: str
    title: str
    meaning: str
    """What the value is."""
    place: Literal["sampler", "fit", "sources", "groups", "reading", "inputs"] = "inputs"
    """The report makes one statement of those on the "sampler", and one of those on the "fit",
    which those on the "sources" qualify. Those on "groups" are hidden with any group, and those on
    the "reading" stand beside the answer."""
    value: float = 0
    threshold: float = 0
    verdict: Literal["pass", "warn", "fail"] = "pass"
    problem: str = ""
    """What every reader must know: what was found, and what that means for the estimate."""
    remedy: str = ""
    """What the analyst can change."""
    of_few_cases: bool = False
    """Whether the value would give a small count away, so that a report masks it."""

    @property
    def advice(self) -> str:
        return f"{self.problem} {self.remedy}".strip()

    def note_if(self, found: bool, value: float, threshold: float, *advice: str) -> Self:
        """For what is worth knowing, but common in sound data. `advice` is problem and remedy."""
        problem, remedy, *_ = (*advice, "", "") if found else ("", "")
        measured = replace(self, value=float(value), threshold=float(threshold))
        return replace(measured, problem=problem, remedy=remedy)

    def warn_if(self, found: bool, value: float, threshold: float, *advice: str) -> Self:
        """For a posterior that was drawn well, but is easy to misread."""
        if isnan(value) and not found:  # no number passes every comparison
            problem = f"The check {self.check} could not be computed for this fit."
            return self.note_if(True, value, threshold, problem)
        noted = self.note_if(found, value, threshold, *advice)
        return replace(noted, verdict="warn") if found else noted

    def fail_if(self, found: bool, value: float, threshold: float, *advice: str) -> Self:
        """For draws that cannot be trusted. The command then exits with status 3."""
        fails = found or isnan(value)
        noted = self.note_if(fails, value, threshold, *advice)
        return replace(noted, verdict="fail") if fails else noted
