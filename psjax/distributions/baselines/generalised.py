"""Generalisations and transformations of the classical laws."""

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import GammaOdds, HazardToOdds, raise_cdf, raise_sf
from psjax.distributions.baselines.base import (
    MILD_STARTS,
    POWER,
    POWER_STARTS,
    SHAPE,
    ScaleBaseline,
)
from psjax.distributions.baselines.classical import Exponential, LogLogistic, LogNormal, Weibull
from psjax.distributions.model import Limit
from psjax.distributions.parameters import LogTimes, Parameter, expanded
from psjax.distributions.steps import Chain, Shift, Stretch, mirrored
from psjax.numerics.runtime import Real


class Burr(ScaleBaseline):
    """S = (1 + z^shape)^−power.

    Burr's law of type XII. Its density, for x > 0, is

        f(x) = shape·power·z^shape·(1 + z^shape)^(−power − 1)/x,

    where z = x/scale.

    At power = 1 it is `loglogistic`. At shape = 1 it is `lomax` with shape = power. It tends to
    `weibull` as power → ∞ with scale^shape/power fixed. SciPy's `burr` is `dagum`.

    In other packages:

    - SciPy: `burr12(shape, power, scale=scale)`
    - actuar: `dburr(x, shape1=power, shape2=shape, scale=scale)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Burr, I. W. (1942). Cumulative frequency functions. Annals of Mathematical Statistics 13,
        215–232.

    Examples:
        >>> dist = psjax.Burr()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.3775
    """

    name = "burr"
    shapes = (SHAPE, POWER)
    hazard_factor = "power"

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_sf(power)]

    def limits(self) -> list[Limit]:
        """A huge power of S sees only the lower tail."""
        return [Limit(Weibull())]


class Dagum(ScaleBaseline):
    """F = (1 + z^−shape)^−power.

    Dagum's law, or Burr's of type III. Its density, for x > 0, is

        f(x) = shape·power·z^−shape·(1 + z^−shape)^(−power − 1)/x,

    where z = x/scale.

    At power = 1 it is `loglogistic`. 1/X is `burr` with the reciprocal scale. It tends to
    `inverse_weibull` as power → ∞ with power·scale^shape fixed.

    In other packages:

    - SciPy: `burr(shape, power, scale=scale)`
    - actuar: `dinvburr(x, shape1=power, shape2=shape, scale=scale)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Kleiber, C. (2008). A guide to the Dagum distributions. In Modeling Income Distributions and
        Lorenz Curves, 97–117.

    Examples:
        >>> dist = psjax.Dagum()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1194
    """

    name = "dagum"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_cdf(power)]

    def limits(self) -> list[Limit]:
        """A huge power of F sees only the upper tail."""
        return [Limit(InverseWeibull())]


class ExpWeibull(ScaleBaseline):
    """F = (1 − exp(−z^shape))^power.

    The exponentiated Weibull law. Its density, for x > 0, is

        f(x) = shape·power·z^shape·exp(−z^shape)·(1 − exp(−z^shape))^(power − 1)/x,

    where z = x/scale.

    At power = 1 it is `weibull`. At shape = 1 it is the exponentiated, or generalised, exponential
    law.

    In other packages:

    - SciPy: `exponweib(power, shape, scale=scale)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Mudholkar, G. S. & Srivastava, D. K. (1993). Exponentiated Weibull family for analyzing
        bathtub failure-rate data. IEEE Transactions on Reliability 42, 299–302.

    Examples:
        >>> dist = psjax.ExpWeibull()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2373
    """

    name = "exp_weibull"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), *raise_cdf(power)]

    def limits(self) -> list[Limit]:
        """A huge power of F sees only the upper tail, which a vanishing shape straightens."""
        return [Limit(InverseWeibull())]


