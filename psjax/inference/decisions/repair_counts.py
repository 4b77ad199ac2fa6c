"""The number of repairs in each of some windows of further time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average, Linearised
from psjax.inference.decisions.failures import Units, smallest_count
from psjax.inference.estimands import Estimand, by_stencils
from psjax.inference.scales import Scale, by_numpy
from psjax.inference.uncertainty import Scenarios
from psjax.likelihood.latent import frailties

_NUMBERS_AT_ONCE = 2**18
_COSTLY = 20_000
_COUNTLESS = 1e14
"""A greater limit on a count is one that the data do not set."""
_NO_MEAN = "The number of repairs has no finite mean, as under a stable frailty."
_NEW = 1e-100
"""An age at which a unit has shown nothing of its frailty."""


@dataclass(frozen=True)
class RepairCounts(Estimand):
    """Σ E[Z | the unit's past]·(H(age + end) − H(age + start)), on the scale of its cube root."""

    units: Units
    starts: np.ndarray
    ends: np.ndarray
    data: Data | None
    """Under a frailty, the log whose units come first among `units`, with these `codes`."""
    codes: np.ndarray
    scale = Scale(by_numpy(np.cbrt), lambda y: np.maximum(y, 0) ** 3, lambda y: 3 * y**2)

    @property
    def is_costly(self) -> bool:
        return len(self.starts) * len(self.units.ages) > _COSTLY

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        size = max(1, _NUMBERS_AT_ONCE // (len(self.units.ages) * len(self.starts)))
        chunks = (points[first : first + size] for first in range(0, len(points), size))
        return np.cbrt(np.concatenate([self._moments(model, some)[0] for some in chunks]))

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        each = by_stencils(self, average)
        return np.cbrt(np.array(average.shares) @ self.scale.back(each.values)), each

    def quantiles(self, tails: Sequence[float], found: Scenarios, fit: Fit) -> list[np.ndarray]:
        """The quantiles of each count, over the error in the parameters.

        Given those it is Poisson or, under a frailty, negative binomial with its true variance.
        """
        [mean], [excess] = self._moments(fit.model, fit.coordinates[None])
        size = np.where(excess > 1e-9 * mean, mean**2 / excess, np.inf)
        if np.isinf(mean).any():
            raise PsjaxError(_NO_MEAN)
        means = np.nan_to_num(found.values).clip(0, 10 * _COUNTLESS)

        def cdf(count: np.ndarray) -> np.ndarray:
            spread = special.betaincc(count + 1, size, means / (means + size))
            return found.weights @ np.where(size < np.inf, spread, special.pdtr(count, means))

        most = np.ceil((100 + 100 / size) * (means.max(axis=0) + 1)).clip(max=2.0**52)
        lost = np.where(np.isnan(found.values).any(axis=0), np.nan, 0.0)
        counts = (smallest_count(cdf, tail, most) + lost for tail in tails)
        return [np.where(count > _COUNTLESS, np.inf, count) for count in counts]

    def _moments(self, model: Specification, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and what the variance has beyond that: (point, window)."""
        units, (edges, at) = self.units, np.unique([self.starts, self.ends], return_inverse=True)
        ages = (units.ages[:, None] + edges).clip(0, units.warranty)
        reached = np.asarray(own_curve(model, points, units.design, "cumulative_hazard", ages))
        gained = np.diff(reached[..., at.reshape(2, -1)], axis=2)[:, :, 0]
        old, parts = 0 if self.data is None else len(self.codes), []
        if self.data is not None:
            parts.append(np.array(frailties(model, points, self.data))[..., self.codes])
        if new := len(units.ages) - old:
            parts.append(frailty_moments(model, points, units.take(slice(old, None)).design, new))
        mean, variance = np.concatenate(parts, axis=-1)
        means, excesses = mean[..., None] * gained, variance[..., None] * gained**2
        return units.counts @ means, units.counts @ excesses


def own_curve(
    model: Specification,
    points: np.ndarray,
    design: np.ndarray | None,
    curve: str,
    ages: np.ndarray,
) -> np.ndarray:
    """A curve of the units whose frailty is 1: (point, unit, age)."""
    dist = model.distribution(points[:, None, None], None if design is None else design[:, None])
    return np.asarray(getattr(dist.given_frailty() if model.plain.frailty else dist, curve)(ages))


def frailty_moments(
    model: Specification, points: np.ndarray, design: np.ndarray | None, count: int
) -> np.ndarray:
    """The mean and variance of the frailty of so many new units: (moment, point, unit)."""
    if (frailty := model.plain.frailty) is None:
        return np.stack([np.ones((len(points), count)), np.zeros((len(points), count))])
    if not frailty.law.has_rule:
        raise PsjaxError(_NO_MEAN)
    rows, at = np.unique(np.zeros((count, 1)) if design is None else design, False, True, axis=0)
    new = Data(np.full(len(rows), _NEW), np.zeros(len(rows)), unit=np.arange(len(rows)))
    new = new.replaced(design=None if design is None else rows)
    return np.array(frailties(model, points, new))[..., at.ravel()]
