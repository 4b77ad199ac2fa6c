"""Flexible hazards: Royston and Parmar's splines, constant pieces, and Makeham's law."""

from __future__ import annotations

import copy
import decimal
import functools
import itertools
import math
import numbers
from abc import abstractmethod
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import HazardToOdds, NormalOdds
from psjax.distributions.baselines.classical import Exponential
from psjax.distributions.baselines.survival import SignedGompertz
from psjax.distributions.flexible_steps import MakehamHazard, PiecewiseHazard, RisingSpline
from psjax.distributions.leaves import Baseline
from psjax.distributions.model import Limit, Model
from psjax.distributions.parameters import LogTimes, Parameter, Space, stretched_link
from psjax.distributions.steps import Chain, Step
from psjax.distributions.windows import Quantiles, Window
from psjax.errors import DataError, ModelError, check_choice
from psjax.numerics.runtime import Real, Values, namespace, on_host

Scale: TypeAlias = Literal["hazard", "odds", "normal"]

MOST_KNOTS = 20
_TO_LOG_ODDS: dict[str, list[Step]] = {
    "hazard": [HazardToOdds()],
    "odds": [],
    "normal": [NormalOdds()],
}
_LINEAR_IN = {"hazard": "log H", "odds": "log(F/S)", "normal": "Φ⁻¹(F)"}
_UPWARDS = decimal.Context(9, decimal.ROUND_CEILING)
"""Knots from the data get so many digits. A failure on a cut stays at or before it."""


class Knotted(Baseline):
    """A baseline with knots, which the data place unless they are given."""

    on_request = True
    outer: ClassVar[int]
    """How many knots it has beside the inner ones."""

    def __init__(self, inner: int | Sequence[float], ends: Sequence[float] = ()) -> None:
        given = () if isinstance(inner, numbers.Integral) else _times(inner)
        self.count = int(inner) if isinstance(inner, numbers.Integral) else len(given)
        if not (least := int(not self.outer)) <= self.count <= MOST_KNOTS:
            raise ModelError(
                f"{self.name} takes from {least} to {MOST_KNOTS} inner knots, not {self.count}."
            )
        if len(ends := _times(ends)) not in (0, 2) or (ends and len(given) < self.count):
            raise ModelError("Give both outer knots or neither, and with them the inner ones.")
        self.given = _times([*ends[:1], *given, *ends[1:]])
        self._knots: Sequence[Real] = self.knots

    @abstractmethod
    def _with(self, inner: int | Sequence[float], ends: Sequence[float] = ()) -> Self:
        """The same kind of baseline with other knots."""

    @property
    def _head(self) -> str:
        return f"{self.name}:{self.count}"

    def __str__(self) -> str:
        at = (repr(knot).removesuffix(".0").replace("e+", "e") for knot in self.given)
        return ":".join([self._head, *["at"] * bool(self.given), *at])

    def _placed(self, words: Sequence[str]) -> Self:
        """The baseline with the knots that a spec's last words give."""
        if not words:
            return self
        example = f"'{self.name}:2:at:1.5:4'"
        try:
            times = list(map(float, words[1:]))
        except ValueError:
            times = []
        if words[0] != "at" or len(times) not in (self.count or -1, self.count + self.outer):
            scales = ", then any scale, odds or normal," * bool(self.outer)
            also = ", or those and the two outer ones" * bool(self.outer)
            raise ModelError(
                f"Write {self.name} with its number of inner knots{scales} and any times of those "
                f"knots{also}, as in {example}. ':{':'.join(words)}' does not fit {self._head}."
            )
        if len(times) == self.count:
            return self._with(times)
        return self._with(times[1:-1], (times[0], times[-1]))

    @property
    def knots(self) -> tuple[float, ...]:
        return self.given if len(self.given) == self.count + self.outer else ()

    def bound_to(self, quantiles: Quantiles) -> Model:
        if self.knots:
            return self
        found = np.exp(quantiles(np.linspace(0, 1, self.count + 2)))
        first, *inner, last = (float(_UPWARDS.create_decimal(f"{x:.12g}")) for x in found)
        inner, ends = list(self.given) or inner, (first, last)[: self.outer]
        if not (np.diff([*ends[:1], *inner, *ends[1:]]) > 0).all():
            raise DataError(
                f"The knots of {self} must lie between the first failure and the last, at "
                f"{first:g} and {last:g}."
                if self.given
                else f"There are too few distinct failure times to place the knots of {self}. "
                f"Use fewer, or give their times, as in '{self.name}:1:at:{last / 2:.3g}'."
            )
        return self._with(inner, ends)

    @property
    def without_knots(self) -> Model:
        return self._with(self.count)

    def at_knots(self, knots: Values) -> Model:
        placed = copy.copy(self)
        placed._knots = list(knots)
        return placed

    @property
    def knot_count(self) -> int:
        return self.count + self.outer

    def identity(self, space: Space) -> Hashable:
        return self

    def _log_knots(self) -> tuple[Real, ...]:
        if not self._knots:
            raise ModelError(
                f"{self} has no knots until it is fitted to one sample. For any other use give "
                f"them all, as in '{self._with(2)._head}:at:{'1:2:4:8' if self.outer else '1:4'}'."
            )
        return tuple(namespace(knot).log(knot) for knot in self._knots)


