"""Fits that owe their height to a spike, a cliff or an end of the support on an observation.

The test reads only the fitted density, so it holds for any model. Each failure time is moved both
ways by a small share of the distance between its neighbours. The data cannot resolve so small a
move, so a density that they support changes little, or falls on one side as it rises on the other.
One that collapses on one side with no gain on the other was fitted to that observation alone.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from psjax.data.sample import Data
from psjax.distributions.stepwise import chain_at, curve_at, parts_at
from psjax.fitting.search.regularity import at_bound
from psjax.likelihood.exposure import known_equivalent_ages
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, is_own, namespace

_MOVE = 0.15
"""The move, as a share of the local spacing. A regular threshold is seldom this near a failure."""
_MOVE_AT_BOUND = 0.6
"""A climb that the search's bound has stopped has only half built its cliff."""
_NEIGHBOURS = 3
"""Spacings on each side. Their median is blind to a near tie, and to the gap before an outlier."""
_COLLAPSE = 2.0
"""The loss in log-likelihood that counts: as much as a parameter is worth."""
_LEAST_COLLAPSE = 0.5
"""The least loss for each of many ties. Curvature costs less, until a step is 7 deviations."""
_REBOUND = 1 / 3
"""An outlier in a smooth tail gains at least this share of its loss by moving inwards."""
_NO_UNIT = 0.05
"""A part that holds less of a failure than this has vanished rather than collapsed."""
_STEEP = 3.0
"""The slope, per deviation of the log times, of a suspect. Textbook laws reach 2, a cliff n/3."""
_CLOSE = 4.0
"""With all its neighbours this near, in units of its steepness, a move changes a density little."""


class Degeneracy(NamedTuple):
    """The observation that a fit hangs on, and how."""

    kind: Literal["spike", "cliff"]
    time: float


def can_degenerate(problem: Problem) -> bool:
    """Whether a regular maximum can. A built-in law in a scale and a shape follows all the data."""
    model = problem.model.plain
    flexible = problem.explored.any() or len(model.parameters) > 2 or model.can_collapse
    return bool(flexible or not is_own(model))


def steepness(log_odds: Values, log_slope: Values) -> Values:
    """The slope of the log odds in log time, relative to their size."""
    xp = namespace(log_slope)
    return xp.exp(log_slope) / (1 + xp.abs(log_odds))


def is_suspect(problem: Problem, data: Data, steep: Values, spread: Values | float) -> Values:
    """A quick screen for `find_degeneracy`, which needs no sorting and so can run under `jit`.

    A suspect is steep against the `spread` of the log times, and against the distance to the
    neighbours of its steepest, first or last failure. A first axis is one of samples.
    """
    xp, times = namespace(steep), data.lower
    suspect = ~(steep.max(axis=-1) * spread < _STEEP)
    if problem.model.plain.can_collapse:  # a part can collapse on a cluster
        return suspect
    failed, isolated = (times == data.upper) & (data.weights > 0), xp.zeros_like(suspect)
    for key in (steep, -times, times):
        chosen = failed & (key == xp.where(failed, key, -np.inf).max(axis=-1, keepdims=True))
        time, slope = (xp.where(chosen, x, 0.0).max(axis=-1, keepdims=True) for x in (times, steep))
        factor = xp.exp(_CLOSE / xp.maximum(slope, _CLOSE / 700))
        near = failed & (times > time / factor) & (times / factor < time)
        isolated |= near.sum(axis=-1) <= 2 * _NEIGHBOURS
    return suspect & isolated


