"""A weighted average of fits, and the error of each one's estimates."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from psjax.data.formulas.design import Rows, design_for
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.distributions.mixture import Blend, Mixture, Switch
from psjax.distributions.stepwise import chain_at
from psjax.fitting.confidence.delta import error_directions
from psjax.fitting.explanation import brief, family
from psjax.fitting.result import Fit
from psjax.inference.evaluation import compiled_value
from psjax.inference.scales import MOVES_ALONG_RIDGE, Quantity, Scale, Target
from psjax.numerics.runtime import jit
from psjax.output import tables

_SHOWN = 8
_STEP = 1e-4
"""The step of a central difference, in standard errors, which is good to 1e-8."""
_AT_ONCE = 32


@dataclass(frozen=True, eq=False, repr=False)
class Average(tables.Printable):
    """The predictive distribution over several fits of one data set: F = Σ weightᵢ·Fᵢ.

    `Ranking.average` makes one. `band`, `interval`, `predict`, the plots, `report` and `save` take
    it as they take a fit.

    Attributes:
        fits: the fits, heaviest first.
        shares: their weights, which add up to 1.

    Examples:
        >>> glass = psjax.dataset("glass_fibre")
        >>> average = psjax.compare(glass, ["weibull", "gamma"]).average()
        >>> round(average.weights["weibull"], 2), round(float(average.dist.ppf(0.5)), 2)
        (1.0, 1.53)
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> loaded = psjax.compare(table, ["weibull", "gamma"], formula="load").average()
        >>> loaded.given({"load": [1, 2]}).batch_shape
        (2,)
    """

    fits: tuple[Fit, ...]
    shares: tuple[float, ...]

    @property
    def weights(self) -> dict[str, float]:
        """Each model's weight, by its spec and any fixed values."""
        return dict(zip(map(family, self.fits), self.shares, strict=True))

    @property
    def fit(self) -> Fit:
        """The heaviest fit."""
        return self.fits[0]

    @property
    def data(self) -> Data:
        """The observations."""
        return self.fit.data

    @functools.cached_property
    def dist(self) -> Distribution:
        """The averaged distribution or, with covariates, that of each row of the data."""
        return self.of_rows(self.data.design)

    def given(self, rows: Rows) -> Distribution:
        """The averaged distribution of new rows.

        Args:
            rows: their covariates, as a data frame or a dictionary.

        Returns:
            A distribution for each row.
        """
        return self.of_rows(design_for(self.fit.model, rows))

    def of_rows(self, design: np.ndarray | None) -> Mixture:
        """The averaged distribution of rows whose covariates are coded already."""
        chains = [chain_at(fit.model, list(fit.coordinates), design) for fit in self.fits]
        pairs = zip(self.fits, self.shares, strict=True)
        cured = sum(share * _cured(fit, fit.coordinates, design) for fit, share in pairs)
        return Mixture.of(chains, np.array(self.shares), np.asarray(cured))

    def parts(self) -> Iterator[tables.Part]:
        """The heaviest models, as a summary shows them."""
        count, rest = len(self.fits), sum(self.shares[_SHOWN:])
        yield [f"An average of {count} model{'s' * (count > 1)}, on n = {self.fit.n:.10g}:"]
        pairs = zip(brief(list(map(family, self.fits))), self.shares[:_SHOWN], strict=False)
        rows = [[name, f"{share:.3f}"] for name, share in pairs]
        more = [[f"{count - _SHOWN} more", f"{rest:.3f}"]] if count > _SHOWN else []
        yield tables.Table(["model", "weight"], rows + more)

    _parts = parts

    def __reduce__(self) -> tuple[object, ...]:
        return Average, (self.fits, self.shares)


class Linearised(NamedTuple):
    """Each fit's estimate of something, along a first axis."""

    values: np.ndarray
    errors: np.ndarray
    moving: np.ndarray
    """Whether the value runs off with the fit's ridge."""