class Spline(Knotted):
    """log H = gamma0 + gamma1·y + gamma2·v1(y) + ..., y = log x.

    Royston and Parmar's model: a natural cubic spline in log time. With the logs k₀ < … < kₘ of the
    knots, and λⱼ = (kₘ − kⱼ)/(kₘ − k₀), each inner knot has the term

        vⱼ(y) = (y − kⱼ)₊³ − λⱼ·(y − k₀)₊³ − (1 − λⱼ)·(y − kₘ)₊³.

    Where the spline would fall it is held level, so the hazard is never negative. With no inner
    knot its three scales give `weibull`, `loglogistic` and `lognormal`. The parameters are any real
    numbers, and are those of flexsurv's `flexsurvspline`.

    Args:
        knots: how many inner knots to put at equal quantiles of the failures, or their times.
        scale: what the spline is of: log H for "hazard", log(F/S) for "odds", or Φ⁻¹(F) for
            "normal".
        ends: the times of the two outer knots; by default the first failure and the last.

    Raises:
        ModelError: unless the knots are rising times above 0, with at most 20 inner ones.

    References:
        Royston, P. & Parmar, M. K. B. (2002). Flexible parametric proportional-hazards and
        proportional-odds models for censored survival data. Statistics in Medicine 21, 2175–2197.

    Examples:
        >>> model = psjax.Spline([2], "odds", ends=(1, 8))
        >>> print(model, f"{model(gamma0=-1, gamma1=2, gamma2=0.1).cdf(4.0):.4f}")
        spline:1:odds:at:1:2:8 0.8359
    """

    name = "spline"
    outer = 2
    can_be_defective = True

    def __init__(
        self, knots: int | Sequence[float] = 2, scale: Scale = "hazard", ends: Sequence[float] = ()
    ) -> None:
        self.scale = scale
        check_choice("scale", scale, get_args(Scale), ModelError)
        super().__init__(knots, ends)
        self.hazard_factor = "gamma0" if scale == "hazard" else None
        self.odds_factor = "gamma0" if scale == "odds" else None

    @classmethod
    def from_spec(cls, *words: str) -> Baseline:
        count, *rest = words or ("2",)
        scale = next((scale for scale in get_args(Scale) if rest[:1] == [scale]), None)
        return cls(_count(cls.name, count), scale or "hazard")._placed(rest[bool(scale) :])

    def _with(self, inner: int | Sequence[float], ends: Sequence[float] = ()) -> Self:
        return type(self)(inner, self.scale, ends)

    @property
    def _head(self) -> str:
        return super()._head + f":{self.scale}" * (self.scale != "hazard")

    @property
    def usual_target(self) -> str:
        return "gamma0" if self.scale == "normal" else self.scale

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        logs = np.log(self.knots) if self.knots else np.arange(self.count + 2.0)
        steepest = 30 / np.ptp(logs)
        factors = [1.0, 1.0, *(_sizes(logs) if self.knots else [1.0] * self.count)]
        spreads = [10 + steepest * abs(logs).max(), steepest, *[20.0] * self.count]
        return tuple(
            Parameter(f"gamma{i}", stretched_link(x), 1e6, prior_sd=None, least_prior_sd=float(sd))
            for i, (x, sd) in enumerate(zip(factors, spreads, strict=True))
        )

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        knots = self._log_knots()
        jumps = (v * (1 / size) for v, size in zip(coordinates[2:], _sizes(knots), strict=True))
        return [RisingSpline((*coordinates[:2], *jumps), knots), *_TO_LOG_ODDS[self.scale]]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"gamma0": -times.centre / times.spread, "gamma1": 1 / times.spread}

    @property
    def formula(self) -> str:
        return super().formula.replace("log H", _LINEAR_IN[self.scale])

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        lines = [f"Baseline: {self.formula}, a natural cubic spline{_listed('knots', self.knots)}"]
        if coordinates.keys() >= set(self.param_names):
            grid = np.geomspace(self.knots[0], self.knots[-1], 1001)
            with on_host():
                spline = self.chain([np.float64(coordinates[n]) for n in self.param_names])[0]
                level = grid[np.asarray(spline.forward(np.log(grid))[1]) < -1e250]  # type: ignore[arg-type]
            if len(level):
                lines.append(
                    f"The spline would fall between {level[0]:.4g} and {level[-1]:.4g}. Where it "
                    "would, it is held level and the hazard is 0. Fewer knots may serve better."
                )
        return lines


