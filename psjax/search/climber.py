"""The compiled climb from many starts on one sample."""

from typing import Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from psjax.distributions.interpreter import Interpreter
from psjax.numerics.solvers import newton
from psjax.numerics.solvers.newton import Climb, Outcome
from psjax.numerics.solvers.trails import Trails
from psjax.runtime.compilation import program
from psjax.search.objective import Numbers, Objective, objective_of
from psjax.search.problem import Problem
from psjax.search.sample import Sample
from psjax.search.solution import Tally
from psjax.search.starts import BUDGET, MOST_STARTS, centre

Method: TypeAlias = Literal["newton", "lbfgs"]


class Climber:
    """Climbs the objective of one problem on one sample.

    Without an interpreter to run it, the model is compiled on its own.
    """

    def __init__(
        self,
        problem: Problem,
        sample: Sample,
        interpreter: Interpreter | None = None,
        tally: Tally | None = None,
    ) -> None:
        self.problem, self.sample, self.interpreter = problem.on(sample.data), sample, interpreter
        self.tally = tally or Tally()
        self.centre = np.asarray(centre(self.problem, sample.times))
        """The data's guess, from which a runaway parameter's distance is measured."""
        self.objective, numbers, self._width = objective_of(
            self.problem, sample.packed, interpreter, sample.estimator
        )
        self.numbers = numbers._replace(table=numbers.table and jax.device_put(numbers.table))

    def on(self, sample: Sample) -> "Climber":
        """The climber of the same problem, in the same coordinates, on other rows."""
        return Climber(self.problem, sample, self.interpreter, self.tally)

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
        size, climbs = len(self.centre), list[Climb]()
        orders = np.zeros((4 + MOST_STARTS, self._width))
        orders[0] = 1  # the interpreter's spare coordinates are held
        orders[0, :size], orders[1, :size] = self.problem.held | held, held_at_first
        orders[2:4, :size] = self.problem.bounds
        for first in range(0, len(points), MOST_STARTS):
            count = min(MOST_STARTS, len(points) - first)
            orders[4 : 4 + count, :size] = points[first : first + count]
            flat = np.append(orders, [count, budget, cell])
            rows = _climb_all(self.objective, method, self.numbers, flat)
            climbs += _unflatten(np.asarray(rows)[:count], size, self._width)
        self.tally.evaluations += sum(climb.evaluations for climb in climbs)
        return [climb for climb in climbs if climb.outcome != Outcome.JOINED]

    def value_at(self, coordinates: np.ndarray) -> float:
        """The log-likelihood at the model's own coordinates; −∞ where it cannot be computed."""
        point = self.problem.to_search(coordinates)
        return -np.inf if np.isnan(point).any() else self(point, held=True, budget=1)[0].value


# Orders and results are one flat array each, since every array costs a Newton step to pass.
@program(static=2)
def _climb_all(objective: Objective, method: Method, numbers: Numbers, flat: Array) -> Array:
    count, budget = flat[-3:-1].astype(int)
    orders = flat[:-3].reshape(4 + MOST_STARTS, -1)
    held, held_at_first, lower, upper = orders[:4]
    evaluate = objective.evaluator(numbers)

    def climb(i: Array, state: tuple[Array, Trails | None]) -> tuple[Array, Trails | None]:
        rows, trails = state
        given = (evaluate, orders[4 + i], held > 0, held_at_first > 0, (lower, upper), budget)
        if trails:
            end, trails = newton.maximise_among(trails._replace(climb=1.0 * i), *given, polish=True)
        else:
            from psjax.numerics.solvers import lbfgs  # optax takes a while to import

            end = lbfgs.maximise(*given)
        vectors = (end.point, end.gradient, end.step, end.curvature.ravel())
        return rows.at[i].set(
            jnp.hstack([*vectors, end.value, end.outcome, end.evaluations])
        ), trails

    width = len(lower)
    blank = jnp.zeros((MOST_STARTS, width * (width + 3) + 3))
    trails = Trails.blank(flat[-1]) if method == "newton" else None
    return objective.run(lambda: lax.fori_loop(0, count, climb, (blank, trails))[0])


def _unflatten(rows: np.ndarray, size: int, width: int) -> list[Climb]:
    vectors = rows[:, :-3].reshape(len(rows), -1, width)[:, : 3 + size, :size]
    return [
        Climb(own[0], value, own[1], own[3:], own[2], int(outcome), int(evaluations))
        for own, (value, outcome, evaluations) in zip(vectors, rows[:, -3:].tolist(), strict=True)
    ]
