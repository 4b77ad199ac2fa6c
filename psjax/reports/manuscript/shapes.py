"""Every shape of density and hazard that a search of a family finds, and its moments."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import join
from psjax.output.figures import new_axes, plain_text, share_legend
from psjax.output.tables import Table, figure
from psjax.plots.parameters import draw_shapes
from psjax.plots.sources import evaluate
from psjax.plots.style import COLOURS
from psjax.reports.manuscript import examples
from psjax.reports.manuscript.examples import Curves, Values
from psjax.reports.manuscript.notation import Notation, counted
from psjax.reports.manuscript.outline import Captioned, Item, Picture, Subheading, formula, see

_SEARCHED, _REACH, _SHOWN = 600, 1.5, 6
_VISIBLE = 0.02
"""The least rise or fall, in logs, that counts as part of a shape."""
_DRAWN = 1.5
"""A larger swing is no easier to see."""
_NAMES: dict[str, dict[tuple[int, ...], str]] = {
    "density": {(1, -1): "unimodal", (1, -1, 1, -1): "bimodal", (-1, 1): "U-shaped"},
    "hazard": {(1, -1): "unimodal", (-1, 1): "bathtub-shaped"},
}


class Example(NamedTuple):
    """One distribution with a shape."""

    label: str
    log_x: np.ndarray
    log_curve: np.ndarray
    clarity: float


def shape_of(curve: str, log_curve: np.ndarray) -> tuple[str, float]:
    """The name of a curve's shape, and the least of the swings that make it."""
    values = log_curve[np.isfinite(log_curve)]
    turns, sign = [*values[:1]], 0
    for value in values:
        if sign * (value - turns[-1]) > 0:
            turns[-1] = value
        elif abs(value - turns[-1]) > _VISIBLE:
            sign = 1 if value > turns[-1] else -1
            turns.append(value)
    if not len(swings := np.diff(turns)):
        return "constant", 0.0
    signs = tuple(np.sign(swings).astype(int))
    spelt = "–".join("increasing" if sign > 0 else "decreasing" for sign in signs)
    return _NAMES[curve].get(signs, spelt), float(abs(swings).min())


def fitted_shapes(model: Model, coordinates: np.ndarray) -> tuple[str, str]:
    """Those of the density and the hazard of one distribution."""
    found = Curves.at(model, coordinates[None])
    return shape_of("density", found.log_density[0])[0], shape_of("hazard", found.log_hazard[0])[0]


def of_many_shapes(model: Model, pool: Sequence[Values]) -> list[Values]:
    """A few of these values, taking each shape of hazard in turn."""
    by_shape = defaultdict(list)
    for values, log_hazard in zip(pool, Curves.of(model, pool).log_hazard, strict=True):
        by_shape[shape_of("hazard", log_hazard)[0]].append(values)
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*by_shape.values()))
    return list(filter(None, in_turn))[:_SHOWN]


def search(
    model: Model, space: Space, fitted: Mapping[str, np.ndarray]
) -> dict[str, dict[str, list[Example]]]:
    """For each curve and shape the clearest example, and then each fit that has the shape."""
    pool = examples.random_values(model, space, _SEARCHED, _REACH)
    labels = [_bracketed(values) for values in pool] + [f"fit to {name}" for name in fitted]
    curves = Curves.at(model, np.vstack([examples.coordinates_of(model, pool), *fitted.values()]))
    found: dict[str, dict[str, list[Example]]] = {}
    for curve, rows in (("density", curves.log_density), ("hazard", curves.log_hazard)):
        drawn, fits = (defaultdict[str, list[Example]](list) for _ in range(2))
        for i, (label, log_x, row) in enumerate(zip(labels, curves.log_x, rows, strict=True)):
            if (seen := np.isfinite(row)).sum() > len(row) // 4:
                name, swing = shape_of(curve, row)
                # A curve that needs many orders of magnitude hides its own shape.
                clarity = np.log(min(swing, _DRAWN) + _VISIBLE) - np.log1p(
                    np.ptp(row[seen]) + np.ptp(log_x[seen])
                )
                (drawn if i < len(pool) else fits)[name].append(Example(label, log_x, row, clarity))
        best = {name: [max(each, key=lambda e: e.clarity)] for name, each in drawn.items()}
        if len(best) > 1:  # among others it is only their border
            best.pop("constant", None)
        names = sorted({*best, *fits}, key=lambda name: (name.count("–"), name))
        found[curve] = {name: [*best.get(name, []), *fits[name]] for name in names}
    return found


