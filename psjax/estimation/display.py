"""A fit as tables and paragraphs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from psjax.distributions.stages import Cure, Layer
from psjax.estimation.explanation import join
from psjax.output.tables import Part, Table, figure

if TYPE_CHECKING:
    from psjax.estimation.result import Fit

_MOST_MODES = 5


def heading(fit: Fit) -> list[str]:
    """What was fitted to what."""
    census = ", ".join(f"{total:.10g} {kind}" for kind, total in fit.data.census().items())
    space = f", {fit.space} space" if fit.model.layers else ""
    formulas = (f"  {name} ~ {text}" for name, text in fit.model.formulas.items())
    return [f"Model: {fit.model}{space}", *formulas, f"Data: n = {fit.n:.10g} ({census})"]


def parts(fit: Fit, level: float) -> Iterator[Part]:
    """The summary of a fit."""
    yield heading(fit)
    yield [f"Status: {fit.status}. {fit.message}"]
    yield _estimates(fit, level)
    if fit.model.formulas:
        yield from _effects(fit, level)
    yield [
        f"log-likelihood {fit.loglik:.4f}   AIC {fit.aic:.3f}   "
        f"AICc {fit.aicc:.3f}   BIC {fit.bic:.3f}"
    ]
    yield [f"Baseline: {fit.model.baseline.formula}", *_layers(fit), *_cure(fit)]
    modes = fit.modes
    if any(mode is not fit for mode in modes):
        more = f" (the best {_MOST_MODES} of {len(modes)})" if len(modes) > _MOST_MODES else ""
        yield [f"Local maxima found{more}:"]
        yield Table(
            ["", "log-likelihood", *fit.model.param_names],
            [
                [str(i), f"{m.loglik:.4f}", *_values(m)]
                for i, m in enumerate(modes[:_MOST_MODES], 1)
            ],
        )


def _values(fit: Fit) -> list[str]:
    pairs = zip(fit.model.parameters, fit._estimate.coordinates, strict=True)
    return [parameter.link.format(v) for parameter, v in pairs]


def _estimates(fit: Fit, level: float) -> Table:
    rows = []
    columns = (fit.model.parameters, _values(fit), fit.se.values(), *fit._wald_coordinates(level))
    for parameter, value, error, *ends in zip(*columns, strict=True):
        if math.isnan(error):
            rest = ["fixed" if parameter.name in fit.fixed else "-", "-", "-"]
        else:
            rest = [f"{error:.4g}", *(parameter.link.format(end, 4) for end in ends)]
        rows.append([parameter.name, value, *rest])
    percent = f"{100 * level:g}%"
    return Table(["", "estimate", "std. error", f"{percent} lower", f"{percent} upper"], rows)


def _effects(fit: Fit, level: float) -> Iterator[Part]:
    rows = [
        [name, figure(row["z"], 3), figure(row["p"], 3)]
        + [figure(row[key]) for key in ("ratio", "ratio_lower", "ratio_upper")]
        for name, row in fit._coefficients(level).items()
        if not name.endswith(":Intercept")
    ]
    percent = f"{100 * level:g}%"
    yield Table(["", "z", "p", "ratio", f"{percent} lower", f"{percent} upper"], rows)
    links = [
        p.link.formula.format(p.name)
        for p in fit.model.plain.parameters
        if p.name in fit.model.formulas
    ]
    yield [
        f"The coefficients add up to {join(links)}. A ratio is the factor that one unit of a "
        "covariate puts on the parameter or its odds: for scale, a time ratio."
    ]


def _cure(fit: Fit) -> Iterator[str]:
    if any(isinstance(s, Cure) and s.count for s in fit.model.stages) and not fit.model.formulas:
        yield f"Share that never fails, P(N = 0): {float(fit.dist.cure_fraction()):.4g}"


def _layers(fit: Fit) -> Iterator[str]:
    own = len(fit.model.baseline.parameters)
    layers = zip(
        fit.model.layers,
        fit.model.plain.parameters[own:],
        fit._estimate.coordinates[own:],
        strict=False,
    )
    for layer, parameter, v in layers:
        line = f"{parameter.name}: {layer}, {_system(layer)}, {layer.count.formula}"
        if parameter.signed and v < 0 and parameter.name not in fit.model.formulas:
            opposite = Layer("max" if layer.side == "min" else "min", layer.count)
            line += (
                f". It is negative, so read the layer as {opposite}, {_system(opposite)}, "
                f"with θ = {parameter.link.format(-v)}."
            )
        yield line


def _system(layer: Layer) -> str:
    return "a series system" if layer.side == "min" else "a parallel system"
