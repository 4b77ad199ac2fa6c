"""What the baselines share: their usual parameters, and the scale with its rate form."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

from jax.typing import ArrayLike

from psjax.distributions.leaves import Baseline
from psjax.distributions.model import RateForm
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.steps import Chain, Shift
from psjax.errors import ModelError
from psjax.numerics.runtime import Real, namespace

POWER_STARTS = (0.0, 1.5, -1.5, 4.0, -4.0)
SHAPE = Parameter("shape")
POWER = Parameter("power", reach=300.0, starts=POWER_STARTS)
MILD_STARTS = (0.0, 2.0, -2.0)
# The far starts lead to the ridge on which a → ∞ and b → 0.
BETA = (Parameter("a", starts=(*MILD_STARTS, 15.0)), Parameter("b", starts=(*MILD_STARTS, -5.0)))
SPREAD = Parameter("spread", starts=MILD_STARTS)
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
        for factor in ("odds_factor", "hazard_factor"):
            if rate and getattr(self, factor) == "scale":
                setattr(self, factor, "rate")

    @classmethod
    def from_spec(cls, *words: str) -> Baseline:
        return cls(rate=True) if words == ("rate",) else super().from_spec(*words)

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
