"""Parameter values that show a family, and the section on its shapes and moments."""

import contextlib
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.parameters import LogTimes, Space
from psjax.distributions.sensitivity import sensitivity
from psjax.errors import ModelError, join
from psjax.output.figures import new_axes
from psjax.output.tables import Table, figure
from psjax.plots.parameters import draw_shapes
from psjax.reports.manuscript.outline import Captioned, Item, Picture

Values = dict[str, float]

_DRAWS, _SHOWN, _LARGEST = 80, 6, 20
_LOG_ODDS = np.linspace(-5, 5, 41)
_WIDEST = 6.0
"""The widest curve that can be drawn beside the others, from 5% to 95% in log time."""


def ordinary_values(model: Model, space: Space) -> list[Values]:
    """Round values, at random but always the same, whose distributions lie near a time of 1."""
    rng = np.random.default_rng(0)
    found: list[tuple[bool, int, Values]] = []
    guessed = model.guess(LogTimes(0.0, 0.8, 2.0, -1.0))
    centre = np.array([float(np.asarray(guessed.get(name, 0.0))) for name in model.param_names])
    spread = [0.5 if p.prior_sd is None else 1.6 if p.signed else 0.9 for p in model.parameters]
    for v in centre + spread * rng.standard_normal((_DRAWS, len(centre))):
        pairs = zip(model.parameters, v, strict=True)
        values = {
            p.name: _round(p.link.value(abs(x) if p.has_edge(space) else x)) for p, x in pairs
        }
        with contextlib.suppress(ModelError), np.errstate(all="ignore"):  # rounded out of range
            dist = model(**values)
            low, middle, high = np.log(
                dist.ppf((1 - dist.cure_fraction()) * np.array([0.05, 0.5, 0.95]))
            )
            plain = abs(middle) < 1.2 and high - low < _WIDEST
            plain &= all(abs(value) <= _LARGEST for value in values.values())
            found.append((not plain, len(found), values))
    usable = [values for odd, _, values in found if not odd]
    return usable if len(usable) >= _SHOWN else [values for *_, values in sorted(found)]


def _round(value: float) -> float:
    return float(f"{value:.2g}")


def of_many_shapes(model: Model, pool: Sequence[Values]) -> list[Values]:
    """A few of them, taking each shape of hazard in turn."""
    by_shape = defaultdict(list)
    for values in pool:
        by_shape[model(**values).hazard_shape().name].append(values)
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*by_shape.values()))
    return list(filter(None, in_turn))[:_SHOWN]


def coordinates_of(model: Model, pool: Sequence[Values]) -> np.ndarray:
    """A row for each set of values."""
    return np.array(
        [[p.link.coordinate(values[p.name]) for p in model.parameters] for values in pool]
    )


def responses(model: Model, pool: Sequence[Values]) -> np.ndarray:
    """How F moves with each coordinate, in its standard errors: (values, quantile, parameter)."""
    gradient = sensitivity.to_numpy(model, coordinates_of(model, pool), _LOG_ODDS)[2]
    return np.nan_to_num(gradient) / (2 + 2 * np.cosh(_LOG_ODDS))[:, None]


def best_determined(model: Model, pool: Sequence[Values], count: int) -> list[Values]:
    """The settings whose parameters a sample tells apart best, and so suit a simulation study."""
    weakest = np.linalg.svd(responses(model, pool), compute_uv=False)[:, -1]
    return [pool[i] for i in np.argsort(-weakest, kind="stable")[:count]]


def shapes_and_moments(model: Model, shown: Sequence[Values]) -> Iterator[Item]:
    """The section on the family itself."""
    dists = [model(**values) for values in shown]
    kinds = [dist.hazard_shape().name for dist in dists]
    yield f"The parameters of {model} are {join(model.param_names)}."
    yield from model.describe({})
    yield f"Among the values shown, the hazard is {join(dict.fromkeys(kinds))}."
    axes = new_axes(2, shown=False)
    labels = [f"({', '.join(f'{v:g}' for v in values.values())})" for values in shown]
    draw_shapes(dists, labels, None, axes)
    caption = f"Densities and hazards at these values of ({', '.join(model.param_names)})."
    yield Picture("shapes", caption, axes[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caption speaks for them all
        rows = [
            [
                *(f"{value:g}" for value in values.values()),
                *(figure(float(x)) for x in dist.moment(np.arange(1, 5))),
                *(figure(float(f())) for f in (dist.variance, dist.skewness, dist.kurtosis)),
                kind,
            ]
            for values, dist, kind in zip(shown, dists, kinds, strict=True)
        ]
    names = ("mean", "E X²", "E X³", "E X⁴", "variance", "skewness", "kurtosis", "hazard")
    caption = "Moments. inf is one that does not exist, and a dash is undefined or out of reach."
    yield Captioned("moments", caption, Table([*model.param_names, *names], rows, 0))
