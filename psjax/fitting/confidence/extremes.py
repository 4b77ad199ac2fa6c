"""The greatest value of a quantity among the points within some drop of the top log-likelihood.

That is a likelihood-ratio limit. Each is found by sequential quadratic programming in a trust
region, after Venzon & Moolgavkar (1988), and many are found side by side. The log-likelihood comes
from the fit's own program and the quantity's slopes from differences, so the quantity can be
anything that NumPy computes, and nothing is compiled for it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from psjax.fitting.confidence.region import Region
from psjax.fitting.search.regularity import PULL, at_bound

Entries: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From rows of a model's coordinates, and an entry of some quantity for each, to its values."""

_TOLERANCE = 1e-5
"""The last step's share of a limit's distance. What is left after that step is about its square."""
_MOST_STEPS, _LONGEST_STEP, _SHORTEST_STEP = 120, 8.0, 1e-7
_FLAT = 1e-4
"""The least curvature that a step assumes: that of a standard error of 100."""
_DIFFERENCE = 0.005
"""The step of a difference, in standard errors, or in coordinates where those are shorter."""
_MOST_CROSSED = 6
"""With more free parameters, the quantity's mixed second derivatives are left out."""
_NEAR_CUTOFF = 0.02
_MOSTLY = 0.7
"""Far coordinates carry a quantity if they make this share of its rise."""
_ABOVE_TOP = 1.0
"""A point so far above the highest sound one is on a spike."""


def tamed(numbers: np.ndarray) -> np.ndarray:
    """The numbers with none that would overflow or be NaN, since far out on a ridge some are."""
    return np.nan_to_num(numbers).clip(-1e120, 1e120)


