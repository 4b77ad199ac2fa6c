"""Laws without a scale, in which the unit of time is part of the model."""

from collections.abc import Sequence

from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import HazardToOdds, LindleyHazard, raise_cdf
from psjax.distributions.baselines.base import POWER, RATE, SHAPE
from psjax.distributions.baselines.generalised import InverseWeibull
from psjax.distributions.leaves import Baseline
from psjax.distributions.model import Limit
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.steps import Chain, Shift, Stretch
from psjax.numerics.runtime import Real, namespace


class Lindley(Baseline):
    """S = (1 + rate·x/(1 + rate)) exp(−rate·x).

    Lindley's law. Its density, for x > 0, is

        f(x) = rate^2·(1 + x)·exp(−rate·x)/(1 + rate).

    It mixes an exponential law, of weight rate/(1 + rate), with a gamma law of shape 2 and the same
    rate. Papers often call the rate θ. It has no scale, so the unit of time is part of the model.

    References:
        Lindley, D. V. (1958). Fiducial distributions and Bayes' theorem. Journal of the Royal
        Statistical Society B 20, 102–107.

    Examples:
        >>> dist = psjax.Lindley()(rate=0.5)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1968
    """

    name = "lindley"
    parameters = (Parameter("rate", reach=300.0, prior_sd=None),)

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return [LindleyHazard(*coordinates), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"rate": -times.centre}


class Chen(Baseline):
    """S = exp(rate·(1 − exp(x^shape))).

    Chen's law. Its density, for x > 0, is

        f(x) = rate·shape·x^(shape − 1)·exp(x^shape + rate·(1 − exp(x^shape))).

    At shape = 1 it is `gompertz` with shape = rate and scale = 1. At rate = 1 it is SciPy's
    `exponpow(shape)`. The hazard is a bathtub if shape < 1, and otherwise rises. It has no scale,
    so the unit of time is part of the model.

    References:
        Chen, Z. (2000). A new two-parameter lifetime distribution with bathtub shape or increasing
        failure rate function. Statistics & Probability Letters 49, 155–161.

    Examples:
        >>> dist = psjax.Chen()(shape=2, rate=0.5)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2043
    """

    name = "chen"
    parameters: tuple[Parameter, ...] = (SHAPE, RATE)
    hazard_factor = "rate"

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        shape, rate = coordinates
        return [Stretch(shape), HazardToOdds(), Shift(rate), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        # log H rises at shape·max(1, x^shape) in log x, and that should be near 1/spread.
        # The solution is a Lambert function, here in Winitzki's approximation.
        xp = namespace(*times)
        largest = xp.maximum(times.largest, 1e-9)
        w = xp.log1p(largest / times.spread)
        shape = w * (1 - xp.log1p(w) / (2 + w)) / largest
        power = xp.exp(xp.maximum(shape * times.centre, -690))
        return {"shape": xp.log(shape), "rate": -power - xp.log(-xp.expm1(-power))}


class Zhang(Baseline):
    """F = (1 − exp(rate·(1 − exp(x^shape))))^power.

    Zhang's law, or the exponentiated Chen law. Its density, for x > 0, is

        f(x) = power·rate·shape·x^(shape − 1)·exp(x^shape − H)·(1 − exp(−H))^(power − 1),

    where H = rate·(exp(x^shape) − 1).

    At power = 1 it is `chen`. It has no scale, so the unit of time is part of the model.

    References:
        Zhang, R. (2004). A new three-parameter lifetime distribution with bathtub shape or
        increasing failure rate function and a flood data application. Concordia University.

    Examples:
        >>> dist = psjax.Zhang()(shape=2, rate=0.5, power=3)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.5953
    """

    name = "zhang"
    parameters = (SHAPE, RATE, POWER)

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        *chen, power = coordinates
        return [*Chen().chain(chen), *raise_cdf(power)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return Chen().guess(times)

    def limits(self) -> list[Limit]:
        """A huge power of F sees only the upper tail, which a vanishing shape straightens."""
        return [Limit(InverseWeibull())]
