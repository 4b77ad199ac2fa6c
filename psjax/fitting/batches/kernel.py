"""One whole fit as a pure JAX function, for batches, studies and bootstraps."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.data.sample import Data
from psjax.data.validation import faults
from psjax.distributions.parameters import LogTimes
from psjax.engine import traced_objective
from psjax.fitting.batches.verdicts import STATUSES, Fitted
from psjax.fitting.search import starts
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.regularity import RUNAWAY, at_bound, is_certified, on_edge
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Tree, Values, as_one_call
from psjax.numerics.solvers.newton import Outcome, TracedClimb, maximise, safeguarded_step

BUDGET = 500
"""The evaluations for the last climb, which has no diagnosis to carry it further."""
_SPENT = 1e-3
"""A climb that promises less than this from its next step has as good as ended."""

WIDE_NUMBERS = 2**22
"""The most rows, over all its samples and starts, that a wide program takes at once."""


def fit_sample(
    problem: Problem, data: Data, start: Array | None, rows: Array | None = None, *, wide: bool
) -> Fitted:
    """Fit one sample from `start`, in the model's coordinates, or else from the whole grid.

    If only the first `rows` rows have weight, saying so saves the work on the rest.
    """
    bad = (wrong.any() for wrong, _, _ in faults(*data.bounds))
    valid = ~functools.reduce(jnp.logical_or, bad) & (data.n > 0)
    problem = problem.on(data)
    times = starts.log_times(data)
    guessed = starts.centre(problem, times)
    evaluate = traced_objective(problem, data, rows, valid, wide=wide)

    def climb_from(point: Array, held_at_first: Values, budget: Array | int) -> TracedClimb:
        point = jnp.where(jnp.isnan(point), guessed, point)
        return maximise(evaluate, point, problem.held, held_at_first, problem.bounds, budget)

    if start is None:
        best_of = _best_side_by_side if wide else _best_in_turn
        climb = best_of(problem, jnp.asarray(starts.for_traced(problem, times)), climb_from)
    else:
        climb = climb_from(problem.to_search(start), np.zeros_like(problem.held), BUDGET)
    found, causes = _conclude(problem, climb, guessed), data.cause is not None
    return Fitted._make([*in_order(problem, *found[:2], causes=causes), *found[2:]])


def start_count(problem: Problem, *, searched: bool) -> int:
    """The climbs that `fit_sample` makes side by side in the wide form."""
    return len(starts.for_traced(problem, LogTimes(0.0, 1.0, 1.0, -1.0))) if searched else 1


def _best_side_by_side(
    problem: Problem, grid: Array, climb_from: Callable[..., TracedClimb]
) -> TracedClimb:
    """The highest climb from the grid, then continued."""
    climbs = jax.vmap(lambda point: climb_from(point, problem.explored, starts.BUDGET))(grid)
    return climb_from(climbs.point[climbs.merit().argmax()], np.zeros_like(problem.held), BUDGET)


def _best_in_turn(
    problem: Problem, grid: Array, climb_from: Callable[..., TracedClimb]
) -> TracedClimb:
    """The highest climb from the grid, then continued. One copy of the loop does both."""

    def keep_better(i: Array, best: TracedClimb) -> TracedClimb:
        last = i == len(grid)
        point = jnp.where(last, best.point, grid[jnp.minimum(i, len(grid) - 1)])
        new = climb_from(point, problem.explored & ~last, jnp.where(last, BUDGET, starts.BUDGET))
        better = last | (i == 0) | (new.merit() > best.merit())
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best)

    vector, count = jnp.zeros(grid.shape[1]), jnp.zeros((), int)
    blank = TracedClimb(
        vector, jnp.zeros(()), vector, jnp.outer(vector, vector), vector, count, count
    )
    return lax.fori_loop(0, len(grid) + 1, keep_better, blank)


def _conclude(problem: Problem, climb: TracedClimb, guessed: Values) -> Fitted:
    """A regular maximum is certified as in `fit`. Any other status is only provisional.

    The diagnosis walks along profiles, which cannot be done under `jit`. In its place, a climb that
    has ended far out is taken to be on a ridge.
    """
    ahead = jnp.clip(climb.point + climb.step, *problem.bounds)
    if problem.has_edge.any():
        reached = on_edge(problem, ahead) & (climb.outcome == Outcome.STATIONARY)
        ahead = jnp.where(reached, 0.0, ahead)
        climb = climb._replace(point=jnp.where(reached, 0.0, climb.point))
    edge = on_edge(problem, climb.point)
    still = problem.held | edge
    inverse, _ = jax.vmap(lambda unit: safeguarded_step(climb.curvature, unit, still, jnp.inf))(
        jnp.eye(len(still))
    )
    regular = is_certified(problem, climb, inverse) & (not problem.redundancies)
    defined = climb.outcome != Outcome.UNDEFINED
    far = (~problem.held & (jnp.abs(climb.point - guessed) > RUNAWAY)).any()
    spent = (climb.outcome != Outcome.BUDGET_SPENT) | (climb.gradient @ climb.step < _SPENT)
    cases = {
        Status.NOT_CONVERGED: ~defined,
        Status.NOT_IDENTIFIED: jnp.array(bool(problem.redundancies)),
        Status.BOUNDARY: regular & edge.any(),
        Status.CONVERGED: regular,
        Status.NO_FINITE_MAXIMUM: at_bound(problem, climb.point).any() | (far & spent),
    }
    code = jnp.select(
        list(cases.values()),
        [STATUSES.index(s) for s in cases],
        STATUSES.index(Status.NOT_CONVERGED),
    )
    point = jnp.where(regular, ahead, climb.point)
    meaningful = regular & ~still
    covariance = problem.covariance_from_search(point, inverse)
    numbers = (
        jnp.where(defined, problem.from_search(point), jnp.nan),
        jnp.where(meaningful & meaningful[:, None], covariance, jnp.nan),
        jnp.where(defined, climb.value, jnp.nan),
    )
    return Fitted._make([*numbers, code, jnp.zeros((), bool)])


def map_indices(
    function: Callable[[Array], Tree],
    count: int | Array,
    blank: Tree,
    *,
    wide: bool,
    apart: bool = False,
) -> Tree:
    """`function` of 0, 1, …, `count` − 1, in the first rows of `blank`: all at once if `wide`.

    A function that sums over units must be `apart`, since one call can hold no scatter.
    """
    if wide:
        room = len(jax.tree.leaves(blank)[0])
        return jax.vmap(function)(jnp.minimum(jnp.arange(room), count - 1))

    def fill(i: Array, rows: Tree) -> Tree:
        return jax.tree.map(lambda column, entry: column.at[i].set(entry), rows, function(i))

    loop = functools.partial(lax.fori_loop, 0, count, fill, blank)
    return loop() if apart else as_one_call(loop)
