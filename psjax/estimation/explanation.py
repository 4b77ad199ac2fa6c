"""A fit's status in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from psjax.estimation.diagnosis import LEVEL, on_edge
from psjax.estimation.status import Status

if TYPE_CHECKING:
    from psjax.estimation.result import Fit
    from psjax.likelihood.data import Data


def explain(fit: Fit) -> str:
    """What was found, what it means for the numbers, and what to do about it."""
    return " ".join([*_finding(fit), *_caveats(fit)])


def join(words: Iterable[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def _names(fit: Fit, mask: np.ndarray) -> list[str]:
    return [name for name, marked in zip(fit.model.param_names, mask, strict=True) if marked]


def _finding(fit: Fit) -> Iterator[str]:
    estimate = fit._estimate
    if fit.status not in (Status.CONVERGED, Status.BOUNDARY):
        yield from _poor_data(fit.data, fit.k)
    if fit.status == Status.CONVERGED and fit.k:
        yield "The score is zero and the observed information is positive definite."
    if fit.status == Status.NOT_IDENTIFIED:
        reasons = [group.reason for group in fit._problem.redundancies]
        reason = (
            join(dict.fromkeys(reasons)) if reasons else "other values fit these data equally well"
        )
        names = join(_names(fit, estimate.unidentified))
        yield f"There is no single estimate of {names}, and so no standard error: {reason}."
        yield "Fix a parameter or use a simpler model."
    if estimate.drift.any():
        limits = [
            f"{p.name} → {_limit(p.link.high if sign > 0 else p.link.low)}"
            for p, sign in zip(fit.model.parameters, estimate.drift, strict=True)
            if sign
        ]
        yield f"The likelihood keeps rising as {join(limits)}."
        yield (
            "The values shown are only the best point reached, so none has a standard error; "
            "the fitted distribution can still be used for predictions."
        )
        yield "For estimates, fix one of those parameters or use a simpler model."
    if fit.status == Status.BOUNDARY:
        names = join(_names(fit, on_edge(fit._problem, estimate.coordinates)))
        yield (
            f"The maximum has {names} at 0, the edge of the classical space, which means no layer. "
            "A standard error means nothing there, and the rest are those of the simpler model."
        )
    if fit.status == Status.NOT_CONVERGED:
        free = join(_names(fit, ~fit._problem.held) or fit.model.param_names)
        if math.isfinite(fit.loglik):
            yield f"The search established neither a maximum in {free} nor that there is none."
            yield "The best point reached is shown, without standard errors."
        else:
            yield f"The likelihood is zero, or lost to rounding, at every start for {free}."
        yield "Try other starts, other fixed values or a simpler model."


def _limit(value: float) -> str:
    return f"{value:g}".replace("inf", "∞")


def _poor_data(data: Data, k: int) -> Iterator[str]:
    """The cause, where it lies in the data."""
    counted = np.ones(len(data), bool) if data.weight is None else data.weight > 0
    lower, upper = data.lower[counted], data.upper[counted]
    failures = np.unique(lower[lower == upper])
    if len(lower) == 1 and data.n <= 1:
        yield "There is only one observation."
    elif (lower == lower[0]).all() and (upper == upper[0]).all():
        yield "All the observations are equal, so they show no spread."
    elif len(failures) == 1 and failures[0] >= lower.max():
        yield "There is only one failure time, and no unit is known to have outlived it."
    elif data.n <= k:
        yield f"There are only {data.n:g} observations for {k} parameters."


def _caveats(fit: Fit) -> Iterator[str]:
    if fit.fixed:
        verb = "is fixed and has" if len(fit.fixed) == 1 else "are fixed and have"
        yield f"{join(fit.fixed)} {verb} no standard error."
    best = fit._estimates[0].loglik
    if fit.loglik < best - LEVEL:
        yield f"This is a local maximum, {best - fit.loglik:.4g} below the best point found."
    elif sum(estimate.loglik >= best - LEVEL for estimate in fit._estimates) > 1:
        yield "Another maximum is just as high, so the data do not choose between them: see modes."
    for parameter, v in zip(fit.model.parameters, fit._estimate.coordinates, strict=True):
        link = parameter.link
        with np.errstate(all="ignore"):
            lost = abs(link.expand(link.coordinate(link.value(v))) - link.expand(v))
        if lost > 1e-6 * max(1, abs(link.expand(v))):
            yield f"{parameter.name} = {link.format(v)} is rounded in params, and exact in dist."
