"""Properties of the curves' shapes: quantile measures, modes, turning points and orders."""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array

from psjax.distributions import steps
from psjax.distributions.properties.curve import OVERFLOWED, Curve, checked, effort
from psjax.distributions.properties.tails import tails_of
from psjax.errors import ModelError, check_count
from psjax.numerics import control
from psjax.numerics.runtime import Adaptive, is_on_host, jit, pinned, with_slope, xp
from psjax.numerics.special.elementary import log_tails

_LOG_ODDS = 3 * np.sinh(np.linspace(-5.03, 5.03, 1025))
"""Where shapes are examined: closely in the middle, and out to tails of 1e-100."""

_LEVEL = 1e-9
"""A slope in log x below this counts as none."""

_LOST = 1e-3
"""An error in the log odds from which they count as unknown."""

_AT_CORNER = 1e-10
_MOST_TURNS = 8
_SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing"}
_SHAPES |= {(-1, 1): "bathtub", (1, -1): "unimodal"}

Relation: TypeAlias = Literal["smaller", "larger", "equal", "neither"]


class HazardShape(NamedTuple):
    """The shape of a hazard, as `Distribution.hazard_shape` finds it.

    Attributes:
        name: "constant", "increasing", "decreasing", "bathtub", "unimodal" or "other".
        turning_points: the times at which the hazard turns, in order.

    Examples:
        >>> psjax.Weibull()(shape=2, scale=10).hazard_shape()
        HazardShape(name='increasing', turning_points=())
    """

    name: str
    turning_points: tuple[float, ...]


class Ordering(NamedTuple):
    """How one lifetime compares with another in three orders. Each implies the next.

    Each is "smaller", "larger", "equal" or "neither". With f, h and S the density, hazard and
    survival function, the first lifetime is smaller than the second:

    Attributes:
        likelihood_ratio: if f₁/f₂ never rises.
        hazard_rate: if h₁ ≥ h₂ at every time.
        stochastic: if S₁ ≤ S₂ at every time.

    Examples:
        >>> short, long = (psjax.Exponential()(scale=scale) for scale in (1, 2))
        >>> short.ordering(long)
        Ordering(likelihood_ratio='smaller', hazard_rate='smaller', stochastic='smaller')
    """

    likelihood_ratio: Relation
    hazard_rate: Relation
    stochastic: Relation


