"""What fits say of the ages beyond the data, where the likelihood cannot judge them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special

from psjax.data.empirical import observed_span
from psjax.data.sample import Data
from psjax.distributions.stepwise import curve_at
from psjax.fitting.result import Fit
from psjax.numerics.runtime import reproducible

_RECORD = 4.0
"""A new extreme passes the old one by more than so many mean excesses one time in 50."""
_EXTREMES = 8
"""How many failures at an end give that mean excess, in log time, as in Hill (1975)."""
_FURTHEST = {1: 1.2, -1: 3.0}
"""The longest way, in log time, that a fit is followed beyond the last time and the first."""
_SHORTFALL = 2.0
"""The log-likelihood charged for each unit by which a fit makes such an extreme too unlikely."""
_MOST_FOR_EXCESS = 50.0
"""The ceiling on that charge, for each unit of mean excess. Close extremes put little at risk."""
_CLIFF = 5.0
"""A fit that is so sure, in log odds, that no unit goes one mean excess further has a cliff."""
_STAKE, _MOST_STAKED = 0.2, 12.0
"""The share charged of what survivors would lose if the reference were true, and its ceiling."""
_FAR, _HEAVIER = 0.999, 3.0
_STEPS = np.linspace(0, 1, 41)


def tail_risks(fits: Sequence[Fit], reference: Fit | None, most_thin: float) -> np.ndarray:
    """The log-likelihood that each fit puts at risk beyond the ends of the data.

    A tail that is thin, but no cliff, is charged at most `most_thin`.
    """
    data, risks = fits[0].data, np.zeros(len(fits))
    if not (failed := (data.upper < np.inf) & (data.weights > 0)).any():
        return risks
    times = np.where(failed, data.upper, data.lower)
    with np.errstate(all="ignore"):
        log_x = np.where(data.weights > 0, np.log(times), np.nan)
        # Nothing will be seen beyond an end at which the data are truncated.
        uncut = data.cutoff is None or (data.cutoff[data.weights > 0] == np.inf).any()
        for side, is_open in ((1, uncut), (-1, not observed_span(data)[0])):
            if is_open:
                row = int(np.nanargmax(side * np.where(failed | (side > 0), log_x, np.nan)))
                risks += _at_one_end(fits, reference, row, side * log_x, side, most_thin)
        row = int(np.nanargmax(log_x))
        if reference and (running := data.weights @ (~failed & (times > 0.9 * times[row]))):
            risks += np.minimum(_STAKE * running * _divergences(fits, reference, row), _MOST_STAKED)
    return risks


def has_heavier_tail(fits: Sequence[Fit], shares: np.ndarray) -> np.ndarray:
    """Which fits put the mean or a far quantile several times beyond where most weight does."""
    found = []
    with warnings.catch_warnings(), reproducible():
        warnings.simplefilter("ignore")  # a mean that cannot be computed counts as infinite
        for fit in fits:
            design = fit.data.design
            typical = None if design is None else np.average(design, 0, fit.data.weights)
            dist = fit.model.distribution(fit.coordinates, typical)
            found.append([float(dist.mean()), float(dist.ppf(_FAR))])
    values = np.nan_to_num(found, nan=np.inf, posinf=np.inf)
    usual = [
        np.quantile(x, 0.5, method="inverted_cdf", weights=shares) for x in values.clip(0, 1e300).T
    ]
    return np.asarray((values.clip(0, 1e300) > _HEAVIER * np.array(usual)).any(axis=1))


def _at_one_end(
    fits: Sequence[Fit], reference: Fit | None, row: int, y: np.ndarray, side: int, most_thin: float
) -> np.ndarray:
    """The charge for a cliff where the next extreme is likely, and for a thin tail further out."""
    excess = _mean_excess(fits[0].data, y, side)
    ages = side * (y[row] + min(_RECORD * excess, _FURTHEST[side]) * _STEPS)
    if reference:
        ages = ages[_rarity(reference, row, ages, side) <= _RECORD]
    likely = ages[abs(ages - ages[0]) <= excess][-1]
    near, far = np.transpose(
        [_rarity(fit, row, np.array([ages[0], likely, ages[-1]]), side)[1:] for fit in fits]
    )
    thin = np.clip(_SHORTFALL * (far - _RECORD), 0, min(_MOST_FOR_EXCESS * excess, most_thin))
    return np.maximum(near - _CLIFF, 0) + thin


def _mean_excess(data: Data, y: np.ndarray, side: int) -> float:
    """The exposure in y beyond one of the last few failures, for each failure there."""
    failed = (data.upper < np.inf) & (data.weights > 0)
    order = np.argsort(-y[failed])
    beyond = np.searchsorted(data.weights[failed][order].cumsum(), _EXTREMES, "right")
    edge = y[failed][order][min(int(beyond), len(order) - 1)]
    exposed = (y > edge) & (failed | (side > 0))
    count = data.weights @ (exposed & failed)
    return float(data.weights[exposed] @ (y[exposed] - edge) / count) if count else np.inf


def _rarity(fit: Fit, row: int, log_x: np.ndarray, side: int) -> np.ndarray:
    """−log of the chance of passing each age, for a unit like this row's that passes the first."""
    design = None if fit.data.design is None else np.tile(fit.data.design[row], (len(log_x), 1))
    log_odds = curve_at(fit.model, fit.coordinates, log_x, design)[0]
    logs = special.log_expit(-side * log_odds)
    return np.nan_to_num(logs[0] - logs, nan=1e12).clip(0, 1e12)


def _divergences(fits: Sequence[Fit], reference: Fit, row: int) -> np.ndarray:
    """Each fit's Kullback–Leibler divergence, on the quartiles of the reference's further life."""
    ages = np.log(observed_span(reference.data)[1]) + 2 * _STEPS**2
    quartiles = np.searchsorted(_rarity(reference, row, ages, 1), -np.log([1, 0.75, 0.5, 0.25]))
    ages = ages[quartiles.clip(0, len(ages) - 1)]
    wanted, *others = (
        np.maximum(-np.diff(np.exp(-_rarity(fit, row, ages, 1)), append=0.0), 1e-12)
        for fit in (reference, *fits)
    )
    return special.rel_entr(wanted, others).sum(axis=1)
