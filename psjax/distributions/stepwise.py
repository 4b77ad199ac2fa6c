"""Chains run one step at a time, so that a model met for the first time compiles next to nothing.

There is a small program for each kind of step, which all models share.
"""

import jax
import numpy as np
from jax import Array

from psjax.distributions.model import Model
from psjax.distributions.steps import Chain, Negate, Shift, Step, Stretch
from psjax.runtime.compilation import program

_SHORT, _LONG = 256, 4096
"""The lengths that times are padded or cut to, so that other data compile nothing either."""


def forward_stepwise(chain: Chain, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `steps.forward`, for numbers that are known."""
    total = np.zeros(())
    with np.errstate(all="ignore"):
        for step in jax.tree.map(np.asarray, list(chain)):
            if isinstance(step, Stretch):
                image, log_slope = np.exp(step.log_factor) * y, step.log_factor
            else:
                image, log_slope = (
                    step.forward(y) if type(step) in (Shift, Negate) else _run(step, y)
                )
            y, total = np.asarray(image), total + np.asarray(log_slope)
    return y, np.broadcast_to(total, y.shape)


def curve_at(
    model: Model, coordinates: np.ndarray, log_x: np.ndarray, design: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The log odds and their log slope at these times, each with its own row of any covariates."""
    size, parts = _SHORT if len(log_x) <= 4 * _SHORT else _LONG, []
    shared = model.chain(list(coordinates)) if design is None else []
    for first in range(0, len(log_x), size):
        rows = np.arange(first, first + size).clip(max=len(log_x) - 1)
        chain = shared if design is None else model.chain_for(list(coordinates), design[rows])
        parts.append(forward_stepwise(chain, log_x[rows]))
    log_odds, log_slope = np.concatenate(parts, axis=1)[:, : len(log_x)]
    return log_odds, log_slope


@program(static=0)
def _run(step: Step, y: Array) -> tuple[Array, Array]:
    return step.forward(y)