class Shapes(Curve):
    """The numbers here broadcast and are differentiable."""

    @checked
    def median(self) -> Array:
        """The x with F(x) = ½.

        Returns:
            The median, or infinity if at least half of the units never fail.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.median():.4f}")
            8.3255
        """
        return xp.exp(self._log_quantile(0.0))

    @checked
    def bowley_skewness(self) -> Array:
        """(Q₃ − 2Q₂ + Q₁)/(Q₃ − Q₁), of the quartiles.

        Returns:
            A number from −1 to 1, where Qₖ is the quantile at k/4. It needs no moment to exist.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.bowley_skewness():.4f}")
            0.0759
        """
        q = self._octiles()
        return (q[6] + q[2]) / (q[6] - q[2])

    @checked
    def moors_kurtosis(self) -> Array:
        """(E₇ − E₅ + E₃ − E₁)/(E₆ − E₂), of the octiles.

        Returns:
            A positive number, where Eₖ is the quantile at k/8. It needs no moment to exist.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.moors_kurtosis():.4f}")
            1.2040
        """
        q = self._octiles()
        return (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2])

    @checked
    def mode(self) -> Array:
        """Where the density is highest: the start of the support if it is unbounded there.

        Returns:
            The time of the highest peak.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mode():.4f}")
            7.0711
        """
        start, dist = self._from_start()
        log_x = _turning_points(_log_pdf, _MOST_TURNS, dist)[0]
        found, first = ~xp.isnan(log_x), _usable_grid(control.stop_gradient(dist))[0][0]
        log_x = xp.where(found, log_x, first)
        heights = xp.where(found, _log_pdf(dist, log_x), -xp.inf)
        peak = xp.take_along_axis(log_x, heights.argmax(axis=0)[None], axis=0)[0]
        inside = (heights.max(axis=0) > _log_pdf(dist, first)) & (tails_of(dist).lower > 1 - _LEVEL)
        return start + xp.where(inside, xp.exp(peak), 0.0)

    @pinned
    def hazard_turning_points(self, count: int = 1) -> Array:
        """The first times at which the hazard turns.

        Args:
            count: how many to look for.

        Returns:
            Times of shape `(count, *batch_shape)`, with NaN where there are no more.

        Raises:
            PsjaxError: unless `count` is a whole number from 1 up.

        Examples:
            >>> dist = psjax.LogLogistic()(shape=2, scale=10)
            >>> print(f"{dist.hazard_turning_points()[0]:.4f}")
            10.0000
        """
        start, dist = self._from_start()
        log_x = _turning_points(_log_hazard, check_count("count", count), dist)[0]
        spare = range(1, 1 + len(self.batch_shape) - len(dist.batch_shape))
        return start + xp.exp(xp.expand_dims(log_x, tuple(spare)))

    def hazard_shape(self) -> HazardShape:
        """The shape of the hazard wherever F and S are above 1e-100.

        Returns:
            The name of the shape, and the times at which the hazard turns.

        Raises:
            ModelError: if this is an array of distributions.

        Examples:
            >>> dist = psjax.LogLogistic()(shape=2, scale=10)
            >>> dist.hazard_shape().name
            'unimodal'
        """
        self._require_one("hazard_shape")
        start, dist = self._from_start()
        log_x, first = _turning_points.to_numpy(_log_hazard, _MOST_TURNS, dist)
        points = (float(start) + np.exp(log_x[~np.isnan(log_x)])).tolist()
        signs = tuple(int(first) * (-1) ** i for i in range(len(points) + 1)) if first else ()
        return HazardShape(_SHAPES.get(signs, "other"), tuple(points))

    def ordering(self, other: Curve) -> Ordering:
        """Whether this lifetime is smaller or larger than the other, down to tails of 1e-100.

        Args:
            other: another distribution, of any model.

        Returns:
            The verdict in the likelihood ratio, hazard rate and usual stochastic orders.

        Raises:
            ModelError: unless each is one distribution.

        Examples:
            >>> short, long = (psjax.Exponential()(scale=scale) for scale in (1, 2))
            >>> short.ordering(long).hazard_rate
            'smaller'
        """
        if not isinstance(other, Curve):
            raise ModelError(f"Expected a model called with its parameters, not {other!r}.")
        for dist in (self, other):
            dist._require_one("ordering")
        return Ordering(*map(_relation, jax.device_get(_excesses(self, other))))

    def _octiles(self) -> dict[int, Array]:
        """Each over the median, less 1, which keeps the digits of a narrow distribution."""
        eighths = np.arange(1.0, 8.0).reshape(-1, *[1] * len(self.batch_shape))
        log_x = self._from_start()[1]._log_quantile(np.log(eighths / (8 - eighths)))
        resolved = log_x[5] - log_x[1] > 4e-8 * xp.abs(log_x[3])
        return dict(enumerate(xp.where(resolved, xp.expm1(log_x - log_x[3]), xp.nan), 1))


def _log_hazard(dist: Curve, log_x: Array) -> Array:
    log_odds, log_slope = steps.forward(dist.chain, log_x)
    return log_slope + log_tails(log_odds)[0] - log_x


def _log_pdf(dist: Curve, log_x: Array) -> Array:
    return steps.log_density(dist.chain, log_x) - log_x


def _usable_grid(dist: Curve) -> tuple[Array, Array]:
    """The grid's log times, and the rounding error in the log odds around each.

    A time that floats cannot hold repeats its neighbour. The error is large in the tails of a
    baseline that is given by its cdf.
    """
    log_odds = _LOG_ODDS.reshape(-1, *[1] * len(dist.batch_shape))
    log_x = dist._log_quantile(log_odds)
    miss = xp.abs(steps.forward(dist.chain, log_x)[0] - log_odds)
    usable = (miss < _LOST) & (xp.abs(log_x) < 1e5)
    miss = xp.where(miss < _LOST, miss, _LOST)
    neighbours = np.clip(np.arange(len(miss)) + np.arange(-4, 5)[:, None], 0, len(miss) - 1)
    noise = miss[neighbours].max(axis=0)
    low = xp.where(usable, log_x, xp.inf).min(axis=0)
    return control.running_maximum(xp.where(usable, log_x, low)), noise