class GenPowerWeibull(ScaleBaseline):
    """S = exp(1 − (1 + z^shape)^power).

    The generalised power Weibull law. Its density, for x > 0, is

        f(x) = shape·power·z^shape·(1 + z^shape)^(power − 1)·exp(1 − (1 + z^shape)^power)/x,

    where z = x/scale.

    At power = 1 it is `weibull`. At shape = 1 it is `nadarajah_haghighi`. Some authors write the
    outer exponent as 1/γ, so that γ = 1/power.

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Bagdonavičius, V. & Nikulin, M. (2002). Accelerated Life Models: Modeling and Statistical
        Analysis. Chapman and Hall/CRC.

    Examples:
        >>> dist = psjax.GenPowerWeibull()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.3292
    """

    name = "gen_power_weibull"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_sf(power), HazardToOdds()]


class NadarajahHaghighi(ScaleBaseline):
    """S = exp(1 − (1 + z)^power).

    Nadarajah and Haghighi's extension of the exponential law. Its density, for x > 0, is

        f(x) = power·(1 + z)^(power − 1)·exp(1 − (1 + z)^power)/scale,

    where z = x/scale.

    At power = 1 it is `exponential`. It tends to `gompertz` with shape = 1 as power → ∞ with
    scale/power fixed.

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Nadarajah, S. & Haghighi, F. (2011). An extension of the exponential distribution.
        Statistics 45, 543–558.

    Examples:
        >>> dist = psjax.NadarajahHaghighi()(power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.0587
    """

    name = "nadarajah_haghighi"
    finite_at_zero = True
    shapes = (POWER,)
    rate_multiplies = "x"

    def steps(self, power: Real) -> Chain:
        return [*raise_sf(power), HazardToOdds()]

    def limits(self) -> list[Limit]:
        """As the power grows, (1 + z)^power becomes an exponential."""
        return [Limit.of(Gompertz(), shape=1.0)]


class GenGamma(ScaleBaseline):
    """F = P(power, z^shape).

    Stacy's generalised gamma law. Its density, for x > 0, is

        f(x) = shape·z^(shape·power)·exp(−z^shape)/(x·Γ(power)),

    where z = x/scale, P is the regularised lower incomplete gamma function and Γ is the gamma
    function.

    At power = 1 it is `weibull`. At shape = 1 it is `gamma` with shape = power. `lognormal` is a
    limit as power → ∞. It is the half of `prentice` with q > 0, where q = 1/√power,
    spread = 1/(shape·√power) and the scale is scale·power^(1/shape).

    In other packages:

    - SciPy: `gengamma(power, shape, scale=scale)`
    - flexsurv: `dgengamma.orig(x, shape, scale, k=power)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Stacy, E. W. (1962). A generalization of the gamma distribution. Annals of Mathematical
        Statistics 33, 1187–1192.

        Prentice, R. L. (1974). A log gamma model and its maximum likelihood estimation. Biometrika
        61, 539–544.

    Examples:
        >>> dist = psjax.GenGamma()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.0676
    """

    name = "gen_gamma"
    held_by = "prentice"
    shapes = (SHAPE, Parameter("power", starts=POWER_STARTS))

    def from_wider(self, spread: Real, q: Real, scale: Real) -> list[Real]:
        log_q = np.log(expanded(q))
        shape, power = log_q - spread, -2 * log_q
        rate = power - np.exp(shape) * scale
        return [shape, power, rate if self.rate else -rate * np.exp(-shape)]

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), GammaOdds(power)]

    def limits(self) -> list[Limit]:
        """The log of a gamma variable with a huge shape is normal."""
        return [Limit(LogNormal())]


