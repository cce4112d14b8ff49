"""What a quantity stands for, which decides the values that it may take."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Role:
    """The range of a quantity, and a way of writing one that fits it."""

    name: str
    lower: float
    upper: float
    suggestion: str
    zero_allowed: bool = True
    tail_allowed: bool = False
    """Accept a distribution whose mass above `upper` is negligible, as a Gamma for a risk."""


_SURVEY = '{ count = 20, of = 639 } or { dist = "Beta", mu = 0.03, sigma = 0.007 }'
_ESTIMATE = '{ estimate = 809, lower = 775, upper = 842 } or { dist = "Gamma", mu = 9, sigma = 2 }'

REAL = Role("a number", -inf, inf, '{ dist = "Normal", mu = 0, sigma = 0.5 }')
COUNT = Role("0 or more", 0, inf, _ESTIMATE)
POSITIVE = Role("above 0", 0, inf, _ESTIMATE, zero_allowed=False)
SHARE = Role("a proportion from 0 to 1", 0, 1, _SURVEY)
PROPORTION = Role("a proportion above 0 and at most 1", 0, 1, _SURVEY, zero_allowed=False)
RISK = Role(
    "a yearly risk from 0 to 1",
    0,
    1,
    '{ dist = "PERT", min = 0.0058, mode = 0.0108, max = 0.0158 }',
    tail_allowed=True,
)
