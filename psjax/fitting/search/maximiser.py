"""The compiled climb from many starts on one sample."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from psjax.engine import Backend, Objective, Operands, Stacked, objective_of, plan
from psjax.fitting.search.regularity import RUNAWAY
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Tally
from psjax.fitting.search.starts import BUDGET, MOST_STARTS, centre
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import program
from psjax.numerics.solvers import newton
from psjax.numerics.solvers.newton import Climb, Outcome
from psjax.numerics.solvers.tabu import TabuList

Method: TypeAlias = Literal["newton", "lbfgs"]
Choice: TypeAlias = Backend | Literal["usual", "alone"]
"""A back end, or the way in which the engine is to plan one."""

_LANES = (2, 8, 32, MOST_STARTS)
"""How many climbs a wide program makes at once. Each number is another compilation."""
_NUDGE = 0.05
"""A point this near to where the likelihood cannot be computed is at the end of the range."""
_PROBE, _NOISE = 1e-5, 1e-7
"""An objective is rough if, after such a step, it is this far from what its slopes promise."""


class Maximiser:
    """Climbs the objective of one problem on one sample."""

    def __init__(
        self,
        problem: Problem,
        sample: Sample,
        backend: Choice = "usual",
        tally: Tally | None = None,
        guess: np.ndarray | None = None,
    ) -> None:
        if isinstance(backend, str):
            [backend] = plan([(problem, sample)], alone=backend == "alone")
        self.problem, self.sample, self.backend = problem.on(sample.data), sample, backend
        self.tally = tally or Tally()
        self.centre = np.asarray(centre(self.problem, sample.times)) if guess is None else guess
        """The data's guess, from which a runaway parameter's distance is measured."""
        self._fragile = np.array([p.is_fragile for p in self.problem.parameters], bool)
        self.objective, operands, self._width = objective_of(self.problem, sample, backend)
        table, predictor = operands.table, operands.predictor
        if table and problem.explored.any():  # a search would pass its small arrays in every call
            table, predictor = jax.device_put((table, predictor))
        operands = operands._replace(table=table, predictor=predictor)
        self.operands = jax.device_put(operands) if backend.wide else operands

    def on(self, sample: Sample) -> "Maximiser":
        """The maximiser of the same problem, in the same coordinates, on other rows."""
        return Maximiser(self.problem, sample, self.backend, self.tally)

    def __call__(
        self,
        starts: ArrayLike,
        *,
        held: bool | np.ndarray = False,
        held_at_first: bool | np.ndarray = False,
        budget: int = BUDGET,
        method: Method = "newton",
        cell: float = 0.0,
    ) -> list[Climb]:
        """A climb from each start, in which NaN stands for the data's guess.

        `held` adds to the problem's fixed coordinates. It and `held_at_first` broadcast. With a
        `cell`, a climb is left out once it comes that near to where an earlier one was higher.
        """
        points = np.atleast_2d(np.where(np.isnan(starts), self.centre, starts))
        rows = self._run(self.operands, points, held, held_at_first, [budget, 0, cell], method)
        climbs = list(_one_by_one(self._unflatten(rows))) if len(rows) else []
        self.tally.evaluations += sum(climb.evaluations for climb in climbs)
        return [climb for climb in climbs if climb.outcome != Outcome.JOINED]

    def on_each(
        self, samples: Stacked, start: np.ndarray, budget: int, held_at_first: ArrayLike
    ) -> Climb:
        """The climbs on other samples, from one start or one each, as one `Climb` of arrays."""
        count, (operands, stride) = len(samples.constants), self.operands.of_stacked(samples)
        points = np.broadcast_to(start, (count, len(self.centre)))
        rows = self._run(operands, points, False, held_at_first, [budget, stride, 0])
        rows[:, -3] += samples.constants
        return self._unflatten(rows)

    def evaluate(self, points: np.ndarray) -> Climb:
        """The value, gradient and curvature at each point, as one `Climb` of arrays."""
        return self._unflatten(self._run(self.operands, points, True, False, [1, 0, 0]))

    def at_overflow(self, points: np.ndarray) -> np.ndarray:
        """Which coordinates of each point can go no further out, as a user's function overflows."""
        out = points - self.centre
        found = (abs(out) > RUNAWAY / 2) & self._fragile
        if found.any():
            rows, moved = np.nonzero(found)
            beyond = points[rows] + _NUDGE * np.sign(out[rows]) * np.eye(out.shape[1])[moved]
            found[rows, moved] = ~np.isfinite(self.evaluate(beyond).value)
        return found

    @np.errstate(invalid="ignore")
    def is_rough(self, points: np.ndarray) -> np.ndarray:
        """Where a user's function has lost its digits, as log(1 + z) has for a tiny z."""
        if not (self._fragile.any() and len(points)):
            return np.zeros(len(points), bool)
        step = _PROBE * np.sign(self.centre - points) / np.sqrt(1 + np.arange(len(self.centre)))
        at, near = self.evaluate(points), self.evaluate(points + step)
        before, after = ((step * each.gradient).sum(axis=1) for each in (at, near))
        error = abs(near.value - at.value - (before + after) / 2)
        return np.asarray(error > _NOISE + 0.1 * abs(after - before))

    def value_at(self, coordinates: np.ndarray) -> float:
        """The log-likelihood at the model's own coordinates; −∞ where it cannot be computed."""
        point = self.problem.to_search(coordinates)
        return -np.inf if np.isnan(point).any() else self(point, held=True, budget=1)[0].value

    def _run(
        self,
        operands: Operands,
        points: np.ndarray,
        held: ArrayLike,
        held_at_first: ArrayLike,
        settings: Sequence[float],
        method: Method = "newton",
    ) -> np.ndarray:
        """A row of results for each start. The settings are budget, stride and cell."""
        size, first, found = len(self.centre), 0, []
        while left := len(points) - first:
            lanes = max(n for n in _LANES if n <= 2 * left) if self.backend.wide else MOST_STARTS
            count, flat = min(left, lanes), np.zeros((4 + lanes) * self._width + 5)
            request, flat[-5:] = flat[:-5].reshape(-1, self._width), (first, count, *settings)
            request[0] = 1  # a shared program's spare coordinates are held
            request[0, :size], request[1, :size] = self.problem.held | held, held_at_first
            request[2, :size], request[3, :size] = self.problem.bounds
            request[4 : 4 + count, :size] = points[first : first + count]
            rows = _climb_all(self.objective, method, lanes, operands, flat)
            found.append(np.asarray(rows)[:count])
            first += count
        return np.concatenate(found or [np.empty(0)])

    def _unflatten(self, rows: np.ndarray) -> Climb:
        size = len(self.centre)
        vectors = rows[:, :-3].reshape(len(rows), -1, self._width)[:, : 3 + size, :size]
        counts = rows[:, -2:].astype(int).T
        point, gradient, step = vectors[:, 0], vectors[:, 1], vectors[:, 2]
        return Climb._make([point, rows[:, -3], gradient, vectors[:, 3:], step, *counts])


