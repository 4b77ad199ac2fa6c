"""How far the data support each of many fits: one set of weights, whose heaviest is recommended.

A fit's weight is prior · exp(−0.7·score/2). The prior allows for the number tried: the textbook
laws share one half of it, and all other fits share the other. The score is a BIC that counts
failures (Volinsky & Raftery, 2000), plus twice what the fit risks beyond the ends of the data.
`benchmarks/prediction.py` scores the rules.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psjax.data.empirical import count_failures
from psjax.distributions.baselines import TEXTBOOK
from psjax.fitting.explanation import family
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.averaging import Average
from psjax.inference.comparison.tails import has_heavier_tail, tail_risks

_TEMPER = 0.7
"""The power of the evidence. No model is true, so a broader average predicts better."""
_MOST_MEMBERS, _LEAST_WEIGHT = 12, 0.02
_TEXTBOOK_WEIGHT = 0.1
"""The best textbook law keeps this much, as insurance against what the others have overfitted."""
_DECIDING_WEIGHT = 0.25
"""Members with far heavier tails would decide the mean, so they stay only with this much in all."""
_FEW_FAILURES = 10
"""Fewer cannot show that a shape has one value, so a law with none is charged for one."""
_RIDGE = 2.0
"""The charge for a fit whose parameters cannot all be reported."""
_HOPELESS = 40.0
"""A fit whose score is so far above the reference's has no weight, whatever its tail."""


class Evidence(NamedTuple):
    """The average, whose heaviest member is the one to report, and the reason for that."""

    average: Average
    reason: str


def weigh(fits: Sequence[Fit]) -> Evidence:
    """The evidence among distinct, sound fits. The average has one formula, the heaviest's."""
    if len(fits) == 1:
        return Evidence(Average((fits[0],), (1.0,)), "It is the only distinct, sound fit.")
    textbook = np.array([str(f.model.plain) in TEXTBOOK and not _has_fixed(f) for f in fits])
    scores = _scores(fits, textbook)
    usual = int(np.where(textbook, scores, np.inf).argmin()) if textbook.any() else None
    ratio = 1 if usual is None else max((~textbook).sum() / textbook.sum(), 1)
    before = -_TEMPER * scores / 2 - ~textbook * math.log(ratio)

    risks = np.zeros(len(fits))
    judged = np.flatnonzero(
        ~textbook & (usual is None or scores < scores[usual] + _HOPELESS)
    ).tolist()
    if len(judged):
        # The more that are tried, the likelier it is that one hugs the extremes by luck.
        reference, most_thin = None if usual is None else fits[usual], 1 + math.log(ratio)
        risks[judged] = tail_risks([fits[i] for i in judged], reference, most_thin)
    logs = before - _TEMPER * risks
    average = _average(fits, logs, usual)

    best, others = int(logs.argmax()), int((~textbook).sum())
    reason = f"It has the most weight, {average.shares[0]:.0%}"
    if best == usual:
        reason += _as_textbook(int(textbook.sum()), others)
    elif usual is not None:
        reason += f", and beats the best textbook law, {family(fits[usual])}, by "
        reason += f"{scores[usual] - scores[best]:.1f} in a BIC that counts failures"
        reason += f", and still leads allowing for the {others} others tried" * (others > 1)
    if (rival := int(before.argmax())) != best:
        reason += (
            f". {family(fits[rival])} fits these data better, but its tail beyond them is unsafe"
        )
    if any(str(f.model.plain) == "exponential" for f in fits) and _is_few(fits[0]):
        reason += ". There are too few failures to show that the hazard is constant"
    return Evidence(average, f"{reason}.")


def _scores(fits: Sequence[Fit], textbook: np.ndarray) -> np.ndarray:
    """The BIC of each fit, but that the textbook laws differ from their best as their AICc do."""
    shapeless = np.array([len(fit.model.plain.parameters) == 1 for fit in fits])
    k = np.array([fit.k for fit in fits]) + shapeless * _is_few(fits[0])
    deviance = np.array([-2 * fit.loglik for fit in fits])
    scores = deviance + k * max(math.log(max(count_failures(fits[0].data), 1)), 2.0)
    if textbook.any():
        spare = fits[0].n - k - 1
        corrected = 2 * k * (k + 1) / np.maximum(spare, 1) * (spare[textbook] > 0).all()
        akaike = np.where(textbook, deviance + 2 * k + corrected, np.inf)
        scores = np.where(textbook, akaike - akaike.min() + scores[akaike.argmin()], scores)
    regular = [fit.status in (Status.CONVERGED, Status.BOUNDARY) for fit in fits]
    return scores + _RIDGE * np.logical_not(regular)


def _average(fits: Sequence[Fit], logs: np.ndarray, usual: int | None) -> Average:
    first = fits[int(logs.argmax())].data
    alike = [np.array_equal(fit.data.design, first.design) for fit in fits]  # type: ignore[arg-type]
    logs = np.where(alike, logs, -np.inf)
    weights = np.exp(logs - logs.max())
    weights[np.argsort(-weights, kind="stable")[_MOST_MEMBERS:]] = 0.0
    weights = np.where(weights < _LEAST_WEIGHT * weights.sum(), 0.0, weights)
    if usual is not None and alike[usual]:
        weights[usual] = max(weights[usual], min(_TEXTBOOK_WEIGHT * weights.sum(), 0.9))
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    if len(order) > 1:
        heavier = has_heavier_tail([fits[i] for i in order], weights[order])
        if not heavier[0] and weights[order[heavier]].sum() < _DECIDING_WEIGHT * weights.sum():
            order = order[~heavier]
    shares = weights[order] / weights[order].sum()
    return Average(tuple(fits[i] for i in order), tuple(shares.tolist()))


def _as_textbook(textbook: int, others: int) -> str:
    what = f"the best of {textbook} textbook laws by AICc" if textbook > 1 else "a textbook law"
    rest = f"none of the {others} other fits outweighs it, allowing for their number"
    if others == 1:
        rest = "the other fit does not outweigh it"
    return f". It is {what}" + f", and {rest}" * (others > 0)


def _has_fixed(fit: Fit) -> bool:
    return any(name in fit.model.plain.param_names for name in fit.fixed)


def _is_few(fit: Fit) -> bool:
    return count_failures(fit.data) < _FEW_FAILURES
