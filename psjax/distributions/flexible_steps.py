"""The steps of hazards that are made in pieces: splines, constant stretches, and Makeham's sum."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from jax import Array

from psjax.distributions.baseline_steps import HazardToOdds
from psjax.distributions.steps import Step
from psjax.distributions.system_steps import log_add
from psjax.numerics import control
from psjax.numerics.runtime import Real, elementwise, value_of, xp
from psjax.numerics.special.elementary import added, log, log1mexp, log_tails

_NOTHING = -1e260
"""The logarithm of 0."""
_ON_CUT = 1e-12
"""A log time so near a cut is on it, and so in the earlier piece, however its log was rounded."""

_log = elementwise(log)


def _known(x: Real) -> Array:
    """The value alone, whatever derivatives came with it."""
    return cast(Array, control.stop_gradient(value_of(x)))


def _between(y: Array, low: Real, high: Real) -> Array:
    """1 where low < y ≤ high, and else 0."""
    return 1.0 * ((_known(y) > low) & (_known(y) <= high))


class _Cubic(NamedTuple):
    """a·t + b·t² + c·t³, in t = y − start, from one knot to the next."""

    start: Real
    end: Real
    a: Real
    b: Real
    c: Real

    def slope(self, t: Real) -> Array:
        return cast(Array, self.a + self.b * (2 * t) + self.c * (3 * t * t))

    def rise(self, y: Array) -> Array:
        """The integral of the positive part of the slope, up to y."""
        known = _Cubic(*map(_known, self))
        edges = [self.start, *known.turns(), self.end]
        powers = []
        for low, high in itertools.pairwise(edges):
            rises = 1.0 * (known.slope((low + high) / 2 - self.start) > 0)
            reached = y * _between(y, low, high)
            reached = reached + low * _between(y, -np.inf, low) + high * _between(y, high, np.inf)
            t, first = reached - self.start, low - self.start
            powers.append([rises * x for x in (t - first, t * t - first**2, t * t * t - first**3)])
        by_power = zip(self[2:], zip(*powers, strict=True), strict=True)
        total = added(cast(Array, x * added(of)) for x, of in by_power)
        # The turns were taken as constants. Their movement adds nothing but this curvature.
        for turn in edges[1:3]:
            bend = xp.abs(2 * known.b + 6 * known.c * (turn - self.start))
            passed = (self.start < turn) & (turn < self.end) & (turn < _known(y)) & (bend > 0)
            level = self.slope(turn - self.start)
            total = total + level * level * (passed / xp.where(passed, 2 * bend, 1.0))
        return total

    def turns(self) -> tuple[Array, Array]:
        """Where the slope is 0, in order. One that is not between the knots is put on a knot."""
        _, _, a, b, c = cast(tuple[Array, ...], self)
        square = b * b - 3 * a * c
        far = -b - xp.where(b < 0, -1.0, 1.0) * xp.sqrt(xp.maximum(square, 0.0))
        first, second = (
            xp.where((square > 0) & (below != 0), above / xp.where(below != 0, below, 1.0), np.inf)
            for above, below in ((a, far), (far, 3 * c))
        )
        earlier, later = (
            xp.clip(self.start + t, self.start, self.end)
            for t in (xp.minimum(first, second), xp.maximum(first, second))
        )
        return earlier, later


@dataclass(frozen=True)
class RisingSpline(Step):
    """Royston and Parmar's natural cubic spline s(y), held level wherever it would fall.

    The image is s(first knot) plus the integral of max(s′, 0) from there.
    """

    gammas: Sequence[Real]
    knots: Sequence[Real]
    """The log times of all the knots, the outer two included."""
    bounded = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        first, last, (level, early) = self.knots[0], self.knots[-1], self.gammas[:2]
        cubics, late = self._pieces()
        image, slope = cast(Array, level + early * first), []
        for knot, rate, side in ((first, early, (-np.inf, first)), (last, late, (last, np.inf))):
            slope.append(cast(Array, rate * _between(y, *side)))
            image = image + slope[-1] * (1.0 * (_known(rate) > 0)) * (y - knot)
        for cubic in cubics:
            inside = _between(y, cubic.start, cubic.end)
            slope.append(cubic.slope((y - cubic.start) * inside) * inside)
            image = image + cubic.rise(y)
        rises = 1.0 * (_known(total := added(slope)) > 0)
        return image, _log(total * rises + (1 - rises)) + _NOTHING * (1 - rises)

    @property
    def ceiling(self) -> Real:
        at_last = self.forward(xp.asarray(self.knots[-1]))[0]
        return xp.where(self._pieces()[1] > 0, np.inf, at_last)

    def _pieces(self) -> tuple[list[_Cubic], Real]:
        """The cubic between each pair of knots, and the slope beyond the last."""
        first, *inner, last = self.knots
        a, *jumps = self.gammas[1:]
        b: Real = 0.0
        c = sum(x * ((knot - last) / (last - first)) for x, knot in zip(jumps, inner, strict=True))
        cubics = []
        for (start, end), jump in zip(itertools.pairwise(self.knots), [0.0, *jumps], strict=True):
            cubics.append(cubic := _Cubic(start, end, a, b, c := c + jump))
            a, b = cubic.slope(end - start), b + c * (3 * (end - start))
        return cubics, a


@dataclass(frozen=True)
class PiecewiseHazard(Step):
    """log x ↦ log H, for a hazard that is constant from each cut up to the next."""

    log_rates: Sequence[Real]
    log_cuts: Sequence[Real]

    def forward(self, y: Array) -> tuple[Array, Real]:
        edges = itertools.pairwise([-np.inf, *(cut + _ON_CUT for cut in self.log_cuts), np.inf])
        return _from_cut(*self._of_piece([_between(y, *ends) for ends in edges]), y)

    def inverse(self, image: Array) -> Array:
        edges = itertools.pairwise(
            cast(list[Real], [-np.inf, *map(_known, self._reached()), np.inf])
        )
        before, log_rate, log_cut = self._of_piece([_between(image, *ends) for ends in edges])
        return xp.logaddexp(log_cut, image + log1mexp(before - image) - log_rate)

    @property
    def corners(self) -> Sequence[Real]:
        return self.log_cuts

    def _reached(self) -> list[Real]:
        """log H at each cut."""
        reached = [self.log_rates[0] + self.log_cuts[0]]
        for rate, (cut, end) in zip(self.log_rates[1:], itertools.pairwise(self.log_cuts)):  # noqa: B905
            reached.append(_from_cut(reached[-1], rate, cut, end)[0])
        return reached

    def _of_piece(self, inside: Sequence[Array]) -> tuple[Array, ...]:
        """log H where each point's piece starts, its log rate, and the log of that start."""
        columns = ([_NOTHING, *self._reached()], self.log_rates, [_NOTHING, *self.log_cuts])
        return tuple(
            added(cast(Array, x * on) for x, on in zip(xs, inside, strict=True)) for xs in columns
        )


@dataclass(frozen=True)
class MakehamHazard(Step):
    """log x ↦ log(constant·x + rate·(exp(slope·x) − 1)/slope)."""

    log_constant: Real
    log_rate: Real
    log_slope: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        growth, log_pace = HazardToOdds().forward(cast(Array, self.log_slope + y))
        chance, wear = self.log_constant + y, growth + self.log_rate - self.log_slope
        of_chance, of_wear = log_tails(chance - wear)
        return log_add(chance, wear), log_add(of_chance, of_wear + log_pace)


@elementwise
def _from_cut(before: Array, log_rate: Array, log_cut: Array, y: Array) -> tuple[Array, Array]:
    """log(exp(before) + rate·(x − cut)) and its log slope, which stay smooth at the cut."""
    whole = log_rate + y
    larger = xp.where(before > whole, before, whole)
    rest = xp.log(xp.exp(before - larger) - xp.exp(whole - larger) * xp.expm1(log_cut - y))
    return larger + rest, whole - larger - rest