# The request and the results are one flat array each, since an array costs a Newton step to pass.
@program(static=3)
def _climb_all(
    objective: Objective, method: Method, lanes: int, operands: Operands, flat: Array
) -> Array:
    first, count, budget, stride = flat[-5:-1].astype(int)
    request = flat[:-5].reshape(4 + lanes, -1)
    held, held_at_first, lower, upper = request[:4]

    def climb(i: Array, tabu: TabuList | None) -> tuple[Array, TabuList | None]:
        evaluate = objective.evaluator(operands.from_block((first + i) * stride))
        given = (evaluate, request[4 + i], held > 0, held_at_first > 0, (lower, upper), budget)
        if method == "newton":
            end, tabu = newton.maximise_among(tabu, *given, polish=True)
        else:
            from psjax.numerics.solvers import lbfgs  # optax takes a while to import

            end = lbfgs.maximise(*given)
        vectors = (end.point, end.gradient, end.step, end.curvature.ravel())
        return jnp.hstack([*vectors, end.value, end.outcome, end.evaluations]), tabu

    def in_turn(i: Array, state: tuple[Array, TabuList | None]) -> tuple[Array, TabuList | None]:
        rows, tabu = state
        row, tabu = climb(i, tabu and tabu._replace(climb=1.0 * i))
        return rows.at[i].set(row), tabu

    if objective.wide:  # no climb is earlier than another, so none is stopped by a tabu list
        return jax.vmap(lambda i: climb(i, None)[0])(jnp.minimum(jnp.arange(lanes), count - 1))
    width = len(lower)
    blank = jnp.zeros((lanes, width * (width + 3) + 3))
    tabu = TabuList.blank(flat[-1]) if method == "newton" else None
    return objective.run(lambda: lax.fori_loop(0, count, in_turn, (blank, tabu))[0])


def _one_by_one(climbs: Climb) -> Iterator[Climb]:
    columns = (
        column.tolist() if column.ndim == 1 else column for column in map(np.asarray, climbs)
    )
    return map(Climb, *columns)
