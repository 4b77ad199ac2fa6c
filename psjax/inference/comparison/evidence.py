"""How far the data support each of many fits, allowing for how many were tried.

A fit's probability is about prior · exp(−BIC/2). The prior allows for the number tried: the
textbook laws share one half of it, and all other fits share the other. So a hundred compound models
together start level with five textbook laws. `benchmarks/prediction.py` scores the rules.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from psjax.distributions.baselines import TEXTBOOK
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.fitting.wording.explanation import family
from psjax.inference.averaging import Average

_STRONG = 6.0
"""A difference in BIC that makes odds of 20 to 1: strong evidence, in Kass & Raftery (1995)."""
_TEMPER = 0.5
"""The power of the evidence in an average. No model is true, so a broader one predicts better."""
_LEAST_WEIGHT = 1e-4
"""Lighter fits cannot move a 95% limit, and are left out."""
_REGULAR = (Status.CONVERGED, Status.BOUNDARY)


class Recommendation(NamedTuple):
    """The one model to report, and why."""

    fit: Fit
    reason: str


def average(fits: Sequence[Fit]) -> Average:
    """The average of distinct, sound fits."""
    if not fits:
        raise PsjaxError(
            "No model in this ranking has a sound fit, so there is nothing to average. "
            "Compare simpler ones too, such as weibull and lognormal."
        )
    weights = special.softmax(-(_TEMPER * np.array([f.bic for f in fits]) + _charges(fits)) / 2)
    order = np.argsort(-weights, kind="stable")
    order = order[weights[order] >= _LEAST_WEIGHT]
    shares = weights[order] / weights[order].sum()
    return Average(tuple(fits[i] for i in order), tuple(shares.tolist()))


def recommend(fits: Sequence[Fit]) -> Recommendation:
    """The simplest of distinct, sound fits against which there is no strong evidence."""
    if len(fits) == 1:
        return Recommendation(fits[0], "It is the only distinct, sound fit.")
    scores = np.array([fit.bic for fit in fits]) + _charges(fits)
    close = [fit for fit, gap in zip(fits, scores - scores.min(), strict=True) if gap <= _STRONG]
    textbook = list(filter(_is_textbook, fits))
    usual = textbook[int(_akaike(textbook).argmin())] if textbook else None
    others = len(fits) - len(textbook)
    if usual and any(map(_is_textbook, close)):
        return Recommendation(usual, _why_textbook(len(textbook), others))
    fit = min(close, key=lambda fit: (fit.status not in _REGULAR, fit.k, -fit.loglik))
    reason = "the simplest model that no other beats by strong evidence"
    if not usual:
        return Recommendation(fit, f"It is {reason}.")
    allowing = f", which is more than chance gives among {others} fits" if others > 1 else ""
    return Recommendation(
        fit,
        f"It is {reason}, and beats the best textbook law, {family(usual)}, by "
        f"{usual.bic - fit.bic:.1f} in BIC{allowing}.",
    )


def _why_textbook(textbook: int, others: int) -> str:
    what = f"the best of {textbook} textbook laws by AICc" if textbook > 1 else "a textbook law"
    if not others:
        return f"It is {what}."
    rest = f"any of the {others} other fits, allowing for their number"
    return (
        f"It is {what}, and there is no strong evidence for {rest if others > 1 else 'the other'}."
    )


def _is_textbook(fit: Fit) -> bool:
    return str(fit.model.plain) in TEXTBOOK and not fit.fixed


def _charges(fits: Sequence[Fit]) -> np.ndarray:
    """−2 log prior, but for a constant. No other fit starts ahead of a textbook law."""
    textbook = np.array([_is_textbook(fit) for fit in fits])
    ratio = (~textbook).sum() / textbook.sum() if textbook.any() else 1
    return np.where(textbook, 0.0, 2 * math.log(max(ratio, 1)))


def _akaike(fits: Sequence[Fit]) -> np.ndarray:
    """AICc, or AIC where there are too few data for any fit to have one."""
    corrected = np.nan_to_num([fit.aicc for fit in fits], nan=np.inf, posinf=np.inf)
    return corrected if np.isfinite(corrected).any() else np.array([fit.aic for fit in fits])
