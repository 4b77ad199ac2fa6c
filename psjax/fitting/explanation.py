"""A fit's status in words."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from psjax.data.histories import last_rows
from psjax.data.rounding import has_ties, is_heavily_tied, recording_step
from psjax.data.sample import Data
from psjax.data.sampling import Sandwich, is_sampled
from psjax.distributions.parameters import Parameter
from psjax.distributions.stages import EXPOSURE
from psjax.errors import join
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.search.regularity import LEVEL, on_edge
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.status import Status
from psjax.fitting.search.survivors import has_one_sided_limit
from psjax.numerics.runtime import Values

_FEW_CLUSTERS = 30


def explain(fit: Solution) -> str:
    """What was found, what it means for the numbers, and what to do about it."""
    return " ".join(filter(None, [*_finding(fit), *_caveats(fit), fit.method.remark]))


def family(fit: Solution) -> str:
    """The spec, with any parameters of it that were fixed."""
    fixed = [f"{k} = {v:g}" for k, v in fit.fixed.items() if k in fit.model.plain.param_names]
    return f"{fit.model} ({', '.join(fixed)})" if fixed else str(fit.model)


def _names(fit: Solution, mask: Values) -> list[str]:
    return [name for name, marked in zip(fit.model.param_names, mask, strict=True) if marked]


def _finding(fit: Solution) -> Iterator[str]:
    estimate = fit.estimate
    if has_one_sided_limit(fit.problem, fit.data):
        yield from _one_sided(fit)
        return
    if fit.status not in (Status.CONVERGED, Status.BOUNDARY):
        yield from _poor_data(fit.data, fit.k)
    if fit.status == Status.CONVERGED and fit.k:
        yield fit.method.at_maximum
    if fit.status == Status.NOT_IDENTIFIED:
        reasons = [group.reason for group in fit.problem.redundancies]
        reason = (
            join(dict.fromkeys(reasons)) if reasons else "other values fit these data equally well"
        )
        names = join(_names(fit, estimate.unidentified))
        yield f"There is no single estimate of {names}, and so no standard error: {reason}."
        yield "Fix a parameter or use a simpler model."
    if estimate.spike.any():
        yield (
            f"The {fit.method.objective} keeps rising, without limit, "
            f"as {_limits(fit, estimate.spike)}: the density grows a spike on an observation."
        )
        if not estimate.on_spike:
            yield "That predicts nothing, so the best point away from the spike is shown."
            yield f"For standard errors, see modes{_or_spacings(fit)}."
    if estimate.drift.any() and not estimate.on_spike:
        yield f"The {fit.method.objective} keeps rising as {_limits(fit, estimate.drift)}."
    if fit.degenerate:
        yield from _degenerate(fit)
    elif estimate.drift.any():
        yield from _sound_ridge(fit)
    core = len(fit.model.plain.core.parameters)
    if (wider := fit.model.plain.wider) and estimate.drift[:core].any() and not fit.degenerate:
        yield f"Fit {wider}, which contains this family and continues past that limit."
    if fit.status == Status.BOUNDARY:
        edged = on_edge(fit.problem, estimate.coordinates)
        layers = all(p.signed for p, on in zip(fit.model.parameters, edged, strict=True) if on)
        edge = "the classical space, which means no layer" if layers else "its range"
        yield f"The maximum has {join(_names(fit, edged))} at 0, the edge of {edge}."
        yield "A standard error means nothing there, and the rest are those of the simpler model."
    if fit.status == Status.NOT_CONVERGED:
        free = join(_names(fit, ~fit.problem.held) or fit.model.param_names)
        method = fit.method.for_parameters(fit.k)
        if math.isfinite(fit.loglik) and (
            fault := method.fault(fit.model.plain, fit.coordinates, fit.data)
        ):
            yield f"{fault} The nearest point reached is shown, without standard errors."
        elif math.isfinite(fit.loglik):
            yield f"The search established neither a maximum in {free} nor that there is none."
            yield "The best point reached is shown, without standard errors."
        else:
            yield f"The {fit.method.objective} is zero, or lost to rounding,"
            yield f"at every start for {free}."
        yield "Try other starts, other fixed values or a simpler model."


def _sound_ridge(fit: Solution) -> Iterator[str]:
    if limit := fit.limit:
        values = (
            f"{k} {v:.4g}" + f" (se {limit.se[k]:.2g})" * (not math.isnan(limit.se[k]))
            for k, v in limit.params.items()
            if k not in limit.fixed
        )
        if _count_parts(limit) < _count_parts(fit) and not limit.model.plain.has_cure_stage:
            yield "A part is not needed."
        yield f"This {fit.model} is {family(limit)} in the limit: {', '.join(values)}."
        if not fit.model.plain.wider:
            yield "Report that model, which is this fit's limit."
    lost = _names(fit, np.isnan(fit.covariance.diagonal()) & ~fit.problem.held)
    yield f"The data give no estimate of {join(lost)}, and so no standard error."
    yield "What is shown is the last point that the search reached."
    yield "The fitted distribution and its bands can still be used for predictions."
    if not limit:
        yield "For estimates of all, fix one of those parameters or use a simpler model."
    if (threshold := fit.problem.threshold) and fit.estimate.drift[threshold.at] < 0:
        yield (
            "The maximum may be at a negative location, which psjax does not fit: lifetimes "
            "start at 0. The nearest that it has is the same model without the threshold."
        )


def _count_parts(fit: Solution) -> int:
    return sum(not node.parts for node, _ in fit.model.plain.nodes())


def _degenerate(fit: Solution) -> Iterator[str]:
    cause = "a spike on an observation"
    if found := fit.degeneracy:
        shape = "a spike" if found.kind == "spike" else "a cliff, or an end of the support,"
        cause = f"{shape} on the failure at {found.time:.6g}"
    yield f"This fit is degenerate: its likelihood is high only because of {cause},"
    yield "so do not predict from it."
    if fit.estimate.drift.any():
        yield "Its values are only the best point reached, and none has a standard error."
    if sound := best_sound_mode(fit):
        yield f"The best sound mode is number {sound[0] + 1}, or modes[{sound[0]}],"
        yield f"with log-likelihood {sound[1]:.4f}."
    else:
        yield "No sound mode was found."
        yield f"Fix a parameter, or use a simpler model{_or_spacings(fit)}."
    if not is_heavily_tied(fit.data) and has_ties(fit.data):
        yield rounding_advice(fit.data)


def _or_spacings(fit: Solution) -> str:
    """Tied failures share the spacing below them, which would move the fit down by half a step."""
    untruncated = fit.data.entry is None and fit.data.cutoff is None
    untruncated &= fit.data.background is None and not fit.model.plain.frailty
    usable = untruncated and not (fit.model.formulas or is_heavily_tied(fit.data))
    return ' or estimator="mps"' * usable


def best_sound_mode(fit: Solution) -> tuple[int, float] | None:
    """The position in `modes`, and the log-likelihood, of the first that is not degenerate."""
    modes = enumerate(estimate for estimate in fit.estimates if estimate.is_mode)
    return next(((i, mode.loglik) for i, mode in modes if not fit.degeneracy_of(mode)), None)


def rounding_advice(data: Data) -> str:
    """How to fit tied times as intervals."""
    if (step := recording_step(data)) is None:
        return "If they are rounded, or stand for bins, give them as intervals, with two bounds."
    return (
        f"If the times are rounded to steps of {step:g}, fit them as the intervals that they are: "
        f"--rounded {step:g}, or rounded={step:g} in psjax.Data or psjax.read."
    )


def _one_sided(fit: Solution) -> Iterator[str]:
    ((name, (lower, upper)),) = (
        (k, v) for k, v in fit.wald_limits(0.95).items() if k not in fit.fixed
    )
    yield f"No unit failed, so {name} has no estimate and no standard error."
    side, limit = ("lower", lower) if name == "scale" else ("upper", upper)
    if 0 < limit < math.inf:
        yield f"Its one-sided 95% {side} limit is {limit:.6g}, and bands are one-sided too."
    yield "If some did fail, check that the event is coded 1 for a failure."


def _limits(fit: Solution, signs: np.ndarray) -> str:
    def limit(parameter: Parameter, sign: float) -> str:
        if parameter.name == fit.model.plain.origin and sign > 0:
            return "the first failure"
        return f"{parameter.link.high if sign > 0 else parameter.link.low:g}".replace("inf", "∞")

    pairs = zip(fit.model.parameters, signs, strict=True)
    return join(f"{p.name} → {limit(p, sign)}" for p, sign in pairs if sign)


def _poor_data(data: Data, k: int) -> Iterator[str]:
    """The cause, where it lies in the data."""
    counted = data.weights > 0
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


def _may_spike_at_threshold(fit: Solution) -> bool:
    """Whether a free shape could make the density infinite at an exact first failure."""
    first = fit.data.upper.argmin()
    regular = fit.method == LIKELIHOOD and not any(e.spike.any() for e in fit.estimates)
    exact = fit.data.lower[first] == fit.data.upper[first]
    return bool(regular and exact and fit.model.plain.can_peak_at_origin(fit.fixed))


def _robust(fit: Solution, sandwich: Sandwich) -> Iterator[str]:
    if sandwich.codes is not None:
        count, name = sandwich.count(fit.data), f" of {sandwich.name}" if sandwich.name else ""
        yield f"Standard errors are robust, over {count:,} clusters{name}."
        if count < max(_FEW_CLUSTERS, 2 * fit.k):
            yield "With so few clusters they tend to be too small."
    elif fit.data.weight is None:
        yield "Standard errors are robust."
    else:
        kind = "sampling weights" if is_sampled(fit.data) else "counts of units"
        yield f"Standard errors are robust, with the weights as {kind}."


def _background_and_units(fit: Solution) -> Iterator[str]:
    data = fit.data
    if data.background is not None:
        yield "The model is of the hazard in excess of the background, so S is relative survival."
    if data.unit is None or fit.model.plain.process == EXPOSURE:
        return
    if fit.model.plain.process:
        yield from _of_repairs(fit)
        return
    if not fit.model.plain.frailty:
        failures = np.bincount(data.unit.astype(int), data.weights * (data.upper < np.inf))
        if failures.max() > 1 and not fit.sandwich:
            yield "The rows of a unit are taken as independent. If they are not, add"
            yield "+frailty:gamma, or ask for robust errors."
    elif data.entry is not None and data.resumed is not None and data.entry.any():
        resumed, late = (data.weights @ ((data.entry > 0) & (data.resumed == x)) for x in (1, 0))
        yield f"Of the rows that enter late, {resumed:.10g} are taken to resume the watch of"
        yield f"another row of their unit, and {late:.10g} as left-truncated."


def _of_repairs(fit: Solution) -> Iterator[str]:
    units = fit.data.kinds.units
    if stopped := int((fit.data.upper[last_rows(fit.data)] < np.inf).sum()):
        whose = "The watch" if units == 1 else f"For {stopped:,} of the units, the watch"
        yield f"{whose} is taken to end at the last repair, since no censored row follows it."
    if units > 1 and not (fit.model.plain.frailty or fit.sandwich):
        yield "The units are taken to be alike. If some need more repairs, add +frailty:gamma."


def brief(names: Sequence[str]) -> list[str]:
    """Specs without the times of their knots, wherever that leaves them distinct."""
    short = [re.sub(r":at(:[\d.e-]+)+", "", name) for name in names]
    meanings = Counter(s for s, _ in set(zip(short, names, strict=True)))
    return [s if meanings[s] == 1 else name for s, name in zip(short, names, strict=True)]


def _caveats(fit: Solution) -> Iterator[str]:
    if fit.fixed:
        verb = "is fixed and has" if len(fit.fixed) == 1 else "are fixed and have"
        yield f"{join(fit.fixed)} {verb} no standard error."
    if fit.data.cause is not None:
        failed = fit.data.weights * (fit.data.upper < np.inf)
        counts = np.bincount(fit.data.cause.astype(int), failed, len(fit.model.plain.causes) + 1)
        named = [
            f"{n:.10g} {name}" for name, n in zip(fit.model.plain.causes, counts[1:], strict=True)
        ]
        masked = [f"{counts[0]:.10g} masked"] if counts[0] else []
        yield f"The failures by cause: {join(named + masked)}."
    yield from _background_and_units(fit)
    if fit.sandwich:
        yield from _robust(fit, fit.sandwich)
    if (tied := is_heavily_tied(fit.data)) and fit.data.calendar is None:
        yield f"The failure times are heavily tied. {rounding_advice(fit.data)}"
    if fit.problem.threshold and _may_spike_at_threshold(fit):
        other = ', and estimator="mps" needs no such caveat' * (not tied)
        yield (
            "The likelihood is also unbounded as the threshold nears the first "
            "failure, though only closer to it than a float can hold. Standard errors are doubtful "
            f"unless the density rises smoothly from 0{other}."
        )
    best, here = fit.estimates[0].objective, fit.estimate.objective
    if here < best - LEVEL:
        yield f"This is a local maximum, {best - here:.4g} below the best point found."
    elif sum(e.objective >= best - LEVEL and not e.spike.any() for e in fit.estimates) > 1:
        yield "Another maximum is just as high, so the data do not choose between them: see modes."
    for parameter, v in zip(fit.model.parameters, fit.coordinates, strict=True):
        link = parameter.link
        with np.errstate(all="ignore"):
            lost = abs(link.expand(link.coordinate(link.value(v))) - link.expand(v))
        if lost > 1e-6 * max(1, abs(link.expand(v))):
            yield f"{parameter.name} = {link.format(v)} is rounded in params, and exact in dist."