def find_degeneracy(problem: Problem, coordinates: np.ndarray, data: Data) -> Degeneracy | None:
    """The worst failure time by that test, or None. Intervals cannot be fitted too closely."""
    failed = np.flatnonzero((data.lower == data.upper) & (data.weights > 0))
    if not len(failed) or not np.isfinite(coordinates).all() or _only_jumps(problem):
        return None
    data = known_equivalent_ages(problem.model, coordinates, data)
    if problem.model.plain.can_collapse and (
        collapse := _collapsed_part(problem, coordinates, data, failed)
    ):
        return collapse
    log_x, counts = np.log(data.lower[failed]), data.weights[failed]
    if data.design is None:
        log_x, first, tie = np.unique(log_x, return_index=True, return_inverse=True)
        failed, counts, design = failed[first], np.bincount(tie, counts), None
        spacing = _spacings(log_x) if len(log_x) > 1 else _lone_spacing(log_x, data)
    else:
        design = data.design[failed]
        spacing = _spacings(_residuals(log_x, design))
    stopped = at_bound(problem, problem.to_search(coordinates) * (1 + 1e-9)).any()
    move = _MOVE_AT_BOUND if stopped and not problem.model.plain.origin else _MOVE
    moved = log_x + move * spacing * np.array([[0.0], [-1.0], [1.0]])
    rows = None if design is None else np.tile(design, (3, 1))
    with np.errstate(all="ignore"):
        log_odds, log_slope = curve_at(problem.model, coordinates, moved.ravel(), rows)
        log_hazard = log_slope + special.log_expit(log_odds)
        if data.background is not None:
            log_hazard = np.logaddexp(log_hazard, (np.log(data.background[failed]) + moved).ravel())
        density = log_hazard + special.log_expit(-log_odds)
        here, *beside = np.nan_to_num(density, nan=-np.inf).clip(-1e100).reshape(3, -1)
    least, most = np.sort(here - np.array(beside), axis=0)
    limit = np.clip(_COLLAPSE / counts, _LEAST_COLLAPSE, _COLLAPSE)
    # The fit has a finite likelihood, so a density of 0 is an end within rounding of the time.
    sharp = ((most > limit) & (-least < _REBOUND * most)) | (here <= -1e100)
    if not sharp.any():
        return None
    worst = np.where(sharp, most, -np.inf).argmax()
    kind: Literal["spike", "cliff"] = "spike" if least[worst] > limit[worst] else "cliff"
    return Degeneracy(kind, float(data.lower[failed[worst]]))


def _only_jumps(problem: Problem) -> bool:
    """Whether the cliffs of the density are the model's own, at cuts that no fit can move."""
    return problem.model.plain.has_jumps and not problem.model.plain.can_collapse


def _collapsed_part(
    problem: Problem, coordinates: np.ndarray, data: Data, failed: np.ndarray
) -> Degeneracy | None:
    """A part that holds m distinct times, and is under 1/m² as wide as all of them.

    Any sample has a few times that happen to lie close, and a narrow part on them is a local
    maximum that no other sample would repeat. Known causes leave no such choice.
    """
    log_x, design = np.log(data.lower[failed]), None if data.design is None else data.design[failed]
    spread = np.std(log_x if design is None else _residuals(log_x, design))
    _, tie, ties = np.unique(log_x, return_inverse=True, return_counts=True)
    distinct = 1 / ties[tie] if design is None else np.ones(len(log_x))
    chain = chain_at(problem.model, list(coordinates), design)
    with np.errstate(all="ignore"):
        found = list(parts_at(chain, log_x))
    if data.cause is not None and (data.cause > 0).any():
        found = [part for part in found if part.depth]
    for part in found:
        chance = np.nan_to_num(np.exp(part.log_chance))
        if (held := float(chance @ distinct)) > _NO_UNIT:
            # The log odds of a normal law rise by about 1.7 in a standard deviation.
            width = 1.7 / np.exp(
                np.clip(chance @ np.nan_to_num(part.log_slope) / chance.sum(), -99, 99)
            )
            if width * max(held, 1.0) ** 2 < spread:
                return Degeneracy("spike", float(data.lower[failed[chance.argmax()]]))
    return None


def _spacings(values: np.ndarray) -> np.ndarray:
    """For each value, the median distance between the distinct values around it."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(values))
    width = min(2 * _NEIGHBOURS, len(distinct) - 1)
    windows = np.sort(sliding_window_view(np.diff(distinct), width), axis=1)
    return windows[(position - _NEIGHBOURS).clip(0, len(windows) - 1), (width - 1) // 2]


def _lone_spacing(log_x: np.ndarray, data: Data) -> np.ndarray:
    """With one failure time, the distance to the nearest other time, and at most 1%."""
    others = np.append(data.lower, data.upper)
    distances = abs(np.log(others[others > 0]) - log_x)
    return np.array([distances[distances > 0].min(initial=0.01)])


def _residuals(log_x: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The log times less their trend in the covariates, which would widen every spacing."""
    centred = design - design.mean(axis=0)
    centred /= np.maximum(abs(centred).max(axis=0), 1e-300)
    return np.round(log_x - centred @ np.linalg.lstsq(centred, log_x)[0], 11)
