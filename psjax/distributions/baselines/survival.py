"""The laws that survival analysis and fatigue testing add to the classical ones."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import HazardToOdds, NormalOdds
from psjax.distributions.baselines.base import RATE, ScaleBaseline
from psjax.distributions.leaves import Baseline
from psjax.distributions.model import Limit
from psjax.distributions.parameters import ABOVE_MINUS_ONE, REAL, LogTimes, Parameter, expanded
from psjax.distributions.steps import Chain, Shift, Stretch
from psjax.distributions.survival_steps import (
    FatigueScore,
    GenFOdds,
    GompertzHazard,
    InverseGaussianOdds,
    PrenticeOdds,
)
from psjax.numerics.runtime import Real, elementwise, namespace
from psjax.numerics.special.elementary import expm1

_SPREAD = Parameter("spread")
# It reaches ±10,000. As it runs off, spread·q has a limit, which is a straight line in logarithms.
_Q = Parameter("q", dataclasses.replace(REAL, compressed=True), 34.0, (0.0, 2.0, -2.0, 7.0, -7.0))


class _OfLogTime(ScaleBaseline):
    """A law of log z/spread."""

    rate_multiplies = None

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"spread": namespace(*times).log(times.spread), "scale": times.centre}


class Prentice(_OfLogTime):
    """F = P(1/q², z^(q/spread)/q²) if q > 0, and 1 − that if q < 0.

    Prentice's generalised gamma law. Its density, for x > 0 and q ≠ 0, is

        f(x) = abs(q)·u^(1/q^2)·exp(−u)/(x·spread·Γ(1/q^2)),

    where z = x/scale, u = z^(q/spread)/q^2, P is the regularised lower incomplete gamma function
    and Γ is the gamma function.

    It passes smoothly through `lognormal` at q = 0. It is `weibull` at q = 1 and `inverse_weibull`
    at q = −1, with shape = 1/spread, and `gamma` at q = spread. For q > 0 it is `gen_gamma`. For
    q < 0, moments exist below the order −1/(spread·q).

    In other packages:

    - flexsurv: `dgengamma(x, mu=log(scale), sigma=spread, Q=q)`
    - lifelines: `GeneralizedGammaFitter`, with mu_ = log(scale), ln_sigma_ = log(spread) and
      lambda_ = q

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Prentice, R. L. (1974). A log gamma model and its maximum likelihood estimation. Biometrika
        61, 539–544.

    Examples:
        >>> dist = psjax.Prentice()(spread=2, q=-0.5, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1289
    """

    name = "prentice"
    shapes = (_SPREAD, _Q)

    def steps(self, spread: Real, q: Real) -> Chain:
        return [Stretch(-spread), PrenticeOdds(expanded(q))]


class GenF(_OfLogTime):
    """F = I(a·w/(b + a·w); a, b), w = z^(δ/spread), δ² = q² + 2p, a, b = 2/(δ² ± qδ).

    Prentice's generalised F law. Its density, for x > 0 and p > 0, is

        f(x) = δ·(a·w/b)^a/(x·spread·(1 + a·w/b)^(a + b)·B(a, b)),

    where z = x/scale, δ = √(q^2 + 2·p), a = 2/(δ^2 + q·δ), b = 2/(δ^2 − q·δ), w = z^(δ/spread),
    B is the beta function and I is the regularised incomplete beta function.

    At p = 0, which belongs to it, it is `prentice`. At q = 0 and p = 1 it is `loglogistic` with
    shape = √2/spread. It holds `burr` and `dagum` too.

    In other packages:

    - flexsurv: `dgenf(x, mu=log(scale), sigma=spread, Q=q, P=p)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Prentice, R. L. (1975). Discrimination among some parametric models. Biometrika 62, 607–614.

    Examples:
        >>> dist = psjax.GenF()(spread=2, q=-0.5, p=1, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1146
    """

    name = "gen_f"
    on_request = True
    shapes = (
        _SPREAD,
        dataclasses.replace(_Q, reach=25.0, starts=(0.0, 2.0, -2.0)),
        Parameter("p", ABOVE_MINUS_ONE, 12.0, (0.0, 1.5), from_zero=True),
    )

    def steps(self, spread: Real, q: Real, p: Real) -> Chain:
        return [Stretch(-spread), GenFOdds(expanded(q), _from_log1p(p))]


class SignedGompertz(Baseline):
    """S = exp(−rate·(exp(slope·x) − 1)/slope).

    Gompertz's law, whose hazard is rate·exp(slope·x), with a slope of either sign. Its density,
    for x > 0, is

        f(x) = rate·exp(slope·x − rate·(exp(slope·x) − 1)/slope).

    It passes smoothly through `exponential` at slope = 0. Above that it is `gompertz`, with
    shape = rate/slope and scale = 1/slope. Below it, a share exp(rate/slope) never fails, and so
    the mean is infinite. Covariates act on `rate`, which gives proportional hazards.

    In other packages:

    - flexsurv: `dgompertz(x, shape=slope, rate=rate)`

    References:
        Gompertz, B. (1825). On the nature of the function expressive of the law of human mortality.
        Philosophical Transactions of the Royal Society of London 115, 513–583.

    Examples:
        >>> dist = psjax.SignedGompertz()(slope=-0.5, rate=0.4)
        >>> print(f"{dist.pdf(1.5):.4f} {dist.cure_fraction():.4f}")
        0.1239 0.4493
    """

    name = "signed_gompertz"
    finite_at_zero = True
    parameters = (
        Parameter("slope", REAL, 650.0, prior_sd=10.0, per_time=True),
        dataclasses.replace(RATE, least_prior_sd=10.0),  # a steep law starts very low
    )
    can_be_defective = True
    hazard_factor = "rate"

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        slope, rate = coordinates
        return [GompertzHazard(slope), Shift(rate), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"rate": -times.centre}

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        lines = super().describe(coordinates)
        if (slope := coordinates.get("slope", 0.0)) < 0:
            share = "exp(rate/slope)"
            if "rate" in coordinates:
                share += f" = {math.exp(math.exp(coordinates['rate']) / slope):.4g}"
            lines.append(f"The slope is negative, so in the baseline a share {share} never fails.")
        return lines


class InverseGaussian(ScaleBaseline):
    """F = Φ((z/shape − 1)/√z) + exp(2/shape)·Φ(−(z/shape + 1)/√z).

    The inverse Gaussian law, or Wald's: the time that a Brownian motion with drift takes to reach
    a barrier. Its density, for x > 0, is

        f(x) = exp(−(z/shape − 1)^2/(2·z))/(x·√(2·π·z)),

    where z = x/scale and Φ is the standard normal distribution function.

    The mean is shape·scale, and `shape` is the square of the coefficient of variation. As
    shape → ∞ it tends to Lévy's law, which is `prentice` with spread = √2 and q = −√2.

    In other packages:

    - SciPy: `invgauss(shape, scale=scale)`
    - statmod: `dinvgauss(x, mean=shape*scale, shape=scale)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Chhikara, R. S. & Folks, J. L. (1977). The inverse Gaussian distribution as a lifetime
        model. Technometrics 19, 461–468.

    Examples:
        >>> dist = psjax.InverseGaussian()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2367
    """

    name = "inverse_gaussian"
    finite_at_zero = True
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [InverseGaussianOdds(shape)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        shape = 2 * namespace(*times).log(times.spread)
        return {"shape": shape, "scale": times.centre - shape}

    def limits(self) -> list[Limit]:
        """With no drift it is Lévy's law."""
        return [Limit.of(Prentice(), spread=2**0.5, q=-(2**0.5))]


class BirnbaumSaunders(ScaleBaseline):
    """F = Φ((√z − 1/√z)/shape).

    Birnbaum and Saunders' law of fatigue life. Its density, for x > 0, is

        f(x) = (√z + 1/√z)·exp(−(z + 1/z − 2)/(2·shape^2))/(2·x·shape·√(2·π)),

    where z = x/scale and Φ is the standard normal distribution function.

    `scale` is the median. With a small shape it is close to `lognormal`.

    In other packages:

    - SciPy: `fatiguelife(shape, scale=scale)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Birnbaum, Z. W. & Saunders, S. C. (1969). A new family of life distributions. Journal of
        Applied Probability 6, 319–327.

    Examples:
        >>> dist = psjax.BirnbaumSaunders()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1330
    """

    name = "birnbaum_saunders"
    finite_at_zero = True
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [FatigueScore(shape), NormalOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        xp = namespace(*times)
        return {"shape": xp.log(2 * xp.sinh(times.spread / 2)), "scale": times.centre}


class Rayleigh(ScaleBaseline):
    """S = exp(−z²/2).

    Rayleigh's law. Its density, for x > 0, is

        f(x) = z·exp(−z^2/2)/scale,

    where z = x/scale.

    The hazard rises in proportion to age, and `scale` is the mode. It is `weibull` with shape = 2
    and √2 times the scale.

    In other packages:

    - SciPy: `rayleigh(scale=scale)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Johnson, N. L., Kotz, S. & Balakrishnan, N. (1994). Continuous Univariate Distributions,
        volume 1, chapter 18. Wiley.

    Examples:
        >>> dist = psjax.Rayleigh()(scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2831
    """

    name = "rayleigh"
    shapes = ()
    rate_multiplies = None
    hazard_factor = "scale"

    def steps(self) -> Chain:
        return [Stretch(math.log(2)), Shift(-math.log(2)), HazardToOdds()]


@elementwise
def _from_log1p(v: Array) -> Array:
    return expm1(v)