class Piecewise(Knotted):
    """The hazard is rate1 up to the first cut, rate2 up to the next, and so on.

    The piecewise exponential law. With cuts c₁ < … < cₖ, c₀ = 0 and cₖ₊₁ = ∞,

        H(x) = Σ rateⱼ·(min(x, cⱼ) − cⱼ₋₁)₊.

    A failure on a cut belongs to the earlier piece, as in R's `survSplit`.

    Args:
        cuts: how many cuts to put at equal quantiles of the failures, or their times.

    Raises:
        ModelError: unless the cuts are from 1 to 20 rising times above 0.

    Examples:
        >>> dist = psjax.Piecewise([2])(rate1=0.5, rate2=0.1)
        >>> print(dist.model, f"{dist.cumulative_hazard(5.0):.4f}")
        piecewise:1:at:2 1.3000
    """

    name = "piecewise"
    outer = 0
    usual_target = "hazard"
    has_jumps = finite_at_zero = True

    def __init__(self, cuts: int | Sequence[float] = 3) -> None:
        super().__init__(cuts)

    @classmethod
    def from_spec(cls, *words: str) -> Baseline:
        count, *rest = words or ("3",)
        return cls(_count(cls.name, count))._placed(rest)

    def _with(self, inner: int | Sequence[float], ends: Sequence[float] = ()) -> Self:
        return type(self)(inner)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(_rate(f"rate{i + 1}") for i in range(self.count + 1))

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return [PiecewiseHazard(tuple(coordinates), self._log_knots()), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return dict.fromkeys(self.param_names, -times.centre)

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        return [f"Baseline: a constant hazard in each piece{_listed('cuts', self.knots)}"]


class Makeham(Baseline):
    """The hazard is constant + rate·exp(slope·x).

    Makeham's law: Gompertz's hazard, and a risk that does not depend on age. For x > 0,

        S(x) = exp(−constant·x − rate·(exp(slope·x) − 1)/slope).

    Actuaries write the hazard as A + B·c^x, with A = constant, B = rate and c = exp(slope). It
    tends to the Gompertz law as constant → 0.

    References:
        Makeham, W. M. (1860). On the law of mortality and the construction of annuity tables.
        Journal of the Institute of Actuaries 8, 301–310.

    Examples:
        >>> dist = psjax.Makeham()(constant=0.001, rate=0.00005, slope=0.09)
        >>> print(f"{dist.hazard(70.0):.4f}")
        0.0282
    """

    name = "makeham"
    on_request = finite_at_zero = True
    usual_target = "hazard"
    part_start_count = 8

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return _rate("constant"), _rate("rate", spread=10.0), _rate("slope")

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return [MakehamHazard(*coordinates), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {"constant": -times.centre - 1, "rate": -times.centre - 1, "slope": -times.largest}

    def part_starts(self, window: Window) -> dict[str, ArrayLike]:
        """Hazards that grow by factors from e to e²⁷ over the data, beside two constants."""
        growth = np.resize([1.0, 3.0, 9.0, 27.0], len(window.low))
        chance = np.resize(np.repeat([-1.0, -4.0], 4), len(window.low))
        centre, last = window.times.centre, window.times.largest
        slope = np.log(growth) - last
        return {"constant": chance - centre, "rate": slope + 1 - growth, "slope": slope}

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        return False

    def limits(self) -> list[Limit]:
        return [Limit(SignedGompertz()), Limit(Exponential())]


def _rate(name: str, spread: float = 2.3) -> Parameter:
    return Parameter(name, reach=600.0, prior_sd=None, least_prior_sd=spread)


def _sizes(logs: Sequence[Real] | np.ndarray) -> list[Real]:
    """For each inner knot, a factor that makes its coefficient about 1 in any unit of time."""
    gaps = [b - a for a, b in itertools.pairwise(logs)]
    return [a * b * (logs[-1] - logs[0]) for a, b in itertools.pairwise(gaps)]


def _times(given: object) -> tuple[float, ...]:
    try:
        times = tuple(map(float, np.asarray(given, float)))
    except (TypeError, ValueError):
        times = (math.nan,)
    if not all(a < b for a, b in itertools.pairwise([0.0, *times, math.inf])):
        raise ModelError(f"Knots are a whole number, or rising times above 0, not {given!r}.")
    return times


def _count(name: str, word: str) -> int:
    if not (word.isdecimal() and len(word) < 9):
        raise ModelError(f"{name} is followed by its number of inner knots, as in '{name}:2'.")
    return int(word)


def _listed(kind: str, knots: Sequence[float]) -> str:
    return f", with {kind} at {', '.join(f'{knot:.4g}' for knot in knots)}" * bool(knots)
