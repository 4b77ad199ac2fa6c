"""The classical lifetime laws, which have a scale and at most one shape."""

from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import (
    GammaOdds,
    HalfNormalOdds,
    HazardToOdds,
    NormalOdds,
    raise_sf,
)
from psjax.distributions.baselines.base import POWER_STARTS, ScaleBaseline
from psjax.distributions.model import Limit
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.steps import Chain, Stretch
from psjax.numerics.runtime import Real, namespace


class Exponential(ScaleBaseline):
    """S = exp(−z).

    The exponential law. Its density, for x > 0, is

        f(x) = exp(−z)/scale,

    where z = x/scale.

    The hazard is constant, and `scale` is the mean. It is `weibull` or `gamma` at shape = 1.

    In other packages:

    - SciPy: `expon(scale=scale)`
    - R: `dexp(x, rate=1/scale)`

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Johnson, N. L., Kotz, S. & Balakrishnan, N. (1994). Continuous Univariate Distributions,
        volume 1, chapter 19. Wiley.

    Examples:
        >>> dist = psjax.Exponential()(scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2362
    """

    name = "exponential"
    shapes = ()
    rate_multiplies = "x"
    hazard_factor = "scale"

    def steps(self) -> Chain:
        return [HazardToOdds()]


class Weibull(ScaleBaseline):
    """S = exp(−z^shape).

    The Weibull law. Its density, for x > 0, is

        f(x) = shape·z^shape·exp(−z^shape)/x,

    where z = x/scale.

    At shape = 1 it is `exponential`. At shape = 2 it is `rayleigh`, rescaled. The hazard rises if
    shape > 1 and falls if shape < 1. R's `survreg` reports log(scale) as its intercept and 1/shape
    as its scale.

    In other packages:

    - SciPy: `weibull_min(shape, scale=scale)`
    - R: `dweibull(x, shape, scale)`
    - flexsurv: `dweibullPH(x, shape, scale^-shape)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Weibull, W. (1951). A statistical distribution function of wide applicability. Journal of
        Applied Mechanics 18, 293–297.

    Examples:
        >>> dist = psjax.Weibull()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.4273
    """

    name = "weibull"
    hazard_factor = "scale"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), HazardToOdds()]


class Lomax(ScaleBaseline):
    """S = (1 + z)^−shape.

    The Lomax law, or Pareto's of type II. Its density, for x > 0, is

        f(x) = shape·(1 + z)^(−shape − 1)/scale,

    where z = x/scale.

    At shape = 1 it is `loglogistic` with shape = 1. It tends to `exponential` as shape → ∞ with
    scale/shape fixed. Moments exist below the order `shape`.

    In other packages:

    - SciPy: `lomax(shape, scale=scale)`
    - actuar: `dpareto(x, shape, scale)`

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Lomax, K. S. (1954). Business failures: another example of the analysis of failure data.
        Journal of the American Statistical Association 49, 847–852.

    Examples:
        >>> dist = psjax.Lomax()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1866
    """

    name = "lomax"
    finite_at_zero = True
    shapes = (Parameter("shape", reach=300.0, starts=POWER_STARTS),)
    rate_multiplies = "x"
    hazard_factor = "shape"

    def steps(self, shape: Real) -> Chain:
        return raise_sf(shape)

    def limits(self) -> list[Limit]:
        """A huge power of S sees only the lower tail."""
        return [Limit(Exponential())]


class LogLogistic(ScaleBaseline):
    """S = 1/(1 + z^shape).

    The log-logistic law, or Fisk's. Its density, for x > 0, is

        f(x) = shape·z^shape/(x·(1 + z^shape)^2),

    where z = x/scale.

    At shape = 1 it is `lomax` with shape = 1. `scale` is the median. R's `survreg` reports
    log(scale) as its intercept and 1/shape as its scale.

    In other packages:

    - SciPy: `fisk(shape, scale=scale)`
    - flexsurv: `dllogis(x, shape, scale)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Fisk, P. R. (1961). The graduation of income distributions. Econometrica 29, 171–185.

    Examples:
        >>> dist = psjax.LogLogistic()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.3072
    """

    name = "loglogistic"
    odds_factor = "scale"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape)]


class LogNormal(ScaleBaseline):
    """F = Φ(log z / shape).

    The lognormal law. Its density, for x > 0, is

        f(x) = exp(−(log(z)/shape)^2/2)/(x·shape·√(2·π)),

    where z = x/scale and Φ is the standard normal distribution function.

    `scale` is the median, and `shape` the standard deviation of log X. It is a limit of `gen_gamma`
    as power → ∞, and has no special cases of its own.

    In other packages:

    - SciPy: `lognorm(shape, scale=scale)`
    - R: `dlnorm(x, meanlog=log(scale), sdlog=shape)`

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Johnson, N. L., Kotz, S. & Balakrishnan, N. (1994). Continuous Univariate Distributions,
        volume 1, chapter 14. Wiley.

    Examples:
        >>> dist = psjax.LogNormal()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1316
    """

    name = "lognormal"
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [Stretch(-shape), NormalOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"shape": namespace(*times).log(times.spread), "scale": times.centre}


class Gamma(ScaleBaseline):
    """F = P(shape, z).

    The gamma law. Its density, for x > 0, is

        f(x) = z^shape·exp(−z)/(x·Γ(shape)),

    where z = x/scale, P is the regularised lower incomplete gamma function and Γ is the gamma
    function.

    At shape = 1 it is `exponential`. A whole shape gives Erlang's law, and shape = ν/2 with
    scale = 2 gives χ² on ν degrees of freedom.

    In other packages:

    - SciPy: `gamma(shape, scale=scale)`
    - R: `dgamma(x, shape, scale=scale)`

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Johnson, N. L., Kotz, S. & Balakrishnan, N. (1994). Continuous Univariate Distributions,
        volume 1, chapter 17. Wiley.

    Examples:
        >>> dist = psjax.Gamma()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.1771
    """

    name = "gamma"
    rate_multiplies = "x"

    def steps(self, shape: Real) -> Chain:
        return [GammaOdds(shape)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        shape = namespace(*times).log(times.spread**-2 + 0.5 / times.spread)
        return {"shape": shape, "scale": times.centre - shape, "rate": shape - times.centre}


class GenHalfNormal(ScaleBaseline):
    """F = 2Φ(z^shape) − 1.

    The generalised half-normal law. Its density, for x > 0, is

        f(x) = √(2/π)·shape·z^shape·exp(−z^(2·shape)/2)/x,

    where z = x/scale and Φ is the standard normal distribution function.

    At shape = 1 it is the half-normal law, of |Y| for a normal Y with mean 0 and standard deviation
    `scale`.

    In other packages:

    - SciPy: `gengamma(1/2, 2*shape, scale=scale*2**(1/(2*shape)))`
    - flexsurv: `dgengamma.orig(x, 2*shape, scale*2^(1/(2*shape)), k=1/2)`

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Cooray, K. & Ananda, M. M. A. (2008). A generalization of the half-normal distribution with
        applications to lifetime data. Communications in Statistics: Theory and Methods 37,
        1323–1337.

    Examples:
        >>> dist = psjax.GenHalfNormal()(shape=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.5109
    """

    name = "gen_half_normal"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), HalfNormalOdds()]
