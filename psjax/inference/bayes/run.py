"""The posterior of a model, from the likelihood's modes to the draws."""

import warnings
from collections.abc import Mapping

import numpy as np

from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Formula
from psjax.data.sampling import doubt_weights
from psjax.distributions.parameters import Space
from psjax.distributions.regression import Specification
from psjax.distributions.stepwise import forward_stepwise
from psjax.errors import DataError, ModelError, PsjaxError, check_count
from psjax.fitting.fit import pose, read_for
from psjax.fitting.result import Fit
from psjax.fitting.search import starts
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.solve import solve
from psjax.inference.bayes import sampler
from psjax.inference.bayes.diagnostics import prior_share
from psjax.inference.bayes.priors import (
    PRIOR_DRAWS,
    Prior,
    choose_priors,
    describe_priors,
    draw_points,
)
from psjax.inference.bayes.result import Posterior
from psjax.inference.bayes.target import LogPosterior, PosteriorOperands
from psjax.numerics.runtime import pinned
from psjax.numerics.solvers.newton import Climb
from psjax.output.progress import progress_bar

_MOST_PILOT_CHAINS = 8
"""Short chains that look for modes: no more than the proposal has components to hold."""

_NEGLIGIBLE = 15.0
"""A start this far below the best log density holds no mass: e⁻¹⁵ is 3e-7."""