def _grid_with_corners(dist: Curve) -> tuple[Array, Array]:
    """`_usable_grid`, with the times at which the hazard may jump."""
    grid, noise = _usable_grid(dist)
    if not (corners := [x + 0 * grid[:1] for x in steps.corners(dist.chain)]):
        return grid, noise
    grid = xp.concatenate([grid, *corners])
    noise, order = xp.concatenate([noise, *(0 * x for x in corners)]), xp.argsort(grid, axis=0)
    return xp.take_along_axis(grid, order, 0), xp.take_along_axis(noise, order, 0)


def _slope(curve: Callable[..., Array], dist: Curve, log_x: Array) -> Array:
    """A curve's slope in log x. At a corner it is the rise across it, so that a jump counts."""
    found = with_slope(functools.partial(curve, dist), log_x)[1]
    for corner in steps.corners(dist.chain):
        rise = curve(dist, corner + _AT_CORNER) - curve(dist, corner - _AT_CORNER)
        found = xp.where(xp.abs(log_x - corner) < _AT_CORNER, rise, found)
    return found


@functools.partial(Adaptive, effort=lambda _, __, dist: effort(len(_LOG_ODDS), dist), static=2)
def _turning_points(curve: Callable[..., Array], count: int, dist: Curve) -> tuple[Array, Array]:
    """The first log times at which a curve turns, or NaN, and the sign of its first slope."""

    def slope(dist: Curve, log_x: Array) -> Array:
        return _slope(curve, dist, log_x)

    frozen = control.stop_gradient(dist)
    grid, noise = _grid_with_corners(frozen)
    slopes, column = slope(frozen, grid), (-1, *[1] * (grid.ndim - 1))
    signs = xp.where(xp.abs(slopes) > _LEVEL + 300 * noise, xp.sign(slopes), 0.0)
    latest = control.running_maximum(xp.where(signs != 0, np.arange(len(grid)).reshape(column), 0))
    turns = xp.cumsum(signs[1:] * xp.take_along_axis(signs, latest[:-1], 0) < 0, axis=0)
    ranks = np.arange(count).reshape(column)
    last = (turns[:, None] <= ranks).sum(axis=0).clip(max=len(turns) - 1)
    pick = functools.partial(xp.take_along_axis, axis=0)
    rising = pick(signs, last + 1)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        past = slope(frozen, middle) * rising > 0
        return xp.where(past, ends[0], middle), xp.where(past, middle, ends[1])

    exists = turns[-1] > ranks
    log_x = control.fori_loop(45, halve, (pick(grid, pick(latest, last)), pick(grid, last + 1)))[0]
    log_x = xp.where(exists, log_x, grid[len(grid) // 2])
    if not is_on_host():  # a step of Newton's that is all derivative, since the root is found
        bend = with_slope(functools.partial(slope, frozen), log_x)[1]
        for corner in steps.corners(frozen.chain):  # where a turn stays as the parameters move
            bend = xp.where(xp.abs(log_x - corner) < 2 * _AT_CORNER, xp.inf, bend)
        miss = slope(dist, log_x)
        log_x -= (miss - control.stop_gradient(miss)) / xp.where(exists, bend, 1.0)
    return xp.where(exists, log_x, xp.nan), pick(signs, xp.argmax(signs != 0, axis=0)[None])[0]


@jit
def _excesses(first: Curve, second: Curve) -> Array:
    """For each order, numbers that are all positive if the first is smaller."""
    grids = _grid_with_corners(first), _grid_with_corners(second)
    log_x = xp.concatenate([grid for grid, _ in grids])
    noise = sum(xp.interp(log_x, *grid) for grid in grids)

    def measures(dist: Curve) -> Array:
        fall = -_slope(_log_pdf, dist, log_x)
        log_odds = steps.forward(dist.chain, log_x)[0]
        known = xp.where(xp.abs(log_odds) < OVERFLOWED, 1.0, xp.nan)
        return xp.stack([fall * known, _log_hazard(dist, log_x) * known, log_odds])

    ours, theirs = measures(first), measures(second)
    excess = (ours - theirs) / (1 + xp.abs(ours) + xp.abs(theirs))
    return xp.where((xp.abs(excess) > 30 * noise) & (noise < _LOST / 10), excess, 0.0)


def _relation(excess: np.ndarray) -> Relation:
    above, below = (excess > _LEVEL / 100).any(), (excess < -_LEVEL / 100).any()
    return ("neither" if below else "smaller") if above else ("larger" if below else "equal")
