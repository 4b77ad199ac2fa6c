"""Every entry point, on both sides of each size at which the code takes another path.

The model is the exponential, whose estimate SciPy can check for every kind of row, and then the
Weibull where a size has crashed before.
"""

import warnings

import jax
import numpy as np
import pytest
from scipy import optimize

import psjax

SIZES = [1, 2, 600, 601, 4095, 4096, 4097, 50_000, 50_001, 65_536, 65_537, 200_000]
KINDS = ["complete", "right", "left", "interval", "entry", "cutoff", "weight"]
SIMULATED = ("complete", "right", "entry", "weight")
QUICK = {(1, "complete"), (4096, "right"), (65_537, "right")}
CASES = [
    pytest.param(n, kind, marks=() if (n, kind) in QUICK else pytest.mark.exhaustive)
    for kind in KINDS
    for n in SIZES
]


def columns(n, kind):
    """Exponential lives of scale 2. The first is always an exact failure."""
    rng = np.random.default_rng(n)
    time, other = rng.exponential(2, n), rng.exponential(4, n)
    altered = (np.arange(n) > 0) & (other < time)
    return {
        "complete": {"time": time},
        "right": {"time": np.where(altered, other, time), "event": ~altered},
        "left": {"lower": np.where(altered, 0, time), "upper": time},
        "interval": {"lower": np.where(altered, other, time), "upper": time + altered},
        "entry": {"time": time + other, "entry": other},
        "cutoff": {"time": time, "cutoff": 3 * time + other},
        "weight": {"time": time, "weight": rng.integers(1, 3, n)},
    }[kind]


def reference(data):
    """The scale and the log-likelihood, from the definition."""
    exact, weight = data.lower == data.upper, 1 if data.weight is None else data.weight

    def loglik(log_scale):
        def log_mass(lower, upper):
            return -lower / scale + np.log(-np.expm1((lower - upper) / scale))

        scale = np.exp(log_scale)
        seen = log_mass(data.lower, np.where(exact, np.inf, data.upper)) - exact * log_scale
        ends = (data.entry, 0.0), (data.cutoff, np.inf)
        return np.sum(weight * (seen - log_mass(*(end if x is None else x for x, end in ends))))

    best = optimize.minimize_scalar(lambda v: -loglik(v), (0, 1), tol=1e-10)
    return np.exp(best.x), -best.fun


@pytest.mark.parametrize(("n", "kind"), CASES)
def test_fits_batches_and_inference(n, kind, tmp_path):
    given = columns(n, kind)
    data = psjax.Data(**given)
    scale, loglik = reference(data)
    fit = psjax.fit("exponential", data)
    assert fit.status == "converged"
    assert (fit.params["scale"], fit.loglik) == pytest.approx((scale, loglik), rel=1e-6)
    assert psjax.loglik("exponential", fit.params, data) == pytest.approx(loglik)
    assert psjax.compare(data, ["exponential"]).best.loglik == pytest.approx(loglik)

    twice = psjax.Data(**{name: np.stack([column] * 2) for name, column in given.items()})
    assert psjax.fit_batch("exponential", twice, {"scale": 1.0}).loglik == pytest.approx(loglik)
    profile, band = psjax.profile(fit, "scale"), psjax.band(fit, "sf", 1.0)
    assert profile.lower < scale < profile.upper and band.lower < np.exp(-1 / scale) < band.upper
    for how in ("nonparametric", "parametric")[: 1 + (kind in SIMULATED)]:
        found = psjax.bootstrap(fit, how, replications=3).batch
        assert len(found) == 3
        if n >= 600:
            assert (abs(found.params["scale"] - scale) < 6 * fit.se["scale"]).all()
    if kind in SIMULATED and kind != "entry":
        assert 0 < psjax.goodness_of_fit(fit, replications=3).pvalues["ks"] <= 1
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("n", "kind"),
    # Each size with two kinds and each kind at three sizes or more: these compile for longer.
    [(n, KINDS[(2 * i + j) % len(KINDS)]) for i, n in enumerate(SIZES) for j in (0, 1)],
)
def test_the_slower_entry_points(n, kind, tmp_path):
    given = columns(n, kind)
    data = psjax.Data(**given)
    scale, loglik = reference(data)
    twice = psjax.Data(**{name: np.stack([column] * 2) for name, column in given.items()})
    traced = jax.jit(lambda samples: psjax.fit_batch("exponential", samples).loglik)
    assert np.asarray(traced(twice)) == pytest.approx(loglik)
    fit = psjax.fit("exponential", data)
    assert psjax.predict(fit, 1.0).estimate[0] == pytest.approx(np.exp(-1 / scale), rel=1e-5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # so few draws
        post = psjax.posterior("exponential", data, chains=1, warmup=100, draws=10)
    assert abs(np.log(post.median["scale"] / scale)) < 6 * fit.se["scale"] / scale
    if n > 2:
        regression = psjax.fit("exponential", given | {"x": np.arange(n) % 2}, formula="x")
        assert loglik - 1e-6 <= regression.loglik < loglik + 10
        null = psjax.fit("exponential", data, fixed={"scale": 2.0})
        gain = 2 * (loglik - null.loglik)  # of two sums that are each rounded at 1e-10
        assert psjax.lr_test(null, fit).statistic == pytest.approx(gain, rel=1e-6, abs=1e-8)
        psjax.report(fit, tmp_path / "fit.html")
        assert "Estimates" in (tmp_path / "fit.html").read_text("utf-8")


CENSORING = {
    "none": None,
    "I": {"type": "I", "fraction": 0.2},
    "II": {"type": "II", "fraction": 0.2},
    "random": {"type": "random", "model": "exponential", "params": {"scale": 4}},
}


@pytest.mark.parametrize(
    ("sizes", "censoring"),
    [
        ([10_000], "none"),
        *(pytest.param(SIZES, kind, marks=pytest.mark.exhaustive) for kind in CENSORING),
    ],
)
def test_weibull_studies(sizes, censoring):
    config = {"model": "weibull", "settings": {"shape": 2, "scale": 1}, "replications": 4}
    config |= {"censoring": CENSORING[censoring]} if CENSORING[censoring] else {}
    table = psjax.study(config | {"sample_sizes": sizes}).replicates()
    large = table[table.n >= 600]
    assert len(table) == 4 * len(sizes) and (large.status == "converged").all()
    assert (abs(large["shape"] - 2) < 5 * large.shape_se).all()
