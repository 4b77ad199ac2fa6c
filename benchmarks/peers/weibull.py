"""A right-censored Weibull, as each library's users would fit it. Each gives (shape, scale).

Each imports its library when it is called, so that a process holds only the one that it measures.
"""

import numpy as np


def censored_sample(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and events, of which about 30% are censored."""
    rng = np.random.default_rng(0)
    life, limit = 2 * rng.weibull(1.5, n), rng.uniform(0, 6, n)
    return np.minimum(life, limit), life <= limit


def by_psjax(time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    import psjax

    fit = psjax.fit("weibull", psjax.Data(time, event))
    params, errors = fit.params, fit.se
    assert errors["shape"] > 0
    return params["shape"], params["scale"]


def by_lifelines(time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    from lifelines import WeibullFitter

    fit = WeibullFitter().fit(time, event)
    return fit.rho_, fit.lambda_


def by_surpyval(time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    from surpyval import Weibull

    scale, shape = Weibull.fit(time, c=1 - event).params
    return shape, scale


def by_scipy(time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
    from scipy import stats

    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(time, ~event), floc=0)
    return shape, scale


FITTERS = {
    "psjax": by_psjax,
    "lifelines": by_lifelines,
    "surpyval": by_surpyval,
    "scipy.stats": by_scipy,
}
