"""The baselines. Each is a list of steps, made from the logarithms of its parameters."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import (
    BetaOdds,
    CauchyOdds,
    GammaOdds,
    HalfNormalOdds,
    HazardToOdds,
    LindleyHazard,
    NormalOdds,
    raise_cdf,
    raise_sf,
)
from psjax.distributions.model import Baseline, RateForm
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.steps import Chain, Negate, Shift, Stretch, mirrored
from psjax.errors import ModelError
from psjax.numerics.autodiff.jets import Real
from psjax.runtime.precision import namespace

_POWERS = (0.0, 1.5, -1.5, 4.0, -4.0)
SHAPE = Parameter("shape")
POWER = Parameter("power", reach=300.0, starts=_POWERS)
_MILD = (0.0, 2.0, -2.0)
# The far starts lead to the ridge on which a → ∞ and b → 0.
BETA = (Parameter("a", starts=(*_MILD, 15.0)), Parameter("b", starts=(*_MILD, -5.0)))
SPREAD = Parameter("spread", starts=_MILD)
SCALE = Parameter("scale", reach=690.0, prior_sd=None)
RATE = Parameter("rate", reach=690.0, prior_sd=None)


class ScaleBaseline(Baseline):
    """A baseline in z = x/scale. With `rate=True` the papers' rate takes the scale's place."""

    shapes: ClassVar[tuple[Parameter, ...]] = (SHAPE,)
    rate_multiplies: ClassVar[Literal["x", "x^shape"] | None] = "x^shape"
    """What the rate form multiplies by the rate. If x^shape, the first step must be a `Stretch`."""
    steps: Callable[..., Chain]
    """The steps from log z to the log odds, given the logarithm of each of `shapes`."""

    def __init__(self, *, rate: bool = False) -> None:
        if rate and self.rate_multiplies is None:
            raise ModelError(f"{self.name} has no rate form. Write {self.name!r} alone.")
        self._rate = bool(rate)

    def __str__(self) -> str:
        return f"{self.name}:rate" if self.rate else self.name

    @property
    def rate(self) -> bool:
        """Whether this is the rate form."""
        return self._rate

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.shapes, RATE if self.rate else SCALE)

    @property
    def rate_form(self) -> RateForm | None:
        exponent = "shape" if self.rate_multiplies == "x^shape" else None
        return RateForm(type(self)(), "rate", exponent) if self.rate else None

    @property
    def formula(self) -> str:
        if not self.rate:
            return f"{super().formula}, z = x/scale"
        z = "z" if self.rate_multiplies == "x" else "z^shape"
        return f"{super().formula}, {z} = rate·{self.rate_multiplies}"

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        *shapes, size = coordinates
        steps = list(self.steps(*shapes))
        if not self.rate:
            return [Shift(-size), *steps]
        steps.insert(self.rate_multiplies == "x^shape", Shift(size))
        return steps

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        if self.rate_multiplies == "x":
            return {"scale": times.centre, "rate": -times.centre}
        shape = -namespace(*times).log(times.spread)
        return {"shape": shape, "scale": times.centre, "rate": -times.centre / times.spread}


class Exponential(ScaleBaseline):
    """S = exp(−z)."""

    name = "exponential"
    shapes = ()
    rate_multiplies = "x"

    def steps(self) -> Chain:
        return [HazardToOdds()]


class Weibull(ScaleBaseline):
    """S = exp(−z^shape)."""

    name = "weibull"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), HazardToOdds()]


class Lomax(ScaleBaseline):
    """S = (1 + z)^−shape."""

    name = "lomax"
    finite_at_zero = True
    shapes = (Parameter("shape", reach=300.0, starts=_POWERS),)
    rate_multiplies = "x"

    def steps(self, shape: Real) -> Chain:
        return raise_sf(shape)


class LogLogistic(ScaleBaseline):
    """S = 1/(1 + z^shape)."""

    name = "loglogistic"

    @property
    def odds_factor(self) -> str:
        return "rate" if self.rate else "scale"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape)]


class LogNormal(ScaleBaseline):
    """F = Φ(log z / shape)."""

    name = "lognormal"
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [Stretch(-shape), NormalOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"shape": namespace(*times).log(times.spread), "scale": times.centre}


class Gamma(ScaleBaseline):
    """F = P(shape, z).

    P is the regularised lower incomplete gamma function.
    """

    name = "gamma"
    rate_multiplies = "x"

    def steps(self, shape: Real) -> Chain:
        return [GammaOdds(shape)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        shape = namespace(*times).log(times.spread**-2 + 0.5 / times.spread)
        return {"shape": shape, "scale": times.centre - shape, "rate": shape - times.centre}


class GenHalfNormal(ScaleBaseline):
    """F = 2Φ(z^shape) − 1."""

    name = "gen_half_normal"

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), HalfNormalOdds()]


class Burr(ScaleBaseline):
    """S = (1 + z^shape)^−power."""

    name = "burr"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_sf(power)]


class Dagum(ScaleBaseline):
    """F = (1 + z^−shape)^−power."""

    name = "dagum"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_cdf(power)]


class ExpWeibull(ScaleBaseline):
    """F = (1 − exp(−z^shape))^power."""

    name = "exp_weibull"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), *raise_cdf(power)]


class GenPowerWeibull(ScaleBaseline):
    """S = exp(1 − (1 + z^shape)^power)."""

    name = "gen_power_weibull"
    shapes = (SHAPE, POWER)

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), *raise_sf(power), HazardToOdds()]  # H is the odds of a Burr


class NadarajahHaghighi(ScaleBaseline):
    """S = exp(1 − (1 + z)^power)."""

    name = "nadarajah_haghighi"
    finite_at_zero = True
    shapes = (POWER,)
    rate_multiplies = "x"

    def steps(self, power: Real) -> Chain:
        return [*raise_sf(power), HazardToOdds()]


class GenGamma(ScaleBaseline):
    """F = P(power, z^shape)."""

    name = "gen_gamma"
    shapes = (SHAPE, Parameter("power", starts=_POWERS))

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), GammaOdds(power)]


class Gompertz(ScaleBaseline):
    """S = exp(−shape·(exp(z) − 1))."""

    name = "gompertz"
    finite_at_zero = True
    shapes = (Parameter("shape", reach=600.0, starts=_POWERS),)
    rate_multiplies = "x"

    def steps(self, shape: Real) -> Chain:
        return [HazardToOdds(), Shift(shape), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"scale": times.largest, "rate": -times.largest}


class InverseWeibull(ScaleBaseline):
    """F = exp(−z^−shape)."""

    name = "inverse_weibull"
    rate_multiplies = None

    def steps(self, shape: Real) -> Chain:
        return [Stretch(shape), *mirrored([HazardToOdds()])]


class OddWeibull(ScaleBaseline):
    """S = 1/(1 + (exp(z^shape) − 1)^power)."""

    name = "odd_weibull"
    shapes = (SHAPE, Parameter("power", starts=_MILD))

    def steps(self, shape: Real, power: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), Stretch(power)]


class ExpLomax(ScaleBaseline):
    """F = (1 − (1 + z)^−shape)^power."""

    name = "exp_lomax"
    shapes = (Parameter("shape", reach=300.0, starts=_MILD), POWER)
    rate_multiplies = "x"

    def steps(self, shape: Real, power: Real) -> Chain:
        return [*raise_sf(shape), *raise_cdf(power)]


class BetaExponential(ScaleBaseline):
    """F = I(1 − exp(−z); a, b).

    I is the regularised incomplete beta function.
    """

    name = "beta_exponential"
    shapes = BETA
    rate_multiplies = "x"

    def steps(self, a: Real, b: Real) -> Chain:
        return [HazardToOdds(), BetaOdds(a, b)]


class BetaWeibull(ScaleBaseline):
    """F = I(1 − exp(−z^shape); a, b)."""

    name = "beta_weibull"
    shapes = (SHAPE, *BETA)

    def steps(self, shape: Real, a: Real, b: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), BetaOdds(a, b)]


class BetaGenExponential(ScaleBaseline):
    """F = I((1 − exp(−z))^power; a, b)."""

    name = "beta_gen_exponential"
    shapes = (Parameter("power", reach=300.0, starts=_MILD), *BETA)
    rate_multiplies = "x"

    def steps(self, power: Real, a: Real, b: Real) -> Chain:
        return [HazardToOdds(), *raise_cdf(power), BetaOdds(a, b)]


class CauchyWeibullLogistic(ScaleBaseline):
    """F = ½ + atan(log(exp(z^shape) − 1)/spread)/π."""

    name = "cauchy_weibull_logistic"
    shapes = (SHAPE, SPREAD)
    rate_multiplies = None

    def steps(self, shape: Real, spread: Real) -> Chain:
        return [Stretch(shape), HazardToOdds(), Stretch(-spread), CauchyOdds()]


class GumbelWeibull(ScaleBaseline):
    """F = exp(−power·(exp(z^shape) − 1)^(−1/spread))."""

    name = "gumbel_weibull"
    shapes = (SHAPE, Parameter("power", reach=300.0, starts=_MILD), SPREAD)
    rate_multiplies = None

    def steps(self, shape: Real, power: Real, spread: Real) -> Chain:
        odds = [Stretch(shape), HazardToOdds(), Stretch(-spread)]
        return [*odds, Negate(), Shift(power), HazardToOdds(), Negate()]


class Lindley(Baseline):
    """S = (1 + rate·x/(1 + rate)) exp(−rate·x)."""

    name = "lindley"
    parameters = (Parameter("rate", reach=300.0, prior_sd=None),)

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return [LindleyHazard(*coordinates), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"rate": -times.centre}


class Chen(Baseline):
    """S = exp(rate·(1 − exp(x^shape)))."""

    name = "chen"
    parameters: tuple[Parameter, ...] = (SHAPE, RATE)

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
    """F = (1 − exp(rate·(1 − exp(x^shape))))^power."""

    name = "zhang"
    parameters = (SHAPE, RATE, POWER)

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        *chen, power = coordinates
        return [*Chen().chain(chen), *raise_cdf(power)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return Chen().guess(times)
