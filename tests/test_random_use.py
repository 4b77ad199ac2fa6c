"""Random models, parameters and patterns of censoring, through every entry point."""

import json
import warnings

import numpy as np
import pytest

import psjax
from psjax.distributions.stepwise import forward_stepwise
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.numerics.runtime.compilation import release_programs
from tests import oracle

COUNTS = ["poisson", "geometric", "logarithmic", "binomial:3", "negative_binomial:2"]
LAYERS = [f"{side}:{count}" for side in ("min", "max") for count in [*COUNTS, "poisson_lindley"]]
BUILT_IN = sorted(oracle.BASELINES)
REGULAR = ("converged", "boundary")


def seeds(quick, total):
    slow = (pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(quick, total))
    return [*range(quick), *slow]


def random_model(rng, endings=("",)):
    layers = rng.choice(LAYERS, rng.integers(3))
    model = psjax.model("+".join([rng.choice(BUILT_IN), *layers]) + rng.choice(endings))
    drawn = rng.normal(0, 0.8, len(model.parameters))
    return model, np.where([p.from_zero for p in model.parameters], abs(drawn), drawn)


def lifetimes(rng, model, coordinates, n):
    """By a table of the distribution function, which compiles nothing new."""
    log_x = np.sinh(np.linspace(-4, 4, 2048))
    log_odds = forward_stepwise(model.chain(list(coordinates[:, None])), log_x)[0]
    return np.exp(np.interp(rng.logistic(size=n), np.maximum.accumulate(log_odds), log_x))


def observed(rng, times):
    """The times, in another unit, under a random mixture of censoring, truncation and weights."""
    n, times = len(times), times * 10.0 ** rng.choice([0, 0, -6, 6])
    lower, upper, more = times.copy(), times.copy(), {}
    kind = rng.choice(4, n, p=rng.dirichlet([3, 1, 0.3, 0.3])) * (rng.random() < 0.8)
    lower[kind > 0] *= rng.uniform(0.3, 1, n)[kind > 0]
    lower[kind == 2], upper[kind == 1] = 0, np.inf
    upper[kind > 1] *= rng.uniform(1, 2, n)[kind > 1]
    if rng.random() < 0.25:
        more["entry"] = lower * rng.uniform(0, 1, n) * (rng.random(n) < 0.5)
    if rng.random() < 0.15:
        more["cutoff"] = np.where(rng.random(n) < 0.5, upper * rng.uniform(1, 9, n), np.inf)
    if rng.random() < 0.25:
        more["weight"] = rng.integers(1, 5, n)
    return psjax.Data(lower=lower, upper=upper, **more)


def check_fit(fit, value_at):
    """Every NaN is explained, and a converged fit is level by differences of the value alone."""
    json.dumps(fit.to_dict(), allow_nan=False)
    assert fit.message in " ".join(str(fit).split())
    assert np.isfinite(fit.loglik) or fit.status == "not_converged"
    assert np.isfinite(list(fit.params.values())).all()
    if fit.status != "converged":
        return
    estimate = fit.estimate
    assert np.isfinite(estimate.covariance).all()
    for direction in np.linalg.cholesky(estimate.covariance).T:
        up, down = (value_at(estimate.coordinates + h * direction) for h in (1e-5, -1e-5))
        assert abs(up - down) / 2e-5 < 0.01, fit


@pytest.mark.parametrize("seed", seeds(25, 130))
def test_random_fit_is_explained(seed):
    rng = np.random.default_rng(seed)
    model, coordinates = random_model(rng)
    n = rng.choice([1, 3, 12, 40, 64], p=[0.04, 0.06, 0.2, 0.4, 0.3])
    data = observed(rng, lifetimes(rng, model, coordinates, n))
    if (data.upper == np.inf).all() or not data.lower.any():
        with pytest.raises(psjax.DataError, match="Every row"):
            psjax.fit(model, data)
        return
    fit = psjax.fit(model, data, space=str(rng.choice(["extended", "classical"])))
    check_fit(fit, Maximiser(fit.problem, Sample(fit.data)).value_at)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(6))
def test_random_use_of_every_entry_point(seed, tmp_path):
    rng = np.random.default_rng([1, seed])
    model, coordinates = random_model(rng, ["", "", "+cure", "+threshold"])
    times = lifetimes(rng, model, coordinates, (9, 50))
    limit = np.quantile(times, 0.6)
    data = (
        observed(rng, times[0])
        if seed % 2
        else psjax.Data(times[0].clip(0, limit), times[0] < limit)
    )
    truth = {
        p.name: float(p.link.value(v)) for p, v in zip(model.parameters, coordinates, strict=True)
    }

    fit = psjax.fit(model, data)
    check_fit(fit, lambda v: float(psjax.loglik(model, model.distribution(v, None).params, data)))
    batch = psjax.fit_batch(model, psjax.Data(times.clip(0, limit), times < limit), init=truth)
    assert np.isfinite(np.column_stack(list(batch.se.values()))[batch.converged]).all()
    assert np.isfinite(batch.loglik[batch.status != "not_converged"]).all()
    assert psjax.compare(data, [model, "weibull"])[model].loglik == pytest.approx(
        fit.loglik, abs=0.05
    )
    config = {"model": str(model), "settings": truth, "sample_sizes": 40, "replications": 9}
    study = psjax.study(config | {"censoring": {"type": "I", "time": float(limit)}})
    assert study.statuses.fits.sum() == 9

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        posterior = psjax.posterior(model, data, draws=200, warmup=400)
        for source in (fit, posterior, psjax.bootstrap(fit, "nonparametric", replications=20)):
            said.clear()
            table = psjax.predict(source, [limit], [0.1])
            assert said or not table.isna().any(axis=None)
        said.clear()
        assert not np.isnan(fit.dist.mean()) or said
    assert all(np.isfinite(draws).all() for draws in posterior.samples.values())
    if fit.status in REGULAR:
        found = psjax.profile(fit, model.param_names[0])
        assert found.lower <= found.estimate <= found.upper
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    psjax.report(fit, tmp_path / "fit.html")
    release_programs()