class Local(NamedTuple):
    """The log-likelihood and the quantity near some points, to second order."""

    point: np.ndarray
    drop: np.ndarray
    """How far the log-likelihood is below its top."""
    score: np.ndarray
    information: np.ndarray
    value: np.ndarray
    """The quantity, with the sign that makes it one to maximise."""
    slope: np.ndarray
    hessian: np.ndarray

    def take(self, rows: np.ndarray) -> Local:
        return Local(*(column[rows] for column in self))

    def put(self, rows: np.ndarray, others: Local) -> None:
        for column, entries in zip(self, others, strict=True):
            column[rows] = entries

    def curvature(self, multiplier: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the Lagrangian, log-likelihood + multiplier · quantity."""
        return tamed(self.information - multiplier[:, None, None] * self.hessian)


_Test: TypeAlias = Callable[[Local], np.ndarray]


class Ascent:
    """Climbs of some entries of a quantity, each up or down, from a point of its own."""

    def __init__(
        self, region: Region, entries: Entries, which: np.ndarray, signs: np.ndarray
    ) -> None:
        self.region, self.entries, self.which, self.signs = region, entries, which, signs
        self.everyone = np.arange(len(which))
        self.here = self.local(np.tile(region.peak, (len(which), 1)), self.everyone)
        self.estimate = self.here.value.copy()
        self.multiplier = np.zeros(len(which))
        """The log-likelihood that one more unit of the quantity would cost."""
        self.limit = self.estimate.copy()
        """The greatest value so far, which is infinite where the data set no limit."""

    def values(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The quantity of each of these climbs at each of its points: (climb, point)."""
        count, coordinates = points.shape[1], self.region.problem.from_search(points)
        flat = coordinates.reshape(-1, points.shape[-1])
        found = self.entries(flat, np.repeat(self.which[rows], count))
        return self.signs[rows, None] * found.reshape(len(rows), count)

    def local(self, points: np.ndarray, rows: np.ndarray) -> Local:
        """Both expansions, at a point for each of these climbs."""
        at, free = self.region.maximiser.evaluate(points), ~self.region.problem.held
        size, eye = int(free.sum()), np.eye(len(free))[:, free]
        bends, axes = np.linalg.eigh(eye.T @ tamed(at.curvature) @ eye)
        lengths, axes = _DIFFERENCE / np.sqrt(np.maximum(abs(bends), 1.0)), eye @ axes
        pairs = itertools.combinations(range(size * (size <= _MOST_CROSSED)), 2)
        i, j = np.array(list(pairs), int).reshape(-1, 2).T
        unit = np.eye(size)
        stencil = np.vstack([np.zeros(size), unit, -unit, unit[i] + unit[j]])
        found = self.values(points[:, None] + stencil @ (axes * lengths[:, None]).mT, rows)
        moves = found[:, 1:] - found[:, :1]
        up, down, both = moves[:, :size], moves[:, size : 2 * size], moves[:, 2 * size :]
        # Next to an edge of the space, or of the quantity's range, one side has to do for both.
        up, down = (np.where(np.isfinite(a), a, -b) for a, b in ((up, down), (down, up)))
        second = (up + down)[:, None] * unit
        second[:, i, j] = second[:, j, i] = both - up[:, i] - up[:, j]
        first, second = (np.where(np.isfinite(x), x, 0.0) for x in ((up - down) / 2, second))
        per_step = axes / lengths[:, None]
        slope, hessian = (per_step @ first[..., None])[..., 0], per_step @ second @ per_step.mT
        drop = self.region.best.loglik - np.asarray(at.value)
        return Local(points, drop, at.gradient, at.curvature, found[:, 0], slope, hessian)

    def restart(
        self, rows: np.ndarray, points: np.ndarray, drops: np.ndarray, counts: _Test | None = None
    ) -> None:
        """Climb from other points too, and keep each end that is sound, further out and counts."""
        before = self.here.take(rows), self.multiplier[rows], self.limit[rows]
        self.here.put(rows, self.local(points, rows))
        self.multiplier[rows] = 0.0
        self.climb(rows, drops)
        better = self.limit[rows] > before[2]
        if counts:
            better &= counts(self.here.take(rows))
        better[better] = [self.region.is_sound(p) for p in self.here.point[rows[better]]]
        self.here.put(lost := rows[~better], before[0].take(~better))
        self.multiplier[lost], self.limit[lost] = before[1][~better], before[2][~better]

    def climb(self, rows: np.ndarray, drops: np.ndarray) -> None:
        """Take some climbs to their ends. `drops` has the drop that each of all is allowed."""
        problem, here = self.region.problem, self.here
        self.limit[rows] = np.where(here.drop <= drops, here.value, self.estimate)[rows]
        rows = rows[np.isfinite(here.value + here.drop)[rows]]
        base, radius = here.take(self.everyone), np.ones(len(drops))
        correcting = np.zeros(len(drops), bool)
        for count in range(_MOST_STEPS):
            at, allowed = here.take(rows), drops[rows]
            step = _step(self.region, at, allowed, self.multiplier[rows], radius[rows])
            self.multiplier[rows] = step.multiplier
            stuck = (radius[rows] < _SHORTEST_STEP) | (count == _MOST_STEPS - 1)
            scale = np.fmax(
                np.nan_to_num(at.value - self.estimate[rows], posinf=0), 1 / step.multiplier
            )
            ended = (step.gain <= _TOLERANCE * scale) & (at.drop < allowed + _NEAR_CUTOFF)
            if (done := ended | stuck).any():
                self._finish(rows[done], at.take(done), allowed[done], step.take(done), ended[done])
                rows, at, allowed, step = (
                    rows[~done],
                    at.take(~done),
                    allowed[~done],
                    step.take(~done),
                )
            if not len(rows):
                break
            trial = self.local((at.point + step.move).clip(*problem.bounds), rows)
            sound = np.isfinite(trial.drop) & (trial.drop > -_ABOVE_TOP)
            inside = sound & (trial.drop <= allowed)
            self.limit[rows] = np.fmax(self.limit[rows], np.where(inside, trial.value, -np.inf))
            sound &= np.isfinite(trial.value)
            merits = (_merit(x, allowed, step.multiplier) for x in (trial, base.take(rows)))
            accepted = sound & np.greater(*merits)
            # A long step along a curved ridge lands on its flank, and one more can regain it.
            correcting[rows] = again = sound & ~accepted & ~correcting[rows]
            base.put(rows[accepted], trial.take(accepted))
            here.put(rows, base.take(rows))
            here.put(rows[again], trial.take(again))
            # The last step tells whether a limit is open, so it must have some length.
            tried = abs(trial.point - base.point[rows]).max(axis=1)
            shorter = 0.3 * np.minimum(radius[rows], tried).clip(min=_SHORTEST_STEP)
            # Strides grow with the way already come, or a distant bound would never be reached.
            travelled = abs(at.point - self.region.peak).max(axis=1)
            longer = np.minimum(2 * radius[rows], np.maximum(_LONGEST_STEP, travelled / 8))
            radius[rows] = np.where(accepted, longer, np.where(again, radius[rows], shorter))
            if not len(rows := rows[self.limit[rows] < np.inf]):
                break

    def _finish(
        self, rows: np.ndarray, at: Local, allowed: np.ndarray, step: _Step, ended: np.ndarray
    ) -> None:
        spare = allowed - at.drop
        rise = np.where(ended, (at.slope * step.move).sum(axis=1), spare / step.multiplier)
        last = np.where(ended | (abs(spare) < _NEAR_CUTOFF), at.value + rise, -np.inf)
        is_open = step.is_open | self._is_lost(rows, at, step, ended, spare > _NEAR_CUTOFF)
        self.limit[rows] = np.where(is_open, np.inf, np.fmax(self.limit[rows], last))

    def _is_lost(
        self, rows: np.ndarray, at: Local, step: _Step, ended: np.ndarray, short: np.ndarray
    ) -> np.ndarray:
        """Whether rounding or the count of steps, not the data, stopped a climb along a ridge.

        A climb has `ended` if it met its tolerance, and is `short` if it is above its cutoff.
        """
        far = self.region.has_run_off(at.point)
        still_rising = ~ended & short & far.any(axis=1) & _keeps_rising(at, step.move)
        carried, unsettled = self._is_carried(rows, at, far), short | ~ended
        unsettled[carried] |= self.region.maximiser.is_rough(at.point[carried])
        return np.asarray(still_rising | (carried & unsettled))

    def _is_carried(self, rows: np.ndarray, at: Local, far: np.ndarray) -> np.ndarray:
        """Whether a quantity owes its rise to the far coordinates.

        One that levels off along their ridge does not, since their terms in its rise cancel.
        """
        terms = at.slope * (at.point - self.region.peak)
        rise, confirmed = (x - self.estimate[rows] for x in (at.value, self.limit[rows]))
        carried = (terms * far).sum(axis=1) > _MOSTLY * np.maximum(abs(terms).sum(axis=1), rise)
        return np.asarray(carried & (confirmed > _MOSTLY * rise))

    def open_unfinished(self, drops: np.ndarray) -> None:
        """Give no limit where a user's function lost its digits before the cutoff was found."""
        rows = np.flatnonzero(abs(self.here.drop - drops) > _NEAR_CUTOFF)
        self.limit[rows[self.region.maximiser.is_rough(self.here.point[rows])]] = np.inf


class _Step(NamedTuple):
    move: np.ndarray
    multiplier: np.ndarray
    gain: np.ndarray
    """How much the move matters, in the unit of the quantity."""
    is_open: np.ndarray
    """Whether the quantity would go on rising beyond the range of the search."""

    def take(self, rows: np.ndarray) -> _Step:
        return _Step(*(column[rows] for column in self))


def _step(
    region: Region, at: Local, allowed: np.ndarray, multiplier: np.ndarray, radius: np.ndarray
) -> _Step:
    """The next move of each climb, in which a coordinate that presses on a bound stays there."""
    problem, (lower, upper) = region.problem, region.problem.bounds
    # The constraint decides the move across it, so more curvature there leaves the answer alone.
    across = at.score[:, None] * at.score[..., None] / np.maximum(at.drop, allowed)[:, None, None]
    curvature = at.curvature(multiplier) + across * (multiplier > 0)[:, None, None]
    given = (at, curvature, allowed - at.drop, multiplier, radius)
    free = _solve(*given, np.broadcast_to(problem.held, at.point.shape))
    overflows = region.maximiser.at_overflow(at.point)
    outward = np.sign(np.where(overflows, at.point - region.maximiser.centre, at.point))
    pressed = ((at.point <= lower) & (free.move < 0)) | ((at.point >= upper) & (free.move > 0))
    pressed |= overflows & (free.move * outward > 0)
    if not pressed.any():
        return free
    step = _solve(*given, problem.held | pressed)
    pull = (at.score + step.multiplier[:, None] * at.slope) * outward
    # A weak pull that outlasts the move still counts, if it adds up over the bound's distance.
    left = pull - (curvature @ step.move[..., None])[..., 0] * outward
    pulled = (pull > PULL) | (left * abs(at.point) > allowed[:, None])
    blocked = (pressed & (at_bound(problem, at.point) | overflows) & pulled).any(axis=1)
    return step._replace(is_open=blocked & _keeps_rising(at, free.move - step.move))


def _solve(
    at: Local,
    curvature: np.ndarray,
    spare: np.ndarray,
    multiplier: np.ndarray,
    radius: np.ndarray,
    still: np.ndarray,
) -> _Step:
    """The move C⁻¹(score + λ·slope) that uses up the spare log-likelihood, with its λ."""
    eye = np.eye(still.shape[1])
    bends, axes = np.linalg.eigh(np.where(still[:, None] | still[..., None], eye, tamed(curvature)))
    score, slope = (((x * ~still)[:, None] @ axes)[:, 0] for x in (at.score, at.slope))
    bends = damped = np.maximum(abs(bends), _FLAT)
    for _ in range(6):  # a move that is too long in some direction meets more curvature there
        room = np.maximum(2 * spare + (score**2 / damped).sum(axis=1), 0)
        multiplier = np.sqrt(room / (slope**2 / damped).sum(axis=1))
        multiplier = np.nan_to_num(multiplier, nan=1e100).clip(1e-100, 1e100)
        pull = score + multiplier[:, None] * slope
        if (abs(pull) <= 1.2 * radius[:, None] * damped).all():
            break
        damped = np.maximum(bends, abs(pull) / radius[:, None])
    moves = pull / damped
    gain = np.maximum(abs((slope * moves).sum(axis=1)), (pull * moves).sum(axis=1) / multiplier)
    level = ~slope.any(axis=1) & (spare >= 0)
    move = tamed((axes @ moves[..., None])[..., 0]) * ~still
    return _Step(move, multiplier, np.where(level, 0.0, gain), np.zeros(len(gain), bool))


def _merit(at: Local, allowed: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    """The augmented Lagrangian."""
    spare = allowed - at.drop
    return multiplier * at.value + spare - spare**2 / (2 * allowed)


def _keeps_rising(at: Local, direction: np.ndarray) -> np.ndarray:
    """Whether the quantity shows no sign of levelling off in this direction."""
    unit = direction / np.linalg.norm(direction, axis=1, keepdims=True)
    bend = (unit[:, None] @ at.hessian @ unit[..., None])[:, 0, 0]
    return bend > -0.1 * abs((at.slope * unit).sum(axis=1))
