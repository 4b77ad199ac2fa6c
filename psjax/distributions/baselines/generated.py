"""Laws made by passing a classical one through a beta, Cauchy or Gumbel distribution."""

from psjax.distributions.baseline_steps import BetaOdds, CauchyOdds, HazardToOdds, raise_cdf
from psjax.distributions.baselines.base import BETA, MILD_STARTS, SHAPE, SPREAD, ScaleBaseline
from psjax.distributions.baselines.classical import Gamma, LogNormal
from psjax.distributions.baselines.generalised import GenGamma, InverseWeibull
from psjax.distributions.model import Limit
from psjax.distributions.parameters import Parameter
from psjax.distributions.steps import Chain, Negate, Shift, Stretch
from psjax.numerics.runtime import Real


class BetaExponential(ScaleBaseline):
    """F = I(1 − exp(−z); a, b).

    The beta exponential law. Its density, for x > 0, is

        f(x) = exp(−b·z)·(1 − exp(−z))^(a − 1)/(scale·B(a, b)),

    where z = x/scale, B is the beta function and I is the regularised incomplete beta function.

    At a = 1 it is `exponential` with scale = scale/b. At b = 1 it is `exp_weibull` with shape = 1
    and power = a. F is R's `pbeta(pexp(x, 1/scale), a, b)`.

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Nadarajah, S. & Kotz, S. (2006). The beta exponential distribution. Reliability Engineering
        & System Safety 91, 689–697.

    Examples:
        >>> dist = psjax.BetaExponential()(a=2, b=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.3337
    """

    name = "beta_exponential"
    shapes = BETA
    rate_multiplies = "x"

    def steps(self, a: Real, b: Real) -> Chain:
        return [HazardToOdds(), BetaOdds(a, b)]

    def limits(self) -> list[Limit]:
        """A beta law with one huge parameter is a gamma law."""
        return [Limit(Gamma())]


class BetaWeibull(ScaleBaseline):
    """F = I(1 − exp(−z^shape); a, b).

    The beta Weibull law. Its density, for x > 0, is

        f(x) = shape·z^shape·exp(−b·z^shape)·(1 − exp(−z^shape))^(a − 1)/(x·B(a, b)),

    where z = x/scale, B is the beta function and I is the regularised incomplete beta function.

    At shape = 1 it is `beta_exponential`. At b = 1 it is `exp_weibull` with power = a. At a = 1 it
    is `weibull` with scale = scale/b^(1/shape). F is R's `pbeta(pweibull(x, shape, scale), a, b)`.

    Args:
        rate: whether to use the papers' form, with rate = scale^−shape in place of `scale`.

    References:
        Famoye, F., Lee, C. & Olumolade, O. (2005). The beta-Weibull distribution. Journal of
        Statistical Theory and Applications 4.

    Examples:
        >>> dist = psjax.BetaWeibull()(shape=2, a=2, b=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.7162
    """

    name = "beta_weibull"
    shapes = (SHAPE, *BETA)

    def steps(self, shape: Real, a: Real, b: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), BetaOdds(a, b)]

    def limits(self) -> list[Limit]:
        """A beta law with one huge parameter is a gamma law, and with two a normal one."""
        return [Limit(GenGamma()), Limit(LogNormal())]


class BetaGenExponential(ScaleBaseline):
    """F = I((1 − exp(−z))^power; a, b).

    The beta generalised exponential law. Its density, for x > 0, is

        f(x) = power·exp(−z)·G^(a·power − 1)·(1 − G^power)^(b − 1)/(scale·B(a, b)),

    where z = x/scale, G = 1 − exp(−z), B is the beta function and I is the regularised incomplete
    beta function.

    At power = 1 it is `beta_exponential`. At b = 1 it is `exp_weibull` with shape = 1 and
    power = a·power. F is R's `pbeta(pexp(x, 1/scale)^power, a, b)`.

    Args:
        rate: whether to use the papers' form, with rate = 1/scale in place of `scale`.

    References:
        Barreto-Souza, W., Santos, A. H. S. & Cordeiro, G. M. (2010). The beta generalized
        exponential distribution. Journal of Statistical Computation and Simulation 80, 159–172.

    Examples:
        >>> dist = psjax.BetaGenExponential()(power=3, a=2, b=3, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2531
    """

    name = "beta_gen_exponential"
    shapes = (Parameter("power", reach=300.0, starts=MILD_STARTS), *BETA)
    rate_multiplies = "x"

    def steps(self, power: Real, a: Real, b: Real) -> Chain:
        return [HazardToOdds(), *raise_cdf(power), BetaOdds(a, b)]

    def limits(self) -> list[Limit]:
        """A beta law with one huge parameter is a gamma law, and with two a normal one."""
        return [Limit(GenGamma()), Limit(LogNormal())]


class CauchyWeibullLogistic(ScaleBaseline):
    """F = ½ + atan(log(exp(z^shape) − 1)/spread)/π.

    The Cauchy–Weibull{logistic} law, in which Weibull's log odds are a Cauchy variable of scale
    `spread`. Its density, for x > 0, is

        f(x) = shape·spread·z^shape·(1 + 1/w)/(π·x·(spread^2 + log(w)^2)),

    where z = x/scale and w = exp(z^shape) − 1.

    No other baseline is a special case, and it has no mean. F is R's `pcauchy(log(w), 0, spread)`.

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Almheidat et al. (2015), as cited and fitted in Goldoust, M. & Mohammadpour, A. (2022).
        Generalized extended Marshall-Olkin family of lifetime distributions.

    Examples:
        >>> dist = psjax.CauchyWeibullLogistic()(shape=2, spread=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.2721
    """

    name = "cauchy_weibull_logistic"
    shapes = (SHAPE, SPREAD)
    rate_multiplies = None

    def steps(self, shape: Real, spread: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), Stretch(-spread), CauchyOdds()]


class GumbelWeibull(ScaleBaseline):
    """F = exp(−power·(exp(z^shape) − 1)^(−1/spread)).

    The Gumbel–Weibull law, in which Weibull's log odds are a Gumbel variable of scale `spread` and
    location spread·log(power). Its density, for x > 0, is

        f(x) = shape·z^shape·(1 + 1/w)·t·exp(−t)/(x·spread),

    where z = x/scale, w = exp(z^shape) − 1 and t = power·w^(−1/spread).

    No other baseline is a special case. F is SciPy's
    `gumbel_r.cdf(log(w), spread*log(power), spread)`.

    Args:
        rate: must be False, as there is no rate form.

    Raises:
        ModelError: if `rate` is true.

    References:
        Al-Aqtash et al. (2014), as cited and fitted in Goldoust, M. & Mohammadpour, A. (2022).
        Generalized extended Marshall-Olkin family of lifetime distributions.

    Examples:
        >>> dist = psjax.GumbelWeibull()(shape=2, power=3, spread=2, scale=2)
        >>> print(f"{dist.pdf(1.5):.4f}")
        0.0953
    """

    name = "gumbel_weibull"
    shapes = (SHAPE, Parameter("power", reach=300.0, starts=MILD_STARTS), SPREAD)
    rate_multiplies = None

    def steps(self, shape: Real, power: Real, spread: Real) -> Chain:
        odds = [Stretch(shape), HazardToOdds(), Stretch(-spread)]
        return [*odds, Negate(), Shift(power), HazardToOdds(), Negate()]

    def limits(self) -> list[Limit]:
        """A huge power of F sees only the upper tail, which a vanishing shape straightens."""
        return [Limit(InverseWeibull())]
