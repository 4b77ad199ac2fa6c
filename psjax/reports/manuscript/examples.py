"""Parameter values that show a family, and that suit a simulation study of it."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.parameters import LogTimes, Space
from psjax.distributions.sensitivity import sensitivity_at
from psjax.errors import ModelError

Values = dict[str, float]

LOG_ODDS = np.linspace(-6.3, 6.3, 64)
"""Where a distribution is examined: at all but 0.2% of either tail."""
_DRAWS, _FEWEST, _LARGEST = 80, 6, 20
_WIDEST = 6.0
"""The widest curve that can be drawn beside the others, from 5% to 95% in log time."""


class Curves(NamedTuple):
    """Distributions at their own quantiles, with a row for each. NaN is beyond any cure."""

    log_x: np.ndarray
    log_density: np.ndarray
    log_hazard: np.ndarray
    responses: np.ndarray
    """How F moves with each coordinate, along a last axis."""

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, model: Model, coordinates: np.ndarray) -> "Curves":
        """The curves at each row of coordinates."""
        log_x, log_slope, gradient = sensitivity_at(model, coordinates, LOG_ODDS)
        log_x = np.where(np.isfinite(log_x), log_x, np.nan)
        log_hazard = log_slope - log_x - np.logaddexp(0, -LOG_ODDS)
        responses = np.nan_to_num(gradient) / (2 + 2 * np.cosh(LOG_ODDS))[:, None]
        return cls(log_x, log_hazard - np.logaddexp(0, LOG_ODDS), log_hazard, responses)

    @classmethod
    def of(cls, model: Model, pool: Sequence[Values]) -> "Curves":
        """The curves at each set of values."""
        return cls.at(model, coordinates_of(model, pool))


def random_values(model: Model, space: Space, count: int, reach: float = 1.0) -> list[Values]:
    """Round values about a distribution near a time of 1, at random but always the same."""
    guessed = model.guess(LogTimes(0.0, 0.8, 2.0, -1.0))
    centre = np.array([float(np.asarray(guessed.get(name, 0.0))) for name in model.param_names])
    spread = [
        0.5 if p.prior_sd is None else reach * (1.6 if p.signed else 0.9) for p in model.parameters
    ]
    found = []
    for v in centre + spread * np.random.default_rng(0).standard_normal((count, len(centre))):
        values = {
            p.name: float(f"{p.link.value(abs(x) if p.has_edge(space) else x):.2g}")
            for p, x in zip(model.parameters, v, strict=True)
        }
        with contextlib.suppress(ModelError):  # rounded out of range
            model.check_together({p.name: p.check(values[p.name]) for p in model.parameters})
            found.append(values)
    return found


def ordinary_values(model: Model, space: Space) -> list[Values]:
    """Values that are not large, and whose distributions can share the axes of a plot."""
    pool = random_values(model, space, _DRAWS)
    odd = []
    for values, log_x in zip(pool, Curves.of(model, pool).log_x, strict=True):
        seen = log_x[(abs(LOG_ODDS) < 3) & ~np.isnan(log_x)]
        plain = len(seen) and abs(np.median(seen)) < 1.2 and np.ptp(seen) < _WIDEST
        odd.append(not (plain and max(map(abs, values.values())) <= _LARGEST))
    return [pool[i] for i in np.argsort(odd, kind="stable")[: max(_FEWEST, odd.count(False))]]


def coordinates_of(model: Model, pool: Sequence[Values]) -> np.ndarray:
    """A row for each set of values."""
    return np.array(
        [[p.link.coordinate(values[p.name]) for p in model.parameters] for values in pool]
    )


def best_determined(model: Model, pool: Sequence[Values], count: int) -> list[Values]:
    """The settings whose parameters a sample tells apart best, and so suit a simulation study."""
    weakest = np.linalg.svd(Curves.of(model, pool).responses, compute_uv=False)[:, -1]
    return [pool[i] for i in np.argsort(-weakest, kind="stable")[:count]]
