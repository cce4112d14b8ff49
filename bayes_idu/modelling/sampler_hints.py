"""What a method knows about its posterior that helps the sampler."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayes_idu.study.schema import MARKOV_DRAWS, MORE_MARKOV_DRAWS


@dataclass(frozen=True)
class SamplerHints:
    """Hints change how fast the draws are made, but never the posterior."""

    draws: int = MARKOV_DRAWS
    """The usual number of draws in each chain, which the limit on memory assumes."""
    tune: int = 400
    """The number of tuning steps in each chain of NUTS, unless the study sets sampler.tune."""
    near_normal: bool = False
    """Whether the posterior is close to a normal distribution, which lets NUTS tune faster."""
    longer_runs: tuple[int, ...] = (MORE_MARKOV_DRAWS,)
    """The numbers of draws to try in turn, if NUTS falls short only in R-hat or ESS."""
    chains_linger: bool = False
    """Whether a chain can stay in one region for a while. A short run then says little about the
    number of draws that is needed, so the longer runs are tried however far it fell short."""
    initial_values: Mapping[str, float] = field(default_factory=dict)
    """Where NUTS starts, for any parameter whose prior's centre would be a bad place."""
    thinning: Mapping[str, int] = field(default_factory=dict)
    """For a part of the model that is cheap but mixes slowly: by the name of its only observed
    variable, the number of transitions for each draw that is kept."""

    def tuning_steps(self, stated: int | None) -> int:
        """Return the study's sampler.tune if it is stated, and otherwise the method's own."""
        return self.tune if stated is None else stated
