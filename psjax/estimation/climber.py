"""The compiled climb from many starts on one sample."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.model import LogTimes, Model
from psjax.estimation.problem import Problem
from psjax.estimation.starts import BUDGET, MOST_STARTS, guess, log_times
from psjax.likelihood import blocks
from psjax.likelihood.data import Data
from psjax.numerics import newton
from psjax.numerics.newton import Climb

Method: TypeAlias = Literal["newton", "lbfgs"]


class Climber:
    """Climbs the log-likelihood of one problem on one sample."""

    def __init__(self, problem: Problem, data: Data) -> None:
        self.problem = problem
        self._packed = jax.device_put(blocks.pack(data))
        self._times = np.array(log_times(data))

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
        starts = np.atleast_2d(starts)
        size = starts.shape[1]
        orders = np.stack(np.broadcast_arrays(starts, self.problem.held | held, held_at_first), 1)
        climbs = []
        for first in range(0, len(orders), MOST_STARTS):
            count = min(MOST_STARTS, len(orders) - first)
            padded = np.zeros((MOST_STARTS, 3, size))
            padded[:count] = orders[first : first + count]
            settings = np.concatenate([[count, budget], self._times, *self.problem.bounds])
            rows = _climb_all(self.problem.search_model, method, self._packed, padded, settings)
            climbs += [_unflatten(row, size) for row in np.asarray(rows)[:count]]
        return climbs

    @functools.cached_property
    def centre(self) -> np.ndarray:
        """The data's guess, from which a runaway parameter's distance is measured."""
        return self(self.problem.start({}), held=True, budget=1)[0].point


def _maximiser(method: Method) -> Callable[..., Climb]:
    if method == "newton":
        return newton.maximise
    from psjax.numerics import lbfgs  # optax takes a while to import

    return lbfgs.maximise


# Arguments and results are few, flat arrays, since each one costs more to pass than a Newton step.
@functools.partial(jax.jit, static_argnums=(0, 1))
def _climb_all(
    model: Model, method: Method, packed: blocks.Packed, orders: Array, settings: Array
) -> Array:
    count, budget = settings[:2].astype(int)
    lower, upper = settings[5:].reshape(2, -1)
    guessed = guess(model, LogTimes(*settings[2:5]))
    evaluate = functools.partial(blocks.evaluate, model, packed)

    def climb(i: Array, rows: Array) -> Array:
        start, held, held_at_first = orders[i]
        start = jnp.where(jnp.isnan(start), guessed, start)
        end = _maximiser(method)(
            evaluate, start, held > 0, held_at_first > 0, (lower, upper), budget
        )
        return rows.at[i].set(jnp.concatenate([jnp.ravel(field) for field in end]))

    size = len(lower)
    return lax.fori_loop(0, count, climb, jnp.zeros((len(orders), size * (size + 3) + 3)))


def _unflatten(row: np.ndarray, size: int) -> Climb:
    point, value, gradient = row[:size], row[size], row[size + 1 : 2 * size + 1]
    curvature = row[2 * size + 1 : -size - 2].reshape(size, size)
    return Climb(
        point, float(value), gradient, curvature, row[-size - 2 : -2], int(row[-2]), int(row[-1])
    )
