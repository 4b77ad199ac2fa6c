"""Times between which some distributions are all smooth enough to integrate."""

import numpy as np
from scipy import special

from psjax.data.empirical import observed_span
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError

_TAILS = special.expit(-np.append(np.arange(0, 8, 0.5), np.arange(8, 31, 2)))
_WIDEST = 0.15
"""The widest step in log time, which a gap between the parts of a mixture could exceed."""


def landmarks(*dists: Distribution, among: Data | None = None) -> np.ndarray:
    """The distributions' quantiles among the units that fail, out to tails of 1e-13, in order.

    Times `among` any data are added, since a limit may come from a distribution far from these.
    """
    times = []
    for dist in dists:
        cured = float(dist.cure_fraction())
        times += [dist.ppf((1 - cured) * _TAILS), dist.isf(cured + (1 - cured) * _TAILS)]
    found = np.concatenate(times)
    logs = np.log(found[(found > 1e-300) & (found < 1e300)])
    if len(logs) < 2:
        raise PsjaxError(f"{dists[0].model} has no failures within the range of floats.")
    low, high = np.quantile(logs, [0.15, 0.85])
    logs = np.append(logs, np.arange(low, high, max(_WIDEST, (high - low) / 100)))
    if among is not None:
        around = np.log(observed_span(among)[1]) + np.arange(-8, 6, 2 * _WIDEST)
        logs = np.append(logs, around[abs(around - logs[:, None]).min(axis=0) > _WIDEST])
    return np.exp(np.unique(logs))
