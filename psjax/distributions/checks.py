"""Whether a definition is that of a distribution."""

import functools
from collections.abc import Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.distributions import spec, steps
from psjax.distributions.counts import COUNTS, Count
from psjax.distributions.custom_classes import CustomBaseline, CustomCount
from psjax.distributions.model import Model
from psjax.distributions.parameters import Parameter
from psjax.distributions.properties.curve import OVERFLOWED
from psjax.errors import ModelError
from psjax.numerics.runtime import jit, pinned

_TRIALS = 6
_MASS_ERROR = 1e-3
_LOG_X = np.sinh(np.linspace(-7.2, 7.2, 40_001))

_Pair = tuple[Array, Array]
"""The log odds and the log density of log X, or their gradients."""


@pinned
def check_definition(
    definition: str | Model | Count, params: Mapping[str, float] | None = None
) -> list[str]:
    """What is wrong with a baseline, count or model, in words.

    It looks for an F that does not rise from 0 to 1, a density that does not integrate to 1, a
    negative probability, a gradient that is not finite, and a parameter without effect.

    Args:
        definition: a baseline, count or model, or its name or spec.
        params: the values to try it at; by default several about the search's first start.

    Returns:
        A sentence for each fault. The list is empty if none is found.

    Raises:
        ModelError: if the name is unknown, or `params` does not give each parameter in its range.

    Examples:
        >>> half = psjax.define_baseline("half", cdf=lambda x, rate: -jnp.expm1(-rate * x) / 2)
        >>> psjax.check_definition(half, {"rate": 1.0})
        ['F does not rise to 1 but to 0.5, at rate = 1.']
    """
    if isinstance(definition, str) and hasattr(COUNTS.get(definition), "definition"):
        definition = COUNTS[definition]()
    count = definition if isinstance(definition, Count) else None
    model = spec.model("exponential").max(count) if count else spec.plain_model(definition)  # type: ignore[arg-type]
    parameters = count.parameters if count else model.parameters
    faults: dict[str, str] = {}
    for v in _trials(parameters, params):
        values = {p.name: float(p.link.value(x)) for p, x in zip(parameters, v, strict=True)}
        found = list(_count_faults(count, *values.values()) if count else _form_faults(model, v))
        for kind, detail in found or _curve_faults(model, np.append([0.0] * bool(count), v)):
            at = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            faults.setdefault(kind, f"{kind}{detail}, at {at}.")
    return list(faults.values())


def _trials(parameters: tuple[Parameter, ...], params: Mapping[str, float] | None) -> np.ndarray:
    names = [p.name for p in parameters]
    if params is not None:
        if sorted(params) != sorted(names):
            raise ModelError(f"params needs exactly {', '.join(names)}.")
        return np.array([[p.link.coordinate(p.check(params[p.name])) for p in parameters]])
    centre = np.array([p.starts[0] if p.starts else 0.0 for p in parameters])
    return centre + np.random.default_rng(0).uniform(-1, 1, (_TRIALS, len(names)))


def _form_faults(model: Model, v: np.ndarray) -> Iterator[tuple[str, str]]:
    """Faults of the user's own function, which the chain would hide or blur."""
    baseline = model.core
    if not isinstance(baseline, CustomBaseline):
        return
    values = [p.link.value(x) for p, x in zip(baseline.parameters, v, strict=False)]
    x = np.exp(_LOG_X)
    given = np.asarray(jit(baseline.definition.evaluate)(x, *values))
    with np.errstate(over="ignore"):
        cdf = given if baseline.definition.form == "cdf" else -np.expm1(given)
    known = cdf[~np.isnan(cdf)]
    # Overflow is harmless once F has reached an end.
    reached = np.fmax.accumulate(cdf) > 1 - 1e-12
    waiting = np.fmin.accumulate(cdf[::-1])[::-1] < 1e-12
    if (bad := np.isnan(cdf) & ~reached & ~waiting).any():
        yield "The function is NaN", f" at x = {_nearest_one(x[bad]):.3g}"
    if (bad := (cdf < -1e-12) | (cdf > 1 + 1e-12)).any():
        yield "F is outside [0, 1]", f" at x = {_nearest_one(x[bad]):.3g}"
    if (bad := np.diff(cdf) < -1e-12).any():
        yield "F is not monotone", f": it falls at x = {_nearest_one(x[1:][bad]):.3g}"
    if len(known) and abs(known[0]) > 1e-6:
        yield "F does not start at 0", f" but at {known[0]:.3g}"
    if len(known) and abs(known[-1] - 1) > 1e-6:
        yield "F does not rise to 1", f" but to {known[-1]:.3g}"