class Gompertz(ScaleBaseline):
    """S = exp(−shape·(exp(z) − 1)).

    Gompertz's law, whose hazard grows exponentially. Its density, for x > 0, is

        f(x) = shape·exp(z − shape·(exp(z) − 1))/scale,

    where z = x/scale.

    It tends to `exponential` as shape → ∞ with scale/shape fixed. It is the half of
    `signed_gompertz` with a rising hazard.

    In other packages:

    - SciPy: `gompertz(shape, scale=scale)`
    - flexsurv: `dgompertz(x, shape=1/scale, rate=shape/scale)`

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Gompertz, B. (1825). On the nature of the function expressive of the law of human mortality.
        Philosophical Transactions of the Royal Society of London 115, 513–583.

    Examples:
        >>> dist = psjax.Gompertz()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2267
    """

    name = "gompertz"
    held_by = "signed_gompertz"
    finite_at_zero = True
    shapes = (Parameter("shape", reach=600.0, starts=POWER_STARTS),)
    rate_multiplies = "x"
    hazard_factor = "shape"

    def steps(self, shape: Real) -> Chain:
        return [HazardToOdds(), Shift(shape), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"scale": times.largest, "rate": -times.largest}

    def limits(self) -> list[Limit]:
        """A huge power of S sees only the lower tail."""
        return [Limit(Exponential())]


class InverseWeibull(ScaleBaseline):
    """F = exp(−z^−shape).

    The inverse Weibull law, or Fréchet's. Its density, for x > 0, is

        f(x) = shape·z^−shape·exp(−z^−shape)/x,

    where z = x/scale.

    1/X is `weibull` with the reciprocal scale, so shape = 1 gives the inverse exponential law and
    shape = 2 the inverse Rayleigh.

    In other packages:

    - SciPy: `invweibull(shape, scale=scale)`
    - actuar: `dinvweibull(x, shape, scale=scale)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        de Gusmão, F. R. S., Ortega, E. M. M. & Cordeiro, G. M. (2011). The generalized inverse
        Weibull distribution. Statistical Papers 52, 591–619.

    Examples:
        >>> dist = psjax.InverseWeibull()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.4006
    """

    name = "inverse_weibull"
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), *mirrored([HazardToOdds()])]


class OddWeibull(ScaleBaseline):
    """S = 1/(1 + (exp(z^shape) − 1)^power).

    The odd Weibull law, whose odds are a power of Weibull's. Its density, for x > 0, is

        f(x) = shape·power·z^shape·(1 + w)·w^(power − 1)/(x·(1 + w^power)^2),

    where z = x/scale and w = exp(z^shape) − 1.

    At power = 1 it is `weibull`. Cooray also lets both shapes be negative, which this family does
    not.

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Cooray, K. (2006). Generalization of the Weibull distribution: the odd Weibull family.
        Statistical Modelling 6, 265–277.

    Examples:
        >>> dist = psjax.OddWeibull()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        1.1002
    """

    name = "odd_weibull"
    shapes = (SHAPE, Parameter("power", starts=MILD_STARTS))

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), Stretch(power)]

    def limits(self) -> list[Limit]:
        """As the shape vanishes, the odds become a power of x."""
        return [Limit(LogLogistic())]


class ExpLomax(ScaleBaseline):
    """F = (1 − (1 + z)^−shape)^power.

    The exponentiated Lomax law. Its density, for x > 0, is

        f(x) = shape·power·(1 + z)^(−shape − 1)·(1 − (1 + z)^−shape)^(power − 1)/scale,

    where z = x/scale.

    At power = 1 it is `lomax`. At shape = 1 it is `dagum` with shape = 1.

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Abdul-Moniem, I. B. & Abdel-Hameed, H. F. (2012). On exponentiated Lomax distribution.

    Examples:
        >>> dist = psjax.ExpLomax()(shape=2, power=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2539
    """

    name = "exp_lomax"
    shapes = (Parameter("shape", reach=300.0, starts=MILD_STARTS), POWER)
    rate_multiplies = "x"

    def steps(self, shape: Real, power: Real) -> Chain:
        return [*raise_sf(shape), *raise_cdf(power)]

    def limits(self) -> list[Limit]:
        """Either power may be huge."""
        return [Limit.of(ExpWeibull(), shape=1.0), Limit(InverseWeibull())]