def with_errors(
    average: Average, linearised: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Linearised:
    """Each fit's estimate and error, from its value and gradient."""
    values, variances = [], []
    for fit, (value, gradient) in zip(average.fits, linearised, strict=True):
        slopes = np.nan_to_num(gradient, posinf=0, neginf=0)
        values.append(value)
        variances.append([((slopes @ rows.T) ** 2).sum(axis=-1) for rows in error_directions(fit)])
    random, level = np.array(variances).swapaxes(0, 1)
    return Linearised(np.array(values), np.sqrt(random), level > MOVES_ALONG_RIDGE)


def by_differences(average: Average, target: Target) -> Linearised:
    """Each fit's estimate of a user's function, whose slopes would need a program for each fit."""
    design, stencils = target.design, [stencil(fit) for fit in average.fits]
    spare = [1] * (0 if design is None else design.ndim - 1)
    chains, cured = [], []
    for fit, (points, _) in zip(average.fits, stencils, strict=True):
        columns = points.T.reshape(-1, len(points), *spare)
        chains.append(chain_at(fit.model, list(columns), design))
        cured += [_cured(fit, point, design) for point in points]
    switch = Switch.of(chains)
    # Each point of each stencil is a mixture of one component, so that one program serves all.
    tables = [switch.table([chain]) for chain in chains]
    length = max(kinds.shape[1] for kinds, _ in tables)

    def stacked(parts: list[np.ndarray]) -> np.ndarray:
        ends = [[(0, 0), (0, 0), (0, length - x.shape[2]), *[(0, 0)] * (x.ndim - 3)] for x in parts]
        return np.concatenate(list(map(np.pad, parts, ends)))

    kinds = stacked([np.repeat(kinds[None], numbers.shape[3], axis=0) for kinds, numbers in tables])
    arguments = stacked([np.moveaxis(numbers, 3, 0) for _, numbers in tables])
    blend = Blend(switch, np.zeros((len(kinds), 1)), kinds, arguments)
    found = _values(
        target, Mixture.tabled(blend, np.array(np.broadcast_arrays(*cured))), len(kinds)
    )

    sizes = np.cumsum([len(points) for points, _ in stencils])[:-1]
    return from_stencils(np.split(found, sizes), [random for _, random in stencils])


def from_stencils(found: Iterable[np.ndarray], counts: Iterable[int]) -> Linearised:
    """Each fit's estimate and error, from the values at the points of its `stencil`."""
    values, errors, moving = [], [], []
    for at_points, random in zip(found, counts, strict=True):
        slopes = (at_points[1::2] - at_points[2::2]) / (2 * _STEP)
        squares = np.nan_to_num(slopes, posinf=0, neginf=0) ** 2
        values.append(at_points[0])
        errors.append(np.sqrt(squares[:random].sum(axis=0)))
        moving.append(squares[random:].sum(axis=0) > MOVES_ALONG_RIDGE)
    return Linearised(np.array(values), np.array(errors), np.array(moving))


def stencil(fit: Fit) -> tuple[np.ndarray, int]:
    """The estimate, then pairs of points about it: so many for its errors, and the rest flat."""
    random, level = error_directions(fit)
    moves = _STEP * np.vstack([random, level])
    pairs = np.stack([moves, -moves], axis=1).reshape(-1, len(fit.coordinates))
    return fit.coordinates + np.vstack([0 * fit.coordinates, pairs]), len(random)


def _cured(fit: Fit, coordinates: np.ndarray, design: np.ndarray | None) -> np.ndarray:
    if not fit.model.plain.can_be_defective:
        return np.zeros(() if design is None else design.shape[:-1])
    return np.asarray(fit.model.distribution(coordinates, design).cure_fraction())


def _values(target: Target, stack: Mixture, count: int) -> np.ndarray:
    chunks = (np.arange(i, i + _AT_ONCE).clip(max=count - 1) for i in range(0, count, _AT_ONCE))
    some = (jax.tree.map(lambda leaf, rows=rows: leaf[rows], stack) for rows in chunks)
    return np.concatenate([_each(target.quantity, target.scale, x, target.at) for x in some])[
        :count
    ]


@functools.partial(jit, static=(0, 1))
def _each(quantity: Quantity, scale: Scale, stack: Mixture, at: Array) -> Array:
    return jax.lax.map(lambda dist: compiled_value(quantity, scale, dist, at), stack)
