"""Parameters that no data could tell apart, because of the way a model is built."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from psjax.distributions.baselines import LogLogistic
from psjax.distributions.counts import Binomial, Geometric, NegativeBinomial
from psjax.distributions.model import Model


class Redundancy(NamedTuple):
    """Parameters that act as one fewer, and why."""

    names: tuple[str, ...]
    reason: str


def redundancies(model: Model, fixed: Mapping[str, float]) -> list[Redundancy]:
    """Every group of free parameters of which one is too many."""
    found = []
    # A geometric layer shifts the log odds, and so does the scale of a log-logistic.
    size = model.baseline.param_names[-1]
    shifts = [size] if isinstance(model.baseline, LogLogistic) else []
    thetas = model.param_names[len(model.baseline.param_names) :]
    for name, layer in zip(thetas, model.layers, strict=False):
        if layer.count == Binomial(1):
            if name not in fixed:
                found.append(Redundancy((name,), "a binomial layer with m = 1 does nothing"))
        elif layer.count in (Geometric(), NegativeBinomial(1)):
            shifts.append(name)
        elif fixed.get(name) != 0:
            found += _merged(shifts, fixed, size)
            shifts = []
    return found + _merged(shifts, fixed, size)


def _merged(shifts: list[str], fixed: Collection[str], size: str) -> list[Redundancy]:
    free = tuple(name for name in shifts if name not in fixed)
    if len(free) < 2:
        return []
    if size in free:
        return [Redundancy(free, f"a geometric layer on loglogistic only changes its {size}")]
    return [Redundancy(free, "adjacent geometric layers are one geometric layer")]
