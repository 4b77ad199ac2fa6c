"""Changes from a model's coordinates to those in which a search is easier.

Each works along the last axis, on NumPy or JAX arrays, and leaves fixed coordinates alone.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from psjax.numerics.runtime import Values, namespace


class Change(ABC):
    """An invertible map whose Jacobian is triangular."""

    @abstractmethod
    def to_search(self, coordinates: Values) -> Values:
        """The search's coordinates."""

    @abstractmethod
    def from_search(self, point: Values) -> Values:
        """The model's coordinates."""

    @abstractmethod
    def jacobian(self, point: Values) -> Values:
        """The derivative of `from_search` at one point."""

    @abstractmethod
    def spell(self, i: int, coordinate: str) -> str:
        """The search's coordinate at position i, given the model's as a formula."""


@dataclass(frozen=True)
class RateAsScale(Change):
    """log scale = −log rate / exponent: blind to units, and one program serves both forms."""

    at: int
    exponent_at: int | None
    """The position of the shape, if that is the exponent rather than 1."""

    def to_search(self, coordinates: Values) -> Values:
        return _replaced(coordinates, self.at, -coordinates / self._exponent(coordinates))

    def from_search(self, point: Values) -> Values:
        return _replaced(point, self.at, -point * self._exponent(point))

    def jacobian(self, point: Values) -> Values:
        identity = np.eye(len(point))
        row = identity[self.at] + point[self.at] * (np.arange(len(point)) == self.exponent_at)
        return namespace(point).where(
            identity[self.at, :, None], -self._exponent(point) * row, identity
        )

    def spell(self, i: int, coordinate: str) -> str:
        return (
            f"−{coordinate}{'/shape' * (self.exponent_at is not None)}"
            if i == self.at
            else coordinate
        )

    def _exponent(self, coordinates: Values) -> Values | float:
        if self.exponent_at is None:
            return 1.0
        return namespace(coordinates).exp(coordinates[..., self.exponent_at, None])


@dataclass(frozen=True)
class ShareOfFirstFailure(Change):
    """A threshold as the log odds of its share of the first failure time, which bounds it."""

    at: int
    log_first: float

    def to_search(self, coordinates: Values) -> Values:
        xp = namespace(coordinates, self.log_first)
        gap = coordinates[..., self.at, None] - self.log_first
        with np.errstate(invalid="ignore"):  # beyond the first failure there is no such point
            return _replaced(coordinates, self.at, gap - xp.log(-xp.expm1(gap - 1e-17)))

    def from_search(self, point: Values) -> Values:
        with np.errstate(invalid="ignore"):
            return _replaced(point, self.at, self.log_first - namespace(point).logaddexp(0, -point))

    def jacobian(self, point: Values) -> Values:
        slope = 1 / (1 + namespace(point).exp(point[self.at]))
        return np.eye(len(point)) * _replaced(0 * point + 1, self.at, slope)

    def spell(self, i: int, coordinate: str) -> str:
        return f"logit(threshold/{np.exp(self.log_first):g})" if i == self.at else coordinate


@dataclass(frozen=True)
class PerUnitOfTime(Change):
    """Coordinates that have the unit 1/time, fixed or free, times the last failure time."""

    scaled: tuple[bool, ...]
    unit: float

    def to_search(self, coordinates: Values) -> Values:
        return coordinates * self._factors

    def from_search(self, point: Values) -> Values:
        return point / self._factors

    def jacobian(self, point: Values) -> Values:
        return np.eye(len(point)) / self._factors

    def spell(self, i: int, coordinate: str) -> str:
        return f"{self.unit:.6g}·{coordinate}" if self.scaled[i] else coordinate

    @property
    def _factors(self) -> Values:
        return namespace(self.unit).where(np.array(self.scaled), self.unit, 1.0)


@dataclass(frozen=True)
class Standardised(Change):
    """Slopes for each standard deviation of a column, and intercepts at the columns' means."""

    owners: tuple[int, ...]
    """For each column, the position of what it acts on among the parameters of a single row."""
    centres: tuple[float, ...]
    spreads: tuple[float, ...]

    def to_search(self, coordinates: Values) -> Values:
        intercepts, slopes = self._split(coordinates)
        moved = intercepts + namespace(slopes).nan_to_num(slopes) @ self._offsets(intercepts)
        return namespace(intercepts).concatenate([moved, slopes * np.array(self.spreads)], axis=-1)

    def from_search(self, point: Values) -> Values:
        intercepts, standard = self._split(point)
        slopes = standard / np.array(self.spreads)
        return namespace(intercepts).concatenate(
            [intercepts - slopes @ self._offsets(intercepts), slopes], axis=-1
        )

    def jacobian(self, point: Values) -> Values:
        return self.from_search(np.eye(len(point))).T

    def spell(self, i: int, coordinate: str) -> str:
        """`i` counts from the end if it is a slope's."""
        if i < 0:
            return f"{self.spreads[i]:.6g}·{coordinate}"
        centred = any(self.centres[j] for j, owner in enumerate(self.owners) if owner == i)
        return f"{coordinate} at the mean covariates" if centred else coordinate

    def _split(self, coordinates: Values) -> tuple[Values, Values]:
        return coordinates[..., : -len(self.owners)], coordinates[..., -len(self.owners) :]

    def _offsets(self, intercepts: Values) -> np.ndarray:
        return (
            np.equal.outer(self.owners, range(intercepts.shape[-1]))
            * np.array(self.centres)[:, None]
        )


def _replaced(coordinates: Values, at: int, values: Values) -> Values:
    xp = namespace(coordinates, values)
    return xp.where(np.arange(coordinates.shape[-1]) == at, values, coordinates)
