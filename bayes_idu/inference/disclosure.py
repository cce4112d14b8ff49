"""What the files of a fit may disclose: the warnings about it, and the removal of folders."""

import json
import warnings

from bayes_idu.inference.result import Result
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.io.results.saved import FILE
from bayes_idu.study.file_names import (
    holds_absolute_path,
    keys_without_folders,
    text_without_folders,
)

_CELLS_CAN_BE_SOLVED_FOR = (
    f"Do not share this fit's {FILE}. It was made by an earlier release, and the counts of single "
    "cases can be worked out from it. Fit the study again to get a file without that fault."
)
_RARE_LEVELS_ARE_NAMED = (
    f"Do not share this fit's {FILE} or its CSV files. They were made by an earlier release, which "
    f"did not merge levels of fewer than {SMALLEST_SHOWN} people. If the data have such a level, "
    "the files tell what was recorded of those people, such as whether they injected. Fit the "
    "study again to get files without that fault."
)
_PATH_IS_SAVED = (
    f"Do not share this fit's {FILE}, its checks.csv or the report.html that was saved with them. "
    "They were made by an earlier release, and name the folders in which the data were kept. Fit "
    "the study again, or save the fit again from Python, to get files without those names."
)
_SMALL_CELLS = (
    f"Keep this fit's CSV files and {FILE} as confidential as the register. They are not masked, "
    f"and with model.by some of their counts, or the differences between two years, are of fewer "
    f"than {SMALLEST_SHOWN} people. From those, a reader can work out a single person's group and "
    "year of diagnosis or death. For files that you can share, fit the study without model.by, or "
    "merge its groups under [data.groups]."
)
_EFFECTS_OF_LEVELS = {"route_effect", "effects", "scaled_difference"}
_METHODS_WITH_LEVELS = ("register", "truncated_count", "capture_recapture", "linked_events")
_STUDIES = ("study", "scenarios")
_MESSAGES = ("checks", "comparison_checks", "record", "findings", "assumptions", "description")


class DisclosureWarning(UserWarning):
    """A fit's files tell more than their owner may wish to share."""


def warn(messages: list[str]) -> None:
    """Raise the warnings at the caller of the public function that calls this one."""
    for message in messages:
        warnings.warn(message, DisclosureWarning, stacklevel=3)


def warnings_on_opening(result: Result) -> list[str]:
    """What the files of an earlier release disclose. Those of this release get no warning."""
    messages = _faults_of_earlier_release(result)
    problems = result.checks["problem"].dropna().tolist()
    if result.comparison is not None:
        problems += result.comparison_checks["problem"].dropna().tolist()
    if any(map(holds_absolute_path, problems)):
        messages.append(_PATH_IS_SAVED)
    return messages


def warnings_on_saving(result: Result) -> list[str]:
    messages = _faults_of_earlier_release(result)
    if result.stored("small_cells"):
        messages.append(_SMALL_CELLS)
    return messages


def without_folders(result: Result) -> Result:
    """The fit as it is written to disk, where a file is known only by its name.

    The fit in memory keeps the paths, so that a line that it offers can be pasted into the study.
    """
    tree = result.idata.copy()
    for name in (*_STUDIES, *_MESSAGES):
        if name in tree.attrs:
            value = result.stored(name)
            if name in _STUDIES:
                value = keys_without_folders(value)
            tree.attrs[name] = json.dumps(text_without_folders(value))
    return Result(tree)


def _faults_of_earlier_release(result: Result) -> list[str]:
    """The version number does not tell the releases apart, so each mending left its own mark."""
    messages = []
    if result.gives_cells_away:
        messages.append(_CELLS_CAN_BE_SOLVED_FOR)
    if not result.stored("rare_levels_merged") and _has_levels(result):
        messages.append(_RARE_LEVELS_ARE_NAMED)
    return messages


def _has_levels(result: Result) -> bool:
    """Whether anything is saved by level. A synthesis puts its source's name before a variable."""
    variables = {str(name).rpartition("::")[2] for name in result.group("posterior")}
    if variables & _EFFECTS_OF_LEVELS:
        return True
    estimates = result.estimates if result.comparison is None else result.comparison
    return result.study["method"] in _METHODS_WITH_LEVELS and bool(estimates["group"].notna().any())
