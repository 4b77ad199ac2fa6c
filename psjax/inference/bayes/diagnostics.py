"""Whether chains have mixed (Vehtari et al. 2021), and how much the prior decides."""

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy import special


def rhat(chains: np.ndarray) -> float:
    """The larger split R-hat of the ranks of the draws and of their distances from the median."""
    versions = (chains, abs(chains - np.median(chains)))
    with np.errstate(all="ignore"):
        return float(np.max([gelman_rubin(_normal_scores(_split(x))) for x in versions]))


def ess_bulk(chains: np.ndarray) -> float:
    """The effective sample size of the normal scores."""
    return _effective_size(_normal_scores(_split(chains)))


def ess_tail(chains: np.ndarray) -> float:
    """The smaller effective sample size of the 5% and 95% quantiles."""
    ends = np.quantile(chains, [0.05, 0.95])
    return float(np.min([_effective_size(_split(1.0 * (chains <= end))) for end in ends]))


def prior_share(draws: np.ndarray, log_prior: np.ndarray, prior_draws: np.ndarray) -> float:
    """How much of a coordinate's posterior precision comes from the priors, from 0 to 1.

    Raising the prior to a power α changes log variance at the rate cov((v − mean)², log prior)/
    variance, which is minus that share in a normal model. A flat prior is blind to α, so the
    squared ratio of the posterior's spread to the prior's is used where it is larger.
    """
    squares = (draws - draws.mean()) ** 2
    with np.errstate(all="ignore"):
        by_power = -np.mean((squares / squares.mean() - 1) * (log_prior - log_prior.mean()))
        ranges = [np.ptp(np.quantile(x, [0.1, 0.9])) for x in (draws, prior_draws)]
        return float(np.clip(np.fmax(by_power, (ranges[0] / ranges[1]) ** 2), 0, 1))


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    ordered = np.sort(chains, axis=None)
    ranks = (np.searchsorted(ordered, chains) + np.searchsorted(ordered, chains, "right") + 1) / 2
    return special.ndtri((ranks - 0.375) / (chains.size + 0.25))


def _effective_size(chains: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        size = float(effective_sample_size(chains))
    most = chains.size * float(np.log10(chains.size))  # antithetic chains make the estimate wild
    return most if size < 0 or size > most else size
