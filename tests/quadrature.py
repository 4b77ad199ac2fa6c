"""Posteriors by quadrature, on a likelihood written in NumPy from the definitions.

The model is weibull+min:geometric+max:poisson, with v = −log(1 − theta1).
"""

import numpy as np
from scipy import stats


def logs(time, shape, scale, v, theta2=None):
    """log f and log S."""
    z, q = (time / scale) ** shape, np.exp(-v)
    mixed = -np.expm1(-z) + q * np.exp(-z)
    logpdf, logsf = np.log(q * shape * z / time / mixed**2) - z, np.log(q / mixed) - z
    if theta2 is None:
        return logpdf, logsf
    sf, norm = np.exp(logsf), -np.expm1(-theta2)
    with np.errstate(divide="ignore"):
        return logpdf + np.log(theta2 / norm) - theta2 * sf, np.log(-np.expm1(-theta2 * sf) / norm)


def loglik(data, *params):
    """Of exact and right-censored rows, for arrays of parameters."""
    rows = np.unique(np.column_stack([data.lower, data.upper]), axis=0, return_counts=True)
    return sum(
        count * logs(time, *params)[int(upper > time)]
        for (time, upper), count in zip(*rows, strict=True)
    )


def scale_for(median, shape, v, theta2=None):
    """The scale that gives this median. In logarithms the change has a Jacobian of 1."""
    cdf = 0.5 if theta2 is None else np.log1p(np.expm1(theta2) / 2) / theta2
    return median / np.log1p(np.exp(-v) * cdf / (1 - cdf)) ** (1 / shape)


def nodes(power, *ranges):
    """2^power Sobol points in a box, a row for each coordinate."""
    low, high = np.array(ranges, float).T
    return (low + (high - low) * stats.qmc.Sobol(len(ranges), seed=0).random_base2(power)).T


def weights(log_density, *unbounded):
    """The nodes' shares. The box must hold the mass in each of the `unbounded` coordinates."""
    shares = np.exp(log_density - log_density.max())
    shares /= shares.sum()
    assert shares @ shares < 1 / 500  # with fewer effective nodes, the error would be the rule's
    for x in unbounded:
        assert shares[abs(x - x.mean()) > 0.48 * np.ptp(x)].sum() < 1e-3
    return shares


def assert_agrees(post, name, values, shares, *, mean=True):
    """The mean and five quantiles, within four Monte Carlo standard errors."""
    size = min(post.ess_bulk[name], post.ess_tail[name])
    assert size > 1000
    if mean:
        expected = shares @ values
        assert abs(post.mean[name] - expected) < 4 * np.sqrt(
            shares @ (values - expected) ** 2 / size
        )
    p = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    (first, last), (lower, upper) = post.confint()[name], post.confint(0.5)[name]
    found = [shares[values <= end].sum() for end in (first, lower, post.median[name], upper, last)]
    np.testing.assert_array_less(abs(found - p), 4 * np.sqrt(p * (1 - p) / size))


def assert_follows(post, name, law):
    """The same, against one of SciPy's distributions."""
    count = 20_000
    assert_agrees(post, name, law.ppf((np.arange(count) + 0.5) / count), np.full(count, 1 / count))