def section(
    found: Mapping[str, Mapping[str, Sequence[Example]]],
    shown: Sequence[Values],
    notation: Notation,
) -> Iterator[Item]:
    """The parts of a manuscript on shapes and moments."""
    model, vector = notation.family, notation.vector()
    yield Subheading("Shapes")
    kinds = {curve: _alternatives(list(shapes)) for curve, shapes in found.items()}
    has_fits = any(len(each) > 1 for each in found["hazard"].values())
    yield (
        f"{see('curves')} shows some densities and hazards. In a search over about {_SEARCHED} "
        f"sets of parameter values{' and the fitted ones' * has_fits}, the density was "
        f"{kinds['density']} ({see('densities')}), and the hazard was {kinds['hazard']} "
        f"({see('hazards')}). A shape is that between the quantiles at 0.2% and 99.8%, and ignores "
        "any rise or fall of under 2%."
    )
    axes = new_axes(2, shown=False)
    draw_shapes([model(**values) for values in shown], list(map(_bracketed, shown)), None, axes)
    for ax in axes:
        ax.set_xlabel("x")
    share_legend(axes, axes[0])
    axes[0].figure.set_size_inches(9.5, 3.8)
    yield Picture("curves", f"Densities and hazards at these values of {vector}.", axes[0])
    for name, (curve, shapes) in zip(("densities", "hazards"), found.items(), strict=True):
        caption = f"The {counted(len(shapes), 'shape')} of the {curve}, with values of {vector}."
        yield _panels(name, caption, curve, shapes)
    yield from _moments(model, shown, notation)


def _alternatives(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _bracketed(values: Values) -> str:
    return f"({', '.join(f'{value:g}' for value in values.values())})".replace("-", "−")


def _panels(
    name: str, caption: str, curve: str, shapes: Mapping[str, Sequence[Example]]
) -> Picture:
    """A panel for each example, since their scales have nothing in common."""
    each = [(shape, example) for shape, alike in shapes.items() for example in alike]
    axes = new_axes(len(each), shown=False, columns=(columns := min(len(each), 4)))
    axes[0].figure.set_size_inches(2.7 * columns, 2.3 * -(-len(each) // columns))
    for ax, (shape, (label, log_x, log_curve, _)) in zip(axes, each, strict=True):
        with np.errstate(all="ignore"):
            ax.plot(np.exp(log_x), np.exp(log_curve), color=COLOURS[label.startswith("fit")])
        if np.nanmax(log_x) - np.nanmedian(log_x) > 2.5 or shape.count("–") > 1:
            ax.set_xscale("log")
        if shape.count("–") > 1 and np.nanmax(log_curve) - np.nanmedian(log_curve) > 2:
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0, top=1.1 * ax.get_ylim()[1])
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        ax.set_title(plain_text(f"{shape}\n{label}"), fontsize="small")
        ax.set(xlabel="x", ylabel=curve)
    return Picture(name, caption, axes[0])


def _moments(model: Model, shown: Sequence[Values], notation: Notation) -> Iterator[Item]:
    yield Subheading("Moments")
    if model.has_cure_stage:
        yield "Some units never fail, so every moment is infinite."
        return
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the caption speaks for them all
        raw = [np.asarray(model(**values).moment(np.arange(1, 5))) for values in shown]
        mean, second, third, fourth = np.transpose(raw)
        variance = np.where(second < np.inf, second - mean**2, np.inf)
        skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
        kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
    octiles = np.transpose([evaluate(model(**x).isf, 1 - np.arange(1, 8) / 8) for x in shown])
    e1, e2, e3, e4, e5, e6, e7 = octiles
    bowley, moors = (e6 - 2 * e4 + e2) / (e6 - e2), (e7 - e5 + e3 - e1) / (e6 - e2)
    numbers = np.column_stack([raw, variance, skewness, kurtosis, e4, bowley, moors])
    rows = [
        [*(f"{v:g}" for v in values.values()), *(figure(x).replace("inf", "∞") for x in row)]
        for values, row in zip(shown, numbers, strict=True)
    ]
    raw_names = [formula(rf"\mu'_{r}") for r in range(1, 5)]
    header = [*map(notation.symbol, model.param_names), *raw_names]
    moment = formula(r"\mu'_r = \operatorname{E}(X^r)")
    yield (
        f"{see('moments')} gives the first four moments {moment}, by numerical integration, with "
        f"the {join(measures := ('variance', 'skewness', 'kurtosis'))} that follow from them. It "
        "also has the median, and Bowley's skewness and Moors's kurtosis, which need only "
        "quantiles."
    )
    caption = f"Moments at the values of {see('curves')}. A normal law has a kurtosis of 3."
    caption += " A dash is undefined or beyond the integration." * bool(np.isnan(numbers).any())
    yield Captioned(
        "moments", caption, Table([*header, *measures, "median", "Bowley", "Moors"], rows, 0)
    )
