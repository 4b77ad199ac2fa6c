"""Distances between a fitted distribution and the data, for one sample or a batch."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psjax.data.empirical import is_right_censored
from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.stepwise import chain_at, forward_stepwise
from psjax.fitting.residuals import exponential_bounds

NAMES = {
    "ks": "Kolmogorov–Smirnov",
    "cvm": "Cramér–von Mises",
    "ad": "Anderson–Darling",
    "ss": "Probability-plot sum of squares",
    "w_star": "Chen–Balakrishnan W*",
    "a_star": "Chen–Balakrishnan A*",
}
_GRID = (np.arange(128) + 0.5) / 128


def has_distances(data: Data) -> bool:
    """Whether the data are exact or right-censored times, with no truncation or background."""
    return (
        is_right_censored(data)
        and data.background is None
        and (data.entry is None or not data.entry.any())
    )


def distances(model: Specification, coordinates: np.ndarray, data: Data) -> dict[str, np.ndarray]:
    """Every statistic, for data with one row a unit. The first axes of a batch broadcast.

    The empirical distribution is Kaplan–Meier's, and under censoring the comparison ends where
    that grows coarse. W* and A* are for complete samples only, and otherwise NaN.
    """
    failed = data.lower == data.upper
    chain = chain_at(model, list(np.moveaxis(coordinates, -1, 0)[..., None]), data.design)
    log_odds = forward_stepwise(chain, np.log(np.maximum(data.lower, 1e-300)))[0]
    # With covariates, rows are in the order of their residuals. At a tie, failures come first.
    order = np.lexsort((~failed, data.lower if data.design is None else log_odds))
    log_odds, failed = (np.take_along_axis(c, order, -1) for c in (log_odds, failed))
    n = failed.shape[-1]
    with np.errstate(all="ignore"):
        sf = np.cumprod(1 - failed / np.arange(n, 0, -1), axis=-1)
        log_cdf, log_sf = special.log_expit(log_odds), special.log_expit(-log_odds)
        censored = ~failed.all(axis=-1)
        compared = log_cdf, log_sf, sf
        if censored.any():
            # Repeating the last unit compared adds nothing to any statistic.
            rows = np.minimum(np.arange(n), np.where(censored, _last_fine_step(sf), n)[..., None])
            at_rows = partial(np.take_along_axis, indices=rows, axis=-1)
            compared = at_rows(log_cdf), at_rows(log_sf), at_rows(sf)
        ks, cvm, ad = _empirical_distances(*compared, censored)
        positions = (n * (1 - sf) - 0.375) / (n + 0.25)  # Blom's
        ss = (failed * (np.exp(log_cdf) - positions) ** 2).sum(axis=-1)

        scores = np.sign(log_odds) * -special.ndtri_exp(np.minimum(log_cdf, log_sf))
        scores -= scores.mean(axis=-1, keepdims=True)
        scores /= np.sqrt((scores**2).sum(axis=-1, keepdims=True) / (n - 1))
        scores[censored] = np.nan
        normal_tails = special.log_ndtr(scores), special.log_ndtr(-scores)
        _, w, a = _empirical_distances(*normal_tails, sf, open_end=False)
    # Stephens's corrections for a normal sample with an estimated mean and variance.
    starred = (w * (1 + 0.5 / n), a * (1 + 0.75 / n + 2.25 / n**2))
    return dict(zip(NAMES, (ks, cvm, ad, ss, *starred), strict=True))


def expected_distances(
    model: Specification, coordinates: np.ndarray, data: Data
) -> dict[str, np.ndarray]:
    """The first three statistics for any rows, and NaN for the rest.

    Given that it was sampled, F at a unit's life is uniform, and its row tells between which
    bounds. The empirical distribution of those values is replaced by its mean under the fit.
    """
    dist = model.distribution(np.nan_to_num(coordinates)[..., None, :], data.design)
    lower, upper = (-np.expm1(-x) for x in exponential_bounds(data, dist))
    width = np.maximum(upper - lower, 1e-300)
    gaps = np.array([(np.clip(u - lower, 0, width) / width).mean(axis=-1) - u for u in _GRID]).T
    gaps = np.where(np.isnan(coordinates).any(axis=-1, keepdims=True), np.nan, gaps)
    squares = lower.shape[-1] * gaps**2
    found = abs(gaps).max(axis=-1), squares.mean(axis=-1), (squares / (_GRID - _GRID**2)).mean(-1)
    return dict.fromkeys(NAMES, found[0] * np.nan) | dict(zip(NAMES, found, strict=False))


def _last_fine_step(sf: np.ndarray) -> np.ndarray:
    """The last unit whose failure would move Kaplan–Meier by at most 1/(2√n).

    The few large steps after it would decide the distances, and they depend on a tail of the
    censoring that the bootstrap cannot estimate: its p-values would not be uniform.
    """
    n = sf.shape[-1]
    steps = np.insert(sf[..., :-1], 0, 1.0, axis=-1) / np.arange(n, 0, -1)
    return np.maximum((steps <= 0.5 / np.sqrt(n)).sum(axis=-1) - 1, 0)


def _empirical_distances(
    log_cdf: np.ndarray, log_sf: np.ndarray, sf: np.ndarray, open_end: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """sup|Fₙ − F|, n∫(Fₙ − F)² dF and n∫(Fₙ − F)²/(FS) dF, where 1 − Fₙ steps down to `sf`.

    The integrals are exact on each step, and use log F and log S so that far tails stay finite.
    """
    n, cdf, after = sf.shape[-1], np.exp(log_cdf), 1 - sf
    before = np.insert(after[..., :-1], 0, 0.0, axis=-1)
    above, below = cdf - before, cdf - after
    ks = np.maximum(abs(above), abs(below)).max(axis=-1)
    # Summed by parts. With an open end, nothing after the last time counts.
    last, level = cdf[..., -1], after[..., -1]
    cvm = (above**2 * above - below**2 * below).sum(axis=-1) / 3  # NumPy's x**3 is a slow pow
    cvm += np.where(open_end, (last - level) ** 3 / 3, 0.0)
    jumps = (before**2 - after**2) * log_cdf - ((1 - before) ** 2 - sf**2) * log_sf
    closing = level**2 * log_cdf[..., -1] - (1 - level) ** 2 * log_sf[..., -1] - last
    ad = jumps.sum(axis=-1) + np.where(open_end, closing, -1.0)
    return ks, n * cvm, n * ad
