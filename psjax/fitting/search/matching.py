"""A few of a sample's own rows, weighted so that smooth functions of a row keep their sums.

Any k sums over many rows can be matched by k of them, with positive weights (Carathéodory). Real
rows make a real likelihood whatever their covariates and truncation, which Gauss's nodes would not.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import special

from psjax.data.sample import Data

MOST_ROWS = 2400
"""With more, the weights take longer to find than they save."""
_FEWEST_ROWS, _FEW_COLUMNS, _MOST_COLUMNS = 192, 4, 8
_DEGREE = 36
"""That of the polynomials in a failure's time. Log S is smoother than log f, and gets half."""
_IMPUTATIONS = 20
_EXTREMES = 3
"""So many rows at each end stay as they are, since they decide many ridges."""


def matched(data: Data) -> Data:
    """`data` itself, unless half of its rows or fewer can stand for it."""
    columns = 0 if data.design is None else data.design.shape[1]
    if len(data) < _FEWEST_ROWS or columns > _MOST_COLUMNS or data.cause is not None:
        return data
    rows = data.take(
        np.flatnonzero((data.weights > 0) & ((data.lower > 0) | (data.upper < np.inf)))
    )
    x = np.zeros((len(rows), 0)) if rows.design is None else rows.design - rows.design.mean(axis=0)
    x = x / np.maximum(x.std(axis=0), 1e-300)
    lower = np.where(rows.lower > 0, rows.lower, rows.upper)
    log_x = (np.log(lower) + np.log(np.where(rows.upper < np.inf, rows.upper, lower))) / 2
    trend = _trend(rows, log_x, x)
    weights = np.array(rows.weights, float)
    kinds = (rows.lower == rows.upper) + 2 * (rows.lower == 0) + 3 * (rows.upper == np.inf)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        inner = alike[np.argsort((log_x - trend)[alike], kind="stable")][_EXTREMES:-_EXTREMES]
        if len(inner) > _DEGREE:
            features = _features(rows.take(inner), log_x[inner], trend[inner], x[inner])
            weights[inner] = _sparse_weights(features, weights[inner])
    kept = np.flatnonzero(weights > 0)
    return rows.take(kept).with_weight(weights[kept]) if 2 * len(kept) <= len(data) else data


def _trend(rows: Data, log_x: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The covariates' effect on the log times, by Schmee and Hahn's iterated least squares."""
    side = 1.0 * (rows.upper == np.inf) - (rows.lower == 0)
    imputed, solver, trend = log_x, np.linalg.pinv(x), np.zeros(len(x))
    for _ in range(_IMPUTATIONS * bool(x.size)):
        trend = x @ (solver @ imputed)
        mean, spread = trend + imputed.mean(), max(np.std(imputed - trend), 1e-6)
        beyond = np.sqrt(2 / np.pi) / special.erfcx(side * (log_x - mean) / (spread * np.sqrt(2)))
        imputed = np.where(side, mean + side * spread * beyond, log_x)
    return trend


def _features(rows: Data, log_x: np.ndarray, trend: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Functions of rows of one kind, whose combinations come near any model's terms."""
    degree = _DEGREE // 2 if rows.upper[0] == np.inf else _DEGREE
    of_time = _polynomials(log_x - trend, degree)
    features = [of_time]
    if 0 < rows.lower[0] < rows.upper[0] < np.inf:
        widths = np.log1p((rows.upper - rows.lower) / rows.lower)
        features.append(np.log(widths)[:, None])
        # A span's probability is its width times the density at its middle, to the second order.
        x = np.column_stack([x, (widths / widths.max()) ** 2])
    if rows.background is not None and rows.upper[0] < np.inf:  # it acts as a covariate would
        x = np.column_stack(
            [x, rows.background / (rows.background + rows.background.mean() + 1e-300)]
        )
    # A slope away from the trend bends a term by an amount that changes with the time.
    bends = of_time[:, : 1 + degree // 12 * (x.shape[1] <= _FEW_COLUMNS)]
    features += [_products(of_time[:, : degree // 3], x), _products(bends, _products(x, x))]
    for bound in (rows.entry, rows.cutoff):
        if bound is not None and (acts := (bound > 0) & (bound < np.inf)).any():
            of_bound = np.zeros((len(rows), 1 + degree // 2))
            of_bound[acts] = _polynomials(np.log(bound[acts]) - trend[acts], degree // 2)
            features += [of_bound, _products(of_bound[:, : degree // 6], x)]
    return np.hstack(features)


def _polynomials(y: np.ndarray, degree: int) -> np.ndarray:
    """Chebyshev's, on a scale that draws in the tails."""
    offsets = y - np.median(y)
    drawn_in = np.arcsinh(offsets / max(abs(offsets).mean(), 1e-300))
    return chebvander(2 * (drawn_in - drawn_in.min()) / max(np.ptp(drawn_in), 1e-300) - 1, degree)


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)


def _sparse_weights(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weights with the same sums of features, of which no more are positive than there are sums."""
    from scipy.optimize import nnls  # it takes a while to import

    basis, sizes, _ = np.linalg.svd(features, full_matrices=False)
    basis = basis[:, sizes > 1e-8 * sizes[0]].T
    try:
        return np.asarray(nnls(basis, basis @ weights / weights.mean())[0] * weights.mean())
    except RuntimeError:  # its iterations ran out
        return weights
