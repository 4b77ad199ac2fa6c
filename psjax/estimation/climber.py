"""The compiled climb from many starts on one sample."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.data.sample import Data
from psjax.distributions.interpreter import Interpreter
from psjax.distributions.model import LogTimes
from psjax.estimation.objective import Numbers, Objective, objective_of
from psjax.estimation.problem import Problem
from psjax.estimation.starts import BUDGET, MOST_STARTS, guess, log_times
from psjax.estimation.thinning import glance, thin
from psjax.likelihood import blocks
from psjax.numerics import newton
from psjax.numerics.compilation import program
from psjax.numerics.newton import Climb
from psjax.numerics.parallel import on_cpu

Method: TypeAlias = Literal["newton", "lbfgs"]


@dataclass(frozen=True)
class Sample:
    """Data, with what any search derives from it. Many problems can share one."""

    data: Data

    @functools.cached_property
    def packed(self) -> blocks.Packed:
        """The likelihood's terms, where the device can read them."""
        packed = blocks.pack(self.data)
        return packed if on_cpu() else jax.device_put(packed)

    @functools.cached_property
    def times(self) -> LogTimes:
        """Where the times lie."""
        return log_times((self.rough_sketch or self).data)

    @functools.cached_property
    def sketch(self) -> "Sample | None":
        """A small stand-in, if the sample is large."""
        thinned = thin(self.data)
        return None if thinned is self.data else Sample(thinned)

    @functools.cached_property
    def rough_sketch(self) -> "Sample | None":
        """One that is good enough for a start, though not for telling summits apart."""
        glanced = glance(self.data)
        return self.sketch if glanced is None else Sample(glanced)


class Climber:
    """Climbs the log-likelihood of one problem on one sample.

    Without an interpreter to run it, the model is compiled on its own.
    """

    def __init__(
        self, problem: Problem, sample: Sample, interpreter: Interpreter | None = None
    ) -> None:
        self.problem, self.sample, self.interpreter = problem.on(sample.data), sample, interpreter
        fixed, guessed = self.problem.start({}), guess(problem.search_model, sample.times)
        if self.problem.threshold:
            guessed[self.problem.threshold.at] = 0.0
        self.centre = np.where(problem.held, fixed, guessed)
        """The data's guess, from which a runaway parameter's distance is measured."""
        self.objective, numbers, self._width = objective_of(
            self.problem, sample.packed, interpreter
        )
        self.numbers = numbers._replace(table=numbers.table and jax.device_put(numbers.table))

    def __call__(
        self,
        starts: Any,
        *,
        held: Any = False,
        held_at_first: Any = False,
        budget: int = BUDGET,
        method: Method = "newton",
    ) -> list[Climb]:
        """A climb from each start, in which NaN stands for the data's guess.

        `held` adds to the problem's fixed coordinates. It and `held_at_first` broadcast.
        """
        starts = np.atleast_2d(np.where(np.isnan(starts), self.centre, starts))
        size, climbs = len(self.centre), list[Climb]()
        orders = np.zeros((4 + MOST_STARTS, self._width))
        orders[0] = 1  # the interpreter's spare coordinates are held
        orders[0, :size], orders[1, :size] = self.problem.held | held, held_at_first
        orders[2:4, :size] = self.problem.bounds
        for first in range(0, len(starts), MOST_STARTS):
            count = min(MOST_STARTS, len(starts) - first)
            orders[4 : 4 + count, :size] = starts[first : first + count]
            flat = np.append(orders, [count, budget])
            rows = _climb_all(self.objective, method, self.numbers, flat)
            climbs += _unflatten(np.asarray(rows)[:count], size, self._width)
        return climbs

    def value_at(self, coordinates: np.ndarray) -> float:
        """The log-likelihood at the model's own coordinates; −∞ where it cannot be computed."""
        point = self.problem.to_search(coordinates)
        return -np.inf if np.isnan(point).any() else self(point, held=True, budget=1)[0].value


def _maximiser(method: Method) -> Callable[..., Climb]:
    if method == "newton":
        return functools.partial(newton.maximise, polish=True)
    from psjax.numerics import lbfgs  # optax takes a while to import

    return lbfgs.maximise


# Orders and results are one flat array each, since every array costs a Newton step to pass.
@program(static=2)
def _climb_all(objective: Objective, method: Method, numbers: Numbers, flat: Array) -> Array:
    count, budget = flat[-2:].astype(int)
    orders = flat[:-2].reshape(4 + MOST_STARTS, -1)
    held, held_at_first, lower, upper = orders[:4]
    evaluate = objective.evaluator(numbers)

    def climb(i: Array, rows: Array) -> Array:
        end = _maximiser(method)(
            evaluate, orders[4 + i], held > 0, held_at_first > 0, (lower, upper), budget
        )
        vectors = (end.point, end.gradient, end.step, end.curvature.ravel())
        return rows.at[i].set(jnp.hstack([*vectors, end.value, end.outcome, end.evaluations]))

    width = len(lower)
    blank = jnp.zeros((MOST_STARTS, width * (width + 3) + 3))
    return objective.run(lambda: lax.fori_loop(0, count, climb, blank))


def _unflatten(rows: np.ndarray, size: int, width: int) -> list[Climb]:
    vectors = rows[:, :-3].reshape(len(rows), -1, width)[:, : 3 + size, :size]
    return [
        Climb(own[0], value, own[1], own[3:], own[2], int(outcome), int(evaluations))
        for own, (value, outcome, evaluations) in zip(vectors, rows[:, -3:].tolist(), strict=True)
    ]
