"""A fit as tables and paragraphs."""

import math
from collections.abc import Iterator

import numpy as np

from psjax.data.empirical import count_failures, observed_span
from psjax.distributions.stages import REPAIRS
from psjax.errors import join
from psjax.fitting.confidence.choices import Method, Side, describe
from psjax.fitting.confidence.delta import needs_calibration
from psjax.fitting.confidence.parameters import Ends, coordinate, parameter_ends
from psjax.fitting.explanation import explain
from psjax.fitting.search.solution import Estimate, Solution
from psjax.fitting.search.status import Status
from psjax.output.tables import Part, Table, figure

_MOST_MODES = 5
_RATIOS = {
    "scale": "for scale, a time ratio",
    "hazard": "for hazard, a hazard ratio",
    "odds": "for odds, a ratio of the odds of having failed",
}


def heading(fit: Solution) -> list[str]:
    """What was fitted to what."""
    census = ", ".join(f"{total:.10g} {kind}" for kind, total in fit.data.census().items())
    space = f", {fit.space} space" if fit.model.plain.has_two_spaces else ""
    formulas = (f"  {name} ~ {text}" for name, text in fit.model.formulas.items())
    units = f", in {fit.data.kinds.units:,} units" * (fit.data.unit is not None)
    about = f"n = {fit.n:.10g} ({census}){units}"
    if (process := fit.model.plain.process) and (count := fit.data.kinds.units):
        events = f"{count_failures(fit.data):,.10g} {'repairs' if process == REPAIRS else 'failed'}"
        about = f"{events} of {count:,} unit{'s' * (count > 1)}, in {len(fit.data):,} rows"
    return [f"Model: {fit.model}{space}", *formulas, f"Data: {about}"]


def parts(
    fit: Solution, level: float, method: Method | None = "delta", side: Side | None = None
) -> Iterator[Part]:
    """The summary of a fit."""
    yield heading(fit)
    yield [f"Status: {fit.status}{', but degenerate' * fit.degenerate}. {explain(fit)}"]
    yield from estimates(fit, level, ends := parameter_ends(fit, level, method, side))
    if fit.model.formulas:
        yield from _effects(fit, level, ends)
    if first := observed_span(fit.data)[0]:
        yield [
            f"No unit was seen before {first:.4g}. The fitted distribution is from the ground up, "
            f"and dist.above({first:.4g}) is that of the units that can be seen."
        ]
    yield [
        f"log-likelihood {fit.loglik:.4f}   AIC {fit.aic:.3f}   "
        f"AICc {fit.aicc:.3f}   BIC {fit.bic:.3f}"
    ]
    yield fit.model.plain.describe(dict(zip(fit.model.param_names, fit.coordinates, strict=True)))
    if fit.model.plain.frailty and not fit.model.plain.process and fit.status == Status.CONVERGED:
        design = fit.data.design
        typical = fit.model.distribution(
            fit.coordinates, design if design is None else design.mean(0)
        )
        yield [f"Kendall's τ between two rows of a unit is {float(typical.kendall_tau()):.3g}."]
    modes = [estimate for estimate in fit.estimates if estimate.is_mode]
    if any(mode is not fit.estimate for mode in modes):
        more = f" (the best {_MOST_MODES} of {len(modes)})" if len(modes) > _MOST_MODES else ""
        yield [f"Local maxima found{more}:"]
        yield Table(
            ["", "log-likelihood", *fit.model.param_names],
            [
                [
                    f"{i}{' (degenerate)' * bool(fit.degeneracy_of(m))}",
                    f"{m.loglik:.4f}",
                    *_values(fit, m),
                ]
                for i, m in enumerate(modes[:_MOST_MODES], 1)
            ],
        )


def _values(fit: Solution, estimate: Estimate) -> list[str]:
    pairs = zip(fit.model.parameters, estimate.coordinates, strict=True)
    return [parameter.link.format(v) for parameter, v in pairs]


def estimates(fit: Solution, level: float, limits: Ends) -> Iterator[Part]:
    """Each parameter with its standard error and limits, and what those are."""
    rows = []
    columns = (
        fit.model.parameters,
        _values(fit, fit.estimate),
        fit.se.values(),
        *limits.coordinates,
    )
    for parameter, value, se, *ends in zip(*columns, strict=True):
        rest = ["fixed" if parameter.name in fit.fixed else figure(se)]
        rest += [parameter.link.format(v, 4) if math.isfinite(v) else "-" for v in ends]
        rows.append([parameter.name, value, *rest])
    percent = f"{100 * level:g}%"
    error = "robust s.e." if fit.sandwich else "std. error"
    yield Table(["", "estimate", error, f"{percent} lower", f"{percent} upper"], rows)
    variances = np.nan_to_num(fit.covariance.diagonal())
    rough = limits.method == "delta" and needs_calibration(fit, coordinate, variances)
    advice = " They are rough here: ask for calibrated ones before you act on them."
    yield [describe(limits.method, limits.side) + advice * rough]


def _effects(fit: Solution, level: float, limits: Ends) -> Iterator[Part]:
    rows = [
        [name, figure(row["z"], 3), figure(row["p"], 3)]
        + [figure(row[key]) for key in ("ratio", "ratio_lower", "ratio_upper")]
        for name, row in fit.coefficient_table(level, limits.by_name(fit)).items()
        if not (name.endswith(":Intercept") or ":offset(" in name)
    ]
    percent = f"{100 * level:g}%"
    yield Table(["", "z", "p", "ratio", f"{percent} lower", f"{percent} upper"], rows)
    links = [
        p.link.formula.format(
            f"{p.name} ratio" if p.name not in fit.model.plain.param_names else p.name
        )
        for p in fit.model.of_row.parameters
        if p.name in fit.model.formulas
    ]
    targets = {name.rpartition(".")[2] for name in fit.model.formulas}
    ratios = [text for name, text in _RATIOS.items() if name in targets]
    yield [
        f"The coefficients add up to {join(links)}. A ratio is the factor that one unit of a "
        f"covariate puts on the parameter or its odds{': ' * bool(ratios)}{'; '.join(ratios)}."
    ]
