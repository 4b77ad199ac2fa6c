"""The steps that leave a share of units unfailed for ever."""

from dataclasses import dataclass

from jax import Array

from psjax.distributions.steps import Chain, Shift, Step
from psjax.numerics.runtime import Real, elementwise
from psjax.numerics.special.elementary import log1mexp, log_tails


@dataclass(frozen=True)
class LogCdf(Step):
    """The step from the log odds to log F."""

    bounded = True

    @property
    def ceiling(self) -> float:
        return 0.0

    def forward(self, y: Array) -> tuple[Array, Real]:
        return log_tails(y)

    def inverse(self, image: Array) -> Array:
        return image - log1mexp(image)


def with_cured(log_odds: Real) -> Chain:
    """F ↦ (1 − p)F, whose odds are (1 − p)/p times the F of odds p·F/S."""
    return [Shift(_log_probability(log_odds)), LogCdf(), Shift(-log_odds)]


@elementwise
def _log_probability(log_odds: Array) -> Array:
    return log_tails(log_odds)[0]
