"""A compound distribution as a power series in its baseline's G or 1 − G."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.distributions.steps import Chain, Negate


def series_coefficients(layers: Chain, terms: int) -> Array:
    """c₁, c₂, … of the map p ↦ Σ cₖ pᵏ that these steps make of a probability.

    A coefficient is NaN where cancellation would leave less than 1e-8 of the largest.
    """
    series = bound = jnp.eye(terms)[0]
    mirrored = False
    for step in layers:
        if isinstance(step, Negate):
            mirrored = not mirrored
        else:
            outer = step.taylor(terms, mirrored=mirrored)
            series, bound = _compose(outer, series), _compose(jnp.abs(outer), bound)
    noise = 1e-15 * bound
    size = jnp.maximum.accumulate(jnp.abs(series))
    return jnp.where(noise <= 1e-8 * size, series, jnp.nan)


def _compose(outer: Array, inner: Array) -> Array:
    """The series of outer(inner(p)), by Horner's rule. Neither has a constant term."""
    lags = np.subtract.outer(*[np.arange(len(inner))] * 2) - 1
    times_inner = jnp.where(lags >= 0, inner[lags], 0.0)
    total: Array = jnp.zeros_like(inner)
    for coefficient in outer[::-1]:
        total = times_inner @ total + coefficient * inner
    return total
