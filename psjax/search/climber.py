"""The compiled climb from many starts on one sample."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from psjax.distributions.interpreter import Interpreter
from psjax.likelihood import blocks
from psjax.numerics.solvers import newton
from psjax.numerics.solvers.newton import Climb, Outcome
from psjax.numerics.solvers.trails import Trails
from psjax.runtime.compilation import program
from psjax.search.objective import Numbers, Objective, objective_of
from psjax.search.problem import Problem
from psjax.search.programs import usual_interpreter
from psjax.search.sample import Sample
from psjax.search.solution import Tally
from psjax.search.starts import BUDGET, MOST_STARTS, centre

Method: TypeAlias = Literal["newton", "lbfgs"]
Choice: TypeAlias = Interpreter | Literal["usual"] | None


class Climber:
    """Climbs the objective of one problem on one sample.

    With None for an interpreter to run it, the model is compiled on its own.
    """

    def __init__(
        self,
        problem: Problem,
        sample: Sample,
        interpreter: Choice = "usual",
        tally: Tally | None = None,
    ) -> None:
        if isinstance(interpreter, str):
            interpreter = usual_interpreter(problem, sample)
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
        climbs = list[Climb]()
        for first in range(0, len(points), MOST_STARTS):
            some = points[first : first + MOST_STARTS]
            flat = self._orders(some, held, held_at_first, [budget, 0, cell])
            rows = np.asarray(_climb_all(self.objective, method, self.numbers, flat))[: len(some)]
            climbs += _one_by_one(self._unflatten(rows))
        self.tally.evaluations += sum(climb.evaluations for climb in climbs)
        return [climb for climb in climbs if climb.outcome != Outcome.JOINED]

    def on_each(
        self, samples: blocks.Stacked, start: np.ndarray, budget: int, held_at_first: ArrayLike
    ) -> Climb:
        """The climbs on other samples, from one start or one each, as one `Climb` of arrays."""
        count, numbers = len(samples.constants), self.numbers._replace(packed=samples.packed)
        settings = [budget, int(np.asarray(samples.packed.points.used)), 0]
        flat = self._orders(
            np.broadcast_to(start, (count, len(self.centre))), False, held_at_first, settings
        )
        rows = np.array(_climb_all(self.objective, "newton", numbers, flat))[:count]
        rows[:, -3] += samples.constants
        return self._unflatten(rows)

    def value_at(self, coordinates: np.ndarray) -> float:
        """The log-likelihood at the model's own coordinates; −∞ where it cannot be computed."""
        point = self.problem.to_search(coordinates)
        return -np.inf if np.isnan(point).any() else self(point, held=True, budget=1)[0].value

    def _orders(
        self,
        points: np.ndarray,
        held: ArrayLike,
        held_at_first: ArrayLike,
        settings: Sequence[float],
    ) -> np.ndarray:
        """Settings: the budget, the blocks from one start's sample to the next, and the cell."""
        size, flat = len(self.centre), np.zeros((4 + MOST_STARTS) * self._width + 4)
        orders, flat[-4], flat[-3:] = flat[:-4].reshape(-1, self._width), len(points), settings
        orders[0] = 1  # the interpreter's spare coordinates are held
        orders[0, :size], orders[1, :size] = self.problem.held | held, held_at_first
        orders[2, :size], orders[3, :size] = self.problem.bounds
        orders[4 : 4 + len(points), :size] = points
        return flat

    def _unflatten(self, rows: np.ndarray) -> Climb:
        size = len(self.centre)
        vectors = rows[:, :-3].reshape(len(rows), -1, self._width)[:, : 3 + size, :size]
        counts = rows[:, -2:].astype(int).T
        point, gradient, step = vectors[:, 0], vectors[:, 1], vectors[:, 2]
        return Climb._make([point, rows[:, -3], gradient, vectors[:, 3:], step, *counts])


# Orders and results are one flat array each, since every array costs a Newton step to pass.
@program(static=2)
def _climb_all(objective: Objective, method: Method, numbers: Numbers, flat: Array) -> Array:
    count, budget, stride = flat[-4:-1].astype(int)
    orders = flat[:-4].reshape(4 + MOST_STARTS, -1)
    held, held_at_first, lower, upper = orders[:4]

    def climb(i: Array, state: tuple[Array, Trails | None]) -> tuple[Array, Trails | None]:
        rows, trails = state
        points, spans = (own and own._replace(first=i * stride) for own in numbers.packed[:2])
        packed = blocks.Packed(cast(blocks.Blocks, points), spans, numbers.packed.constant)
        evaluate = objective.evaluator(numbers._replace(packed=packed))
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


def _one_by_one(climbs: Climb) -> Iterator[Climb]:
    columns = (
        column.tolist() if column.ndim == 1 else column for column in map(np.asarray, climbs)
    )
    return map(Climb, *columns)
