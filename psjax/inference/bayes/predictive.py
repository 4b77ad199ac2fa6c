"""What a prior or a posterior says that data should look like."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psjax.data.empirical import is_right_censored
from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Formula
from psjax.data.sample import Data
from psjax.distributions.parameters import Space
from psjax.distributions.regression import Specification
from psjax.errors import DataError, check_count
from psjax.fitting.fit import pose, read_for
from psjax.fitting.result import Fit
from psjax.fitting.search.maximiser import Maximiser
from psjax.inference.bayes.priors import Prior, choose_priors, draw_points
from psjax.inference.distances import distances, has_distances
from psjax.likelihood.simulation import draw_like, one_row_a_unit
from psjax.output import tables


class PriorDraws(NamedTuple):
    """Parameter values from the prior, and for each a sample of lifetimes, none censored.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> params, times = psjax.prior_predictive("weibull", data, draws=100)
        >>> params["shape"].shape, times.shape
        ((100,), (100, 63))
    """

    params: dict[str, np.ndarray]
    """Each parameter's values, of shape (draws,)."""
    times: np.ndarray
    """The lifetimes, of shape (draws, rows)."""


def prior_predictive(
    model: str | Specification,
    data: DataLike,
    *,
    formula: Formula | None = None,
    space: Space = "extended",
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    draws: int = 1000,
    seed: int = 0,
) -> PriorDraws:
    """Parameters from the priors that `posterior` would use, and lifetimes from each.

    Args:
        model: a spec or a model.
        data: as in `fit`, though it need hold no failure.
        formula: the covariates' effects, as in `fit`.
        space: "extended", or "classical" to keep each θ from being negative.
        fixed: values at which to hold parameters, which then take no prior.
        priors: by parameter, NumPyro distributions or text such as "Gamma(2, 1)". The rest get
            proper, weakly informative priors that follow the units of the data.
        draws: how many sets of parameters to draw.
        seed: decides every draw.

    Returns:
        The parameters and, for each set, one lifetime for each row of the data.

    Raises:
        ModelError: if a prior is improper or leaves its parameter's range.
        DataError: if the data are impossible, or say nothing.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> prior = psjax.prior_predictive("weibull", data, priors={"shape": "Uniform(2, 8)"})
        >>> round(float(prior.params["shape"].mean()))
        5
    """
    problem, sample = pose(model, read_for(model, data, formula), formula, space, fixed)
    chosen = choose_priors(Maximiser(problem, sample), priors)
    points = draw_points(problem, chosen, check_count("draws", draws), check_count("seed", seed, 0))
    dist = problem.model.distribution(problem.from_search(points)[:, None], sample.data.design)
    uniform = np.random.default_rng([seed, 1]).random((draws, len(sample.data)))
    parameters = zip(problem.model.parameters, problem.from_search(points).T, strict=True)
    params = {p.name: p.link.value(v) for p, v in parameters}
    return PriorDraws(params, np.asarray(dist.isf(1 - uniform)))


@dataclass(frozen=True, repr=False)
class PredictiveCheck(tables.Printable):
    """Statistics of the data, and the share of replicated samples in which each is larger.

    A p-value near 0 or 1 marks a feature of the data that the model does not reproduce.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> check = post.check(100)
        >>> round(check.statistics["median time"], 2), check.pvalues["failures"]
        (1.59, 0.5)
    """

    statistics: dict[str, float]
    """The data's own. A distance from the model is averaged over the draws."""
    pvalues: dict[str, float]
    """P(replicated > observed), in which a tie counts a half."""

    def _parts(self) -> Iterator[tables.Part]:
        rows = [
            [name, tables.figure(value), f"{self.pvalues[name]:.3f}"]
            for name, value in self.statistics.items()
        ]
        yield tables.Table(["", "data", "predictive p"], rows)


def replicate(fit: Fit, draws: np.ndarray, count: int, seed: int) -> tuple[np.ndarray, Data]:
    """Some of the draws, and a sample like the data from each."""
    if not is_right_censored(fit.data):
        raise DataError(
            "Replicating these data would need the inspection times, which left-censored, "
            "interval-censored and right-truncated rows do not give. Compare the posterior with "
            "Turnbull's estimate in psjax.plots.survival instead."
        )
    rng = np.random.default_rng(check_count("seed", seed, 0))
    chosen = draws[rng.integers(len(draws), size=check_count("count", count))]
    data = one_row_a_unit(fit.data)
    return chosen, draw_like(fit.model.distribution(chosen[:, None], data.design), data, count, rng)


def predictive_check(fit: Fit, draws: np.ndarray, count: int, seed: int) -> PredictiveCheck:
    """The checks. A distance is from each draw's own distribution, for the data and its sample."""
    chosen, samples = replicate(fit, draws, count, seed)
    data = one_row_a_unit(fit.data)
    observed, simulated = _features(data), _features(samples)
    if has_distances(data):
        for into, source in ((observed, data.repeated(count)), (simulated, samples)):
            found = distances(fit.model, chosen, source)
            into |= {"Kolmogorov–Smirnov": found["ks"], "Anderson–Darling": found["ad"]}
    signs = {name: np.sign(simulated[name] - observed[name]) for name in observed}
    return PredictiveCheck(
        {name: float(np.mean(value)) for name, value in observed.items()},
        {name: float(np.nanmean(sign + 1) / 2) for name, sign in signs.items()},  # a tie is a half
    )


def _features(data: Data) -> dict[str, np.ndarray]:
    names = ("first time", "lower quartile", "median time", "upper quartile", "last time")
    quartiles = np.quantile(data.lower, np.linspace(0, 1, 5), axis=-1)
    failures = (data.lower == data.upper).sum(axis=-1)
    return dict(zip(names, quartiles, strict=True)) | {"failures": np.asarray(failures)}
