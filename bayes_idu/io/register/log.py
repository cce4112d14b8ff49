"""What reading a register turns up on the way."""

from dataclasses import dataclass, field

import numpy as np

from bayes_idu.io.faults import Fault


@dataclass(frozen=True)
class Adjustment:
    """A rule that was applied to the rows in `mask`."""

    finding: str
    rule: str
    mask: np.ndarray


@dataclass
class ReadingLog:
    """`faults` are in rows, which a study may set aside. `refusals` only the study can mend."""

    faults: list[Fault] = field(default_factory=list)
    refusals: list[Fault] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def adjust(self, finding: str, rule: str, mask: np.ndarray) -> None:
        self.adjustments.append(Adjustment(finding, rule, mask))
