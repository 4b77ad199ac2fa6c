"""The age at which to replace a unit that has not failed."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np

from psjax.data.formulas.design import Rows
from psjax.distributions.distribution import Distribution
from psjax.distributions.stages import REPAIRS
from psjax.errors import PsjaxError
from psjax.fitting.confidence.choices import describe
from psjax.fitting.confidence.unfailed import lacks_failures
from psjax.inference.decisions.grid import landmarks
from psjax.inference.estimands import Numerical
from psjax.inference.extrapolation import doubt_background, noted
from psjax.inference.scales import LINKS
from psjax.inference.uncertainty import Known, uncertainty_of
from psjax.numerics.solvers.panels import panels
from psjax.output import tables
from psjax.output.json import strict_json

_WORTH_IT = 1e-9
"""A smaller share of the cost saved is the error of the quadrature."""
_ROUNDS, _SECTIONS = 4, np.linspace(0, 1, 13)
"""The best age is sought among so many points, so many times, and then by a straight line."""
_SLIGHT, _CURVE_POINTS = 0.005, 200


@dataclass(frozen=True, eq=False, repr=False)
class Replacement:
    """The best policy of replacing a unit at a set age, or on failure if that comes first.

    Attributes:
        age: the best age, which is infinite for never.
        lower: its lower confidence limit.
        upper: its upper one.
        cost: the cost for each unit of time in the long run, at that age.
        cost_to_failure: the same if every unit runs until it fails. Where only a tail beyond one
            unit in 1e13 would make that the cheaper, that tail is left out.
        level: the confidence level of the limits.
        ages: a grid, for the cost curve.
        costs: the cost at each of them.
        method: what gave the limits, as in `Interval`.
        side: "both", or "lower" where no unit has failed.
        note: a sentence if the answer rests on ages beyond the data, and else None.

    Examples:
        >>> found = psjax.replacement(psjax.Exponential()(scale=10), planned=1, failure=5)
        >>> found.age, round(found.cost, 3), found.to_dict()["never"]
        (inf, 0.5, True)
    """

    age: float
    lower: float
    upper: float
    cost: float
    cost_to_failure: float
    level: float
    ages: np.ndarray
    costs: np.ndarray
    method: str = "none"
    side: str = "both"
    note: str | None = None

    def to_dict(self) -> dict[str, object]:
        """The policy as strict JSON data.

        Returns:
            What `psjax replacement --json` prints. Where `never` is true, `age` is None.
        """
        return strict_json(vars(self) | {"never": self.age == math.inf})

    def __repr__(self) -> str:
        if math.isnan(self.cost):
            text = (
                "No such unit has failed, so the data set no best age, only a limit: do not "
                f"replace before age {self.lower:.4g}, at a level of {100 * self.level:g}%."
            )
        elif self.cost == 0:
            text = (
                "Never replace a working unit, by this model: its mean life is infinite, as when "
                "some units never fail, so running to failure costs nothing in the long run. That "
                "rests on ages beyond the data. Check it against a model with a finite mean."
            )
        elif self.age == math.inf:
            text = (
                "Never replace a working unit: the hazard does not rise enough to repay it. "
                f"Running to failure costs {self.cost:.6g} a unit of time."
            )
        else:
            upper = f"{self.upper:.4g}" if self.upper < math.inf else "never"
            limits = f" ({100 * self.level:g}% limits {self.lower:.4g} to {upper})"
            text = (
                f"Replace at age {self.age:.6g}{limits * (self.lower > 0)}. That costs "
                f"{self.cost:.6g} a unit of time, against {self.cost_to_failure:.6g} for running "
                f"to failure: {1 - self.cost / self.cost_to_failure:.1%} less."
            )
            if self.cost > (1 - _SLIGHT) * self.cost_to_failure:
                text += " That is next to nothing, so running to failure is as good."
        if self.age == math.inf and 0 < self.lower < math.inf and not math.isnan(self.cost):
            text += f" The data do not rule out a best age as low as {self.lower:.4g}."
        how = [] if self.method == "none" else [describe(self.method, self.side)]
        return tables.as_text([[" ".join([text, *how, *filter(None, [self.note])])]])


def replacement(
    source: Known, planned: float, failure: float, *, rows: Rows | None = None, level: float = 0.95
) -> Replacement:
    """The age t that minimises (planned·S(t) + failure·F(t))/∫₀ᵗ S, the cost a unit of time.

    Args:
        source: a fit, an average, a bootstrap or a posterior; or a distribution, with no limits.
        planned: the cost of replacing a unit that works.
        failure: the whole cost of replacing one that has failed.
        rows: with covariates, the unit's.
        level: the confidence level.

    Returns:
        The best age with its limits, its cost, and the cost curve.

    Raises:
        PsjaxError: unless both costs are numbers above 0.

    Examples:
        >>> dist = psjax.Weibull()(shape=2.5, scale=1000)
        >>> round(psjax.replacement(dist, planned=1, failure=5).age, 2)
        493.05
    """
    if not all(isinstance(c, numbers.Real) and 0 < c < math.inf for c in (planned, failure)):
        raise PsjaxError(f"Both costs must be numbers above 0, not {planned!r} and {failure!r}.")
    doubt_background(known := uncertainty_of(source))
    dist = known.central(design := known.design_of_one(rows))
    if not known.is_exact and known.fit.model.plain.process == REPAIRS:
        raise PsjaxError("This policy replaces a unit when it fails, and these units are repaired.")
    policy = _Policy(planned, failure, np.append(0.0, landmarks(dist, among=known.data)))
    found = known.limits(Numerical(policy.log_best_age, LINKS["log"], design), level)
    age, lower, upper = (float(np.ravel(x)[0]) for x in found[:3])
    to_failure = failure / known.mean(design)
    if lower == math.inf and found.method != "calibrated":  # no slope says how surely it is never
        lower = math.nan
    if (
        age == math.inf
        and np.isnan(found.se).all()
        and lower < math.inf
        and lacks_failures(known.fit)
    ):
        ages = np.linspace(0, 3 * lower, _CURVE_POINTS + 1)[1:]
        unknown = (math.nan, math.nan, level, ages, ages * math.nan)
        return Replacement(age, lower, upper, *unknown, found.method, found.side)
    found = noted(known, "this answer", min(age, policy.edges[-1]), found)
    last = 3 * age if age < math.inf else float(dist.ppf(0.99 * (1 - dist.cure_fraction())))
    ages = np.linspace(0, last, _CURVE_POINTS + 1)[1:]
    cost = to_failure if age == math.inf else float(policy.costs(dist, np.array([age]))[0])
    if age < math.inf and not to_failure > cost:  # the mean is owed to a tail that no unit reaches
        to_failure = float(policy.costs(dist, policy.edges[-1:])[0])
    about = (policy.costs(dist, ages), found.method, found.side, found.note)
    return Replacement(age, lower, upper, cost, to_failure, level, ages, *about)


@dataclass(frozen=True)
class _Policy:
    """Costs for distributions of shape () or (points, 1)."""

    planned: float
    failure: float
    edges: np.ndarray

    def costs(self, dist: Distribution, ages: np.ndarray) -> np.ndarray:
        edges = np.union1d(self.edges, ages)
        return self._costs(dist, edges)[0][..., np.searchsorted(edges, ages) - 1]

    def _costs(self, dist: Distribution, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each edge after the first: the cost, and the restricted mean."""
        areas = np.cumsum(_areas(dist, edges), axis=-1)
        extra = (self.failure - self.planned) * np.asarray(dist.cdf(edges[1:]))
        return (self.planned + extra) / areas, areas

    def log_best_age(self, dist: Distribution) -> np.ndarray:
        """The log of the cheapest age, where the cost's slope is 0 near the best edge."""
        costs, areas = self._costs(dist, self.edges)
        best = costs.argmin(axis=-1)[..., None].clip(1, len(self.edges) - 3)
        area = np.take_along_axis(areas, best - 1, -1)
        low, high = self.edges[best], self.edges[best + 2]
        for _ in range(_ROUNDS):
            ages = low + (high - low) * _SECTIONS
            reached = area + np.insert(_areas(dist, ages).cumsum(axis=-1), 0, 0.0, axis=-1)
            gain = np.asarray(dist.hazard(ages)) * reached - np.asarray(dist.cdf(ages))
            slope = gain * (self.failure - self.planned) - self.planned
            rising = np.append(slope[..., 1:-1] > 0, np.ones_like(best, bool), axis=-1)
            first = rising.argmax(axis=-1)[..., None]
            low, area, before = (np.take_along_axis(x, first, -1) for x in (ages, reached, slope))
            high, after = (np.take_along_axis(x, first + 1, -1) for x in (ages, slope))
        age = low + (high - low) * np.nan_to_num(before / (before - after)).clip(0, 1)
        least = costs.min(axis=-1, keepdims=True)
        # With a cure or a heavy tail the mean is beyond the last edge, and the cost still falls.
        endless = np.asarray(dist.cure_fraction()) > 0
        never = (
            endless | (least > (1 - _WORTH_IT) * costs[..., -1:]) | (self.failure <= self.planned)
        )
        return np.where(never, np.inf, np.log(age))


def _areas(dist: Distribution, edges: np.ndarray) -> np.ndarray:
    """∫ S between neighbouring edges."""
    nodes, weights = panels(edges)
    survival = np.asarray(dist.sf(nodes.reshape(*nodes.shape[:-2], -1)))
    return (survival.reshape(*survival.shape[:-1], *nodes.shape[-2:]) * weights).sum(axis=-1)