def _count_faults(count: Count, *values: float) -> Iterator[tuple[str, str]]:
    if isinstance(count, CustomCount):
        masses = np.asarray(count.masses(*map(jnp.asarray, values)))
        if not np.isfinite(masses).all():
            yield "The function is not finite for s up to 1", " (is the range of theta too wide?)"
        elif masses.min() < -1e-10:
            yield "A probability is negative", f": P(N = {masses.argmin()}) = {masses.min():.3g}"


def _curve_faults(model: Model, v: np.ndarray) -> Iterator[tuple[str, str]]:
    (log_odds, _), gradients = jax.device_get(_curves(model, v, _LOG_X))
    inside, x = abs(log_odds) < 25, np.exp(_LOG_X)
    if abs((mass := _mass(model, v)) - 1) > _MASS_ERROR:
        yield "The density does not integrate to 1", f" but to {mass:.4g} (does F jump?)"
    if (bad := inside & ~np.isfinite(np.hstack(gradients)).all(axis=1)).any():
        hint = "give each branch of jnp.where harmless arguments"
        yield "A gradient is not finite", f" at x = {_nearest_one(x[bad]):.3g} ({hint})"
    # A parameter may act only after some fixed time, which these values put far out in a tail.
    everywhere = gradients[0][abs(log_odds) < OVERFLOWED].T
    for parameter, slopes in zip(model.parameters, everywhere, strict=True):
        if inside.any() and not (np.nan_to_num(slopes).any() or np.isnan(slopes).all()):
            yield f"{parameter.name} has no effect", ""


def _mass(model: Model, v: np.ndarray) -> float:
    """The density's integral. Nodes move to where F is steep, which only a jump can withstand."""
    log_x, even = _LOG_X, np.linspace(0, 1, len(_LOG_X))
    for _ in range(4):
        log_odds, log_density = jax.device_get(_curves(model, v, log_x)[0])
        with np.errstate(all="ignore"):
            density = np.where(abs(log_odds) < OVERFLOWED, np.exp(log_density), 0.0)
            cdf = np.fmax.accumulate(np.append(0, 1 / (1 + np.exp(-log_odds))))[1:]
        above = 0.0 if np.isnan(log_odds[-1]) else 1 - cdf[-1]
        mass = np.trapezoid(np.nan_to_num(density), log_x) + cdf[0] + above
        if abs(mass - 1) <= _MASS_ERROR:
            break
        log_x = np.interp(2 * even, even + cdf, log_x)
    return float(mass)


@functools.partial(jit, static=(0,))
def _curves(model: Model, v: np.ndarray, log_x: np.ndarray) -> tuple[_Pair, _Pair]:
    def at(v: Array, log_x: Array) -> tuple[_Pair, ...]:
        chain = model.chain(list(v))
        return ((steps.forward(chain, log_x)[0], steps.log_density(chain, log_x)),) * 2

    gradients, values = jax.vmap(jax.jacrev(at, has_aux=True), (None, 0))(v, log_x)
    return values, gradients


def _nearest_one(x: np.ndarray) -> float:
    return float(x[abs(np.log(x)).argmin()])
