"""Every pair of an entry point and a column changes the result as it should, or raises."""

import jax
import numpy as np
import numpyro
import pytest
from scipy import optimize, stats

import psjax
from psjax import Data

N = 40
RNG = np.random.default_rng(5)
TIME, U = 3 * RNG.weibull(1.6, N), RNG.random(N)
PLAIN = {"time": TIME}
COLUMNS = {
    "event": PLAIN | {"event": U < 0.7},
    "bounds": {"lower": np.where(U < 0.2, 0, TIME), "upper": TIME * (1 + (U > 0.6))},
    "entry": PLAIN | {"entry": TIME * U},
    "cutoff": PLAIN | {"cutoff": np.maximum(TIME, 4) + 4 * U},
    "weight": PLAIN | {"weight": np.ceil(3 * U)},
    "sampling": PLAIN | {"weight": 0.2 + 3 * U, "weight_kind": "sampling"},
    "removed": PLAIN | {"removed": np.floor(2 * U)},
    "rounded": PLAIN | {"rounded": 0.5},
}
VALUES = {"shape": 1.4, "scale": 2.5}
slow = pytest.mark.exhaustive


def each_row(values, data):
    """The weighted log-likelihood of each row, by SciPy."""
    law = stats.weibull_min(values[0], scale=values[1])
    entry, cutoff = (end if x is None else x for x, end in ((data.entry, 0), (data.cutoff, np.inf)))
    between = law.sf(np.maximum(data.lower, entry)) - law.sf(np.minimum(data.upper, cutoff))
    seen = np.where(data.lower == data.upper, law.pdf(data.lower), between)
    return data.weights * np.log(seen / (law.sf(entry) - law.sf(cutoff)))


def slopes(function, at, step):
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(2)])


def by_scipy(data):
    """The estimates and their errors, which are robust for sampling weights."""
    found = optimize.minimize(
        lambda v: -each_row(np.exp(v), data).sum(), [0.3, 1], method="Nelder-Mead", tol=1e-10
    )
    values = np.exp(found.x)

    def scores(at):
        return slopes(lambda v: each_row(v, data), at, 1e-5)

    cov = np.linalg.inv(-slopes(lambda v: scores(v).sum(axis=1), values, 1e-4))
    if data.weight_kind == "sampling":
        cov = cov @ scores(values) @ scores(values).T @ cov
    return [*values, *np.sqrt(cov.diagonal())]


def numbers(fit):
    return np.ravel([*fit.params.values(), *fit.se.values()])


def batch_of(data):
    return jax.tree.map(lambda column: column[None], data)


FITS = {
    "fit": lambda data: psjax.fit("weibull", data),
    "compare": lambda data: psjax.compare(data, ["weibull"]).best,
    "fit_batch": lambda data: psjax.fit_batch("weibull", batch_of(data)),
    "jit": lambda data: jax.jit(lambda d: psjax.fit_batch("weibull", d))(batch_of(data)),
    "lbfgs": lambda data: psjax.fit("weibull", data, method="lbfgs"),
}
QUICK = {("fit", column) for column in COLUMNS} | {("fit_batch", "sampling"), ("jit", "sampling")}


@pytest.mark.parametrize(
    ("entry", "column"),
    [pytest.param(e, c, marks=[] if (e, c) in QUICK else slow) for e in FITS for c in COLUMNS],
)
def test_estimates_and_errors_are_scipys(entry, column):
    data = Data(**COLUMNS[column])
    np.testing.assert_allclose(numbers(FITS[entry](data)), by_scipy(data), 1e-4)


@pytest.mark.parametrize("column", [pytest.param(c, marks=slow) for c in COLUMNS])
def test_likelihoods_are_scipys(column):
    data, at = Data(**COLUMNS[column]), np.array(list(VALUES.values()))

    def observed():
        psjax.observe("time", psjax.Weibull()(**VALUES), data)

    joint = numpyro.infer.util.log_density(observed, (), {}, {})[0]
    total = each_row(at, data).sum()
    assert [psjax.loglik("weibull", VALUES, data), joint] == pytest.approx([total] * 2)
    score = slopes(lambda v: each_row(v, data).sum(), at, 1e-5)
    np.testing.assert_allclose(psjax.score("weibull", VALUES, data), score, 1e-6)


def _fit(data):
    return psjax.fit("weibull", data)


def _by(estimator, batch=False):
    if batch:
        return lambda data: numbers(psjax.fit_batch("weibull", batch_of(data), estimator=estimator))
    return lambda data: numbers(psjax.fit("weibull", data, estimator=estimator))


ESTIMATORS = ("mps", "bias_corrected", "cvm", "rank", "percentile", "moments")
OTHERS = {
    **{name: _by(name) for name in ESTIMATORS},
    **{f"batch by {name}": _by(name, batch=True) for name in ESTIMATORS},
    "profile": lambda data: psjax.profile(_fit(data), "shape").lower,
    "bootstrap": lambda data: psjax.bootstrap(_fit(data), replications=30).se["shape"],
    "resampling": lambda d: psjax.bootstrap(_fit(d), "nonparametric", replications=30).se["shape"],
    "goodness": lambda d: psjax.goodness_of_fit(_fit(d), replications=9).statistics["ks"],
    "lr_test": lambda data: psjax.lr_test(psjax.fit("exponential", data), _fit(data)).statistic,
    "folds": lambda data: psjax.compare(data, ["weibull"], folds=2).to_dicts()[0]["cv"],
    "posterior": lambda d: psjax.posterior("weibull", d, draws=500, warmup=300).mean["shape"],
}


@pytest.mark.parametrize(
    "entry", [pytest.param(name, marks=[] if name in ("mps", "cvm") else slow) for name in OTHERS]
)
def test_no_column_is_without_effect(entry):
    """Sampling weights must also differ from the same numbers taken as counts."""
    counts = Data(**COLUMNS["sampling"]).replaced(weight_kind="counts")
    results = {}
    for name, given in ({"plain": PLAIN} | COLUMNS).items():
        try:
            results[name] = OTHERS[entry](Data(**given))
        except psjax.PsjaxError:
            assert name != "plain"
    if "sampling" in results and entry != "folds":  # a score has no errors
        try:
            results["counts"] = OTHERS[entry](counts)
        except psjax.PsjaxError:
            assert entry in ("bootstrap", "goodness")  # units cannot be simulated in fractions
    for i, (name, result) in enumerate(results.items()):
        assert np.isfinite(np.ravel(result)[0]), name
        for other in list(results)[:i]:
            assert not np.allclose(result, results[other], 1e-6, equal_nan=True), (name, other)


CAUSES = Data(TIME, cause=np.where(U < 0.5, "a", "b"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: psjax.fit("weibull", CAUSES),
        lambda: psjax.compare(CAUSES, ["weibull"]),
        lambda: psjax.loglik("weibull", VALUES, CAUSES),
        lambda: psjax.fit_batch("weibull", batch_of(CAUSES)),
        lambda: psjax.prior_predictive("weibull", CAUSES, draws=10),
    ],
)
def test_a_model_with_no_parts_says_that_it_leaves_the_causes(call):
    with pytest.warns(UserWarning, match="fitted without the causes"):
        call()


@pytest.mark.parametrize("entry", [psjax.fit, psjax.fit_batch])
def test_only_the_likelihood_takes_causes(entry):
    data = CAUSES if entry is psjax.fit else batch_of(CAUSES)
    with pytest.raises(psjax.PsjaxError, match="Causes of failure need maximum likelihood"):
        entry("series(a=weibull, b=weibull)", data, estimator="cvm")
