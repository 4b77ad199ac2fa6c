"""Eight estimators of `weibull+min:geometric`, as an author would write them for SciPy."""

import numpy as np
from scipy import optimize


def loss(v: np.ndarray, name: str, x: np.ndarray) -> float:
    """What `name` minimises on the sorted sample x, at log shape, log scale and −log(1 − θ)."""
    (shape, scale), rest, n = np.exp(v[:2]), np.exp(-v[2]), len(x)
    i = np.arange(1, n + 1)
    p = i / (n + 1)
    if name == "percentile":
        return float(((x - scale * np.log1p(rest * p / (1 - p)) ** (1 / shape)) ** 2).sum())
    hazard = (x / scale) ** shape
    survival = np.exp(-hazard)
    below = 1 - (1 - rest) * survival
    if name == "mle":
        return float((hazard - np.log(rest * shape * hazard / (x * below**2))).sum())
    cdf = (1 - survival) / below
    match name:
        case "mps":
            value = -np.log(np.diff(cdf, prepend=0, append=1)).sum()
        case "ls":
            value = ((cdf - p) ** 2).sum()
        case "wls":
            value = ((n + 1) ** 2 * (n + 2) / (i * (n - i + 1))) @ (cdf - p) ** 2
        case "cvm":
            value = ((cdf - (2 * i - 1) / (2 * n)) ** 2).sum()
        case "ad":
            value = -(2 * i - 1) @ (np.log(cdf) + np.log1p(-cdf[::-1])) / n
        case "ad_right":
            value = -2 * cdf.sum() - (2 * i - 1) @ np.log1p(-cdf[::-1]) / n
    return float(value)


@np.errstate(all="ignore")
def fit_all(name: str, samples: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Each sample's estimate by BFGS, with no standard errors."""
    return np.array([optimize.minimize(loss, start, (name, np.sort(x))).x for x in samples])