@pinned
def posterior(
    model: str | Specification,
    data: DataLike,
    *,
    formula: Formula | None = None,
    space: Space = "extended",
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    target_accept: float = 0.9,
    seed: int = 0,
    progress: bool | None = None,
) -> Posterior:
    """Sample the posterior, p(θ | data) ∝ L(θ)·p(θ), with NUTS and jumps between modes.

    Faults in the sampling are raised as warnings, and kept in the result's `warnings`.

    Args:
        model: a spec or a model.
        data: as in `fit`, though it need hold no failure.
        formula: the covariates' effects, as in `fit`.
        space: "extended", or "classical" to keep each θ from being negative.
        fixed: values at which to hold parameters, which then take no prior.
        priors: by parameter, NumPyro distributions or text such as "Gamma(2, 1)". The rest get
            proper, weakly informative priors that follow the units of the data.
        chains: how many chains to run, on all cores.
        draws: the draws that each chain keeps, at least 10.
        warmup: the draws before those, at least 100, which find the modes and tune the sampler.
        target_accept: nearer 1, the steps are shorter and diverge less.
        seed: decides every draw.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        The draws, with their summaries and diagnostics.

    Raises:
        ModelError: if a prior is improper or leaves its parameter's range, or nothing is free.
        DataError: if the data are impossible, or say nothing.
        PsjaxError: for a bad setting of the sampler, or if the priors rule out the data.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> round(post.median["scale"], 1)
        1.6
    """
    data = read_for(model, data, formula)
    if data.weight_kind == "sampling":
        raise DataError("A posterior takes weights as counts. For sampling weights use psjax.fit.")
    doubt_weights(data)
    problem, sample = pose(model, data, formula, space, fixed)
    if problem.held.all():
        raise ModelError("Every parameter is fixed, so there is nothing to sample.")
    if not (isinstance(target_accept, float | np.floating) and 0 < target_accept < 1):
        raise PsjaxError(f"target_accept must be between 0 and 1, not {target_accept!r}.")
    chains, draws = check_count("chains", chains), check_count("draws", draws, 10)
    warmup, seed = check_count("warmup", warmup, 100), check_count("seed", seed, 0)
    maximiser = Maximiser(problem, sample, "alone")
    chosen = choose_priors(maximiser, priors)
    prior_points = draw_points(problem, chosen, PRIOR_DRAWS, seed)
    pilot_chains = max(chains, min(4 * int(problem.explored.sum()), _MOST_PILOT_CHAINS))

    total = 2 * (pilot_chains + chains) * (warmup // 4) + chains * draws
    with progress_bar("Sampling", total, progress) as advance:
        fit = Fit.of(solve(problem, sample, backend="alone"))
        origins = _starts(maximiser, fit, prior_points, pilot_chains)
        precision = abs(origins[0].curvature.diagonal()) + _spread(prior_points) ** -2.0
        target = LogPosterior.of(maximiser, chosen)
        units = np.minimum(np.nan_to_num(precision, nan=1.0) ** -0.5, 1.0)
        units[list(target.narrowed)] = np.maximum(units[list(target.narrowed)], 0.1)
        setting = PosteriorOperands(
            chosen, maximiser.operands, units[~problem.held], _pivot(maximiser, origins[0])
        )
        points, statistics = sampler.sample(
            target,
            setting,
            np.array([origin.point for origin in origins]),
            chains=chains,
            warmup=warmup,
            draws=draws,
            target_accept=target_accept,
            seed=seed,
            advance=advance,
        )
    if not np.isfinite(statistics["lp"]).all():
        raise PsjaxError("The sampler found no point that both the priors and the data allow.")
    log_prior, flat = statistics.pop("log_prior").ravel(), points.reshape(chains * draws, -1)
    causes, given = sample.data.cause is not None, priors or ()
    coordinates, _ = in_order(
        problem, problem.from_search(points), causes=causes, distinguished=given
    )
    shares = {
        name: prior_share(flat[:, i], log_prior, prior_points[:, i])
        for i, name in enumerate(problem.model.param_names)
        if not problem.held[i]
    }
    described = describe_priors(problem, chosen)
    result = Posterior(fit, described, shares, seed, np.asarray(coordinates), statistics)
    for fault in result._faults():
        warnings.warn(fault, stacklevel=3)
    return result


def _starts(maximiser: Maximiser, fit: Fit, prior_points: np.ndarray, count: int) -> list[Climb]:
    """The best start, then those of the likelihood's modes and the grid that lie furthest apart."""
    problem = maximiser.problem
    centre, spread = np.median(prior_points, axis=0), _spread(prior_points)
    modes = [problem.to_search(estimate.coordinates) for estimate in fit.estimates]
    # The grid would start the parts of a system on top of each other.
    points = np.vstack(
        modes if problem.model.plain.part_start_count else [*modes, starts.grid(problem)]
    )
    # The end of a ridge is far outside the prior, and the way back from it is slow.
    drawn_in = np.clip(points, centre - 2.5 * spread, centre + 2.5 * spread)
    far = np.where(abs(points - centre) > 6 * spread, np.nan, points)
    climbs = maximiser(np.where(problem.explored, drawn_in, far), held=problem.explored, budget=25)
    points = np.array([climb.point for climb in climbs])
    points = np.where(abs(points - centre) > 8 * spread, centre, points)
    climbs = maximiser(np.where(problem.held, np.nan, points), held=True, budget=1)

    def log_density(climb: Climb) -> float:
        return climb.value - ((climb.point - centre) ** 2 / spread**2)[~problem.held].sum() / 2

    climbs.sort(key=log_density, reverse=True)
    candidates = [
        climb for climb in climbs if log_density(climb) >= log_density(climbs[0]) - _NEGLIGIBLE
    ]
    chosen = candidates[:1]

    def priority(climb: Climb) -> float:
        gap = min((abs(climb.point - other.point) / spread).max() for other in chosen)
        return min(gap, 1.0) * (1 + np.nan_to_num(log_density(climb) - log_density(chosen[0])) / 20)

    while len(chosen) < count:
        chosen.append(max(candidates, key=priority))
    return chosen


def _spread(points: np.ndarray) -> np.ndarray:
    """A standard deviation that heavy tails do not spoil, and never 0."""
    return np.ptp(np.nanquantile(points, [0.16, 0.84], axis=0), axis=0) / 2 + 1e-12


def _pivot(maximiser: Maximiser, start: Climb) -> np.ndarray:
    """The log odds in the middle of the data, where the distribution is best known."""
    model = maximiser.problem.search_model.plain
    chain = model.core_chain(list(start.point[: len(model.parameters), None]))
    log_odds = forward_stepwise(chain, np.array([maximiser.sample.times.centre]))[0][0]
    return np.clip(np.nan_to_num(log_odds), -6, 3)
