"""Curves for whole lives: with the background as people age, and an effect that may wane."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from psjax.data.life_tables import Population
from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError
from psjax.inference.averaging import Average, Linearised
from psjax.inference.estimands import by_stencils
from psjax.inference.groups import Curves, Groups, OfGroups, Summary
from psjax.inference.scales import Scale
from psjax.numerics.runtime import reproducible

_NUMBERS_AT_ONCE = 2**21
_NODES = chebyshev.chebpts1(32)
_INTEGRALS = chebyshev.chebint(
    np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)), lbnd=-1
)
"""From values at the nodes to the series of their integral from −1."""


@dataclass(frozen=True)
class Cohort:
    """The same people under the covariates of each group. The last group is the reference."""

    designs: np.ndarray | None
    """The distinct kinds of person: (group, kind, column)."""
    kind: np.ndarray
    """Each person's place among them."""
    weights: np.ndarray
    people: Population | None
    waning: tuple[float, float] | None
    _expected: dict[bytes, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        designs: np.ndarray | None,
        weights: np.ndarray,
        people: Population | None,
        waning: tuple[float, float] | None,
    ) -> Cohort:
        """The cohort of these designs, (group, person, column), with a weight for each person."""
        if people is not None and np.size(people.age) not in (1, len(weights)):
            raise PsjaxError(
                f"background has {np.size(people.age):,} people. Give one, or {len(weights):,}."
            )
        kind = np.zeros(len(weights), int)
        if designs is not None:
            _, first, kind = np.unique(np.hstack(list(designs)), True, True, axis=0)
            designs = designs[:, first]
        return cls(designs, kind.ravel(), weights / weights.sum(), people, waning)

    @property
    def size(self) -> int:
        return 1 if self.designs is None else self.designs.shape[1]

    def curves(self, model: Specification, points: np.ndarray) -> Curves:
        """Each group's mean survival or density, at each row of coordinates."""

        def of_all(curve: str, times: np.ndarray) -> np.ndarray:
            alive, dying = self._of_population(times)
            step, total = max(1, _NUMBERS_AT_ONCE // len(points) // (len(times) + 40)), np.zeros(())
            for kinds in (slice(first, first + step) for first in range(0, self.size, step)):
                design = None if self.designs is None else self.designs[:, kinds, None]
                reached, rate = self._hazards(model, points, design, times, curve == "pdf")
                shares = alive[kinds] * rate + dying[kinds] if curve == "pdf" else alive[kinds]
                total = total + (np.exp(-reached) * shares).sum(axis=2)
            return np.moveaxis(total, 0, -1)

        return of_all

    def _of_population(self, times: np.ndarray) -> np.ndarray:
        """Each kind's share, times its expected survival and then its expected density."""
        if (key := times.tobytes()) not in self._expected:
            sums = np.zeros((2, self.size, len(times)))
            rate, reached = self.people.at(times[:, None]) if self.people else np.zeros((2, 1, 1))
            alive = np.exp(-reached) * self.weights
            for total, of_each in zip(sums, (alive, alive * rate), strict=True):
                np.add.at(total, self.kind, of_each.T)
            self._expected[key] = sums
        return self._expected[key]

    @reproducible()
    def _hazards(
        self,
        model: Specification,
        points: np.ndarray,
        design: np.ndarray | None,
        times: np.ndarray,
        with_rate: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's H, and its h if that is wanted: (point, group, kind, time)."""
        dist = model.distribution(points[:, None, None, None], design)
        reached = np.asarray(dist.cumulative_hazard(times))
        rate = np.asarray(dist.hazard(times)) if with_rate else np.zeros(())
        if self.waning is None:
            return reached, rate
        start, end = self.waning
        length = max(end - start, 1e-300)
        nodes = start + (end - start) * (1 + _NODES) / 2
        at = np.asarray(dist.cumulative_hazard(np.append([start, end], nodes)))
        log_rate = np.log(np.asarray(dist.hazard(max(start, 1e-9 * end))))
        log_ratio = np.nan_to_num(log_rate - log_rate[:, -1:], posinf=0.0, neginf=0.0)
        left = np.clip((end - times) / length, 0, 1)
        ratio, since = np.exp(log_ratio * left), at[:, -1:] - at[:, -1:, :, :1]
        # ∫ ratio·dH of the reference, by parts, since H is smoother than h.
        weights = chebyshev.chebvander(1 - 2 * left, len(_NODES)) @ _INTEGRALS / 2
        by_parts = (since[..., 2:] * np.exp(log_ratio * (1 - _NODES) / 2)) @ weights.T
        gained = np.maximum(reached[:, -1:] - at[:, -1:, :, :1], 0)
        waned = at[..., :1] + ratio * np.minimum(gained, since[..., 1:2]) + log_ratio * by_parts
        waned += np.maximum(gained - since[..., 1:2], 0)
        later = times > start
        return np.where(later, waned, reached), rate if not with_rate else np.where(
            later, ratio * rate[:, -1:], rate
        )


@dataclass(frozen=True)
class OfCohort(OfGroups):
    """A summary of a cohort's curves, whose slopes come from differences."""

    groups: Cohort  # type: ignore[assignment]

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        def pooled(curve: str, times: np.ndarray) -> np.ndarray:
            each = (self.groups.curves(fit.model, fit.coordinates[None]) for fit in average.fits)
            return np.tensordot(average.shares, [of(curve, times)[..., 0] for of in each], 1)

        return self.summary(pooled, self.times), by_stencils(self, average)


def estimand_for(
    groups: Groups | Cohort, summary: Summary, scale: Scale, times: np.ndarray, on_grid: bool
) -> OfGroups:
    """The estimand that summarises their curves."""
    if isinstance(groups, Cohort):
        return OfCohort(groups, summary, scale, times, on_grid)
    return OfGroups(groups, summary, scale, times, on_grid)


def checked_waning(waning: object) -> tuple[float, float] | None:
    """A user's argument as the times at which an effect starts to wane and is gone."""
    if waning is None:
        return None
    try:
        start, end = map(float, np.broadcast_to(np.asarray(waning, float), 2))
    except (TypeError, ValueError):
        start = end = np.nan
    if not (0 <= start <= end < np.inf and end):
        raise PsjaxError(
            f"waning is when the effect starts to wane and when it is gone, such as (5, 10), not "
            f"{waning!r}."
        )
    return start, end


def checked_people(background: object) -> Population | None:
    """A user's argument as people of a life table."""
    if not isinstance(background, Population | None):
        raise PsjaxError(
            "background is people of a life table here, such as "
            "psjax.life_table(file).of(age=60, sex='female', year=2020)."
        )
    return background
