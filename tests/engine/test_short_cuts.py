"""What makes searches and bootstraps short loses nothing."""

import numpy as np
import pytest
from scipy import stats

import psjax
from psjax.distributions.baseline_steps import raise_sf
from psjax.distributions.baselines import ScaleBaseline
from psjax.distributions.steps import Stretch
from psjax.engine.planning import Backend, shared_interpreters
from psjax.fitting.batches import review
from psjax.fitting.fit import pose
from psjax.fitting.search import matching, multistart
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.thinning import thin
from psjax.inference.resampling import refit, resample
from psjax.likelihood.problem import Problem

WGP = "weibull+min:geometric+max:poisson"


def censored(n, seed=0):
    rng = np.random.default_rng(seed)
    life, limit = rng.weibull(1.5, n), rng.uniform(0, 3, n)
    return psjax.Data(np.minimum(life, limit), life <= limit)


@pytest.mark.parametrize(
    "spec",
    [
        "lindley+max:poisson",
        *(
            pytest.param(spec, marks=pytest.mark.exhaustive)
            for spec in ("zhang+min:poisson_lindley", "gumbel_weibull+max:binomial:3", "burr+cure")
        ),
    ],
)
def test_two_sweeps_give_the_derivatives_of_jax(spec):
    times = censored(150)
    data = psjax.Data(times.lower, times.upper < np.inf, entry=times.lower / 3)
    problem = Problem.of(spec, "extended", None)
    parameters = problem.model.parameters
    v = np.random.default_rng(1).uniform(-0.6, 0.6, len(parameters))
    [here] = Maximiser(problem, Sample(data), Backend(shared_interpreters()[1]))(v, budget=1)
    [own] = Maximiser(problem, Sample(data), "alone")(v, budget=1)
    params = {p.name: p.link.value(x) for p, x in zip(parameters, v, strict=True)}
    slopes = [p.link.slope(x) for p, x in zip(parameters, v, strict=True)]
    np.testing.assert_allclose(here.gradient, psjax.score(spec, params, data) * np.array(slopes))
    np.testing.assert_allclose(here.curvature, own.curvature, rtol=1e-10)
    assert here.value == pytest.approx(own.value, rel=1e-13)


@pytest.mark.parametrize(("n", "most"), [(150, 64), (600, 64), (5000, 128), (200_000, 128)])
def test_a_few_weighted_rows_have_the_likelihood_of_all(n, most):
    data = censored(n)
    few, law = thin(data), stats.lognorm(0.9, scale=0.8)

    def loglik(rows):
        terms = np.where(rows.upper < np.inf, law.logpdf(rows.lower), law.logsf(rows.lower))
        return rows.weights @ terms

    assert len(few) <= most and few.census() == pytest.approx(data.census())
    assert (few.upper.min(), few.lower.max()) == (data.upper.min(), data.lower.max())
    assert loglik(few) == pytest.approx(loglik(data), rel=1e-4)


def with_more(kind, n=700):
    data, rng = censored(n), np.random.default_rng(1)
    time, failed, load = data.lower, data.upper < np.inf, rng.normal(size=n)
    if kind == "covariates":
        return psjax.Data(time * np.exp(load), failed, covariates={"load": load})
    if kind == "truncation":
        return psjax.Data(time, failed, entry=time * rng.random(n) * (load > 0))
    return psjax.Data(lower=time, upper=np.where(failed, time * (1 + rng.random(n)), np.inf))


@pytest.mark.parametrize("n", range(697, 701))  # rounding decides among many sets of weights
@pytest.mark.parametrize("kind", ["covariates", "truncation", "intervals"])
def test_a_few_of_the_rows_can_be_weighted_to_have_the_likelihood_of_all(kind, n):
    formula = "load" if kind == "covariates" else None
    data = pose("weibull", with_more(kind, n), formula, "extended", None)[1].data
    few = matching.matched(data)

    def loglik(rows):
        law = stats.lognorm(
            0.9, scale=0.8 * np.exp(0 if rows.design is None else 0.9 * rows.design[:, 0])
        )
        exact = rows.lower == rows.upper
        seen = np.where(exact, law.pdf(rows.lower), law.sf(rows.lower) - law.sf(rows.upper))
        return rows.weights @ np.log(seen / (1 if rows.entry is None else law.sf(rows.entry)))

    assert len(few) <= 192 and set(few.lower) <= set(data.lower)
    assert loglik(few) == pytest.approx(loglik(data), abs=0.05)


@pytest.mark.parametrize("kind", ["covariates", "truncation", "intervals", "many rows"])
@pytest.mark.exhaustive
def test_a_search_on_a_few_rows_ends_where_one_on_all_does(kind, monkeypatch):
    data = censored(3000) if kind == "many rows" else with_more(kind)
    options = {"baselines": ["weibull", "loglogistic", "burr"], "counts": ["geometric", "poisson"]}
    options["formula"] = "load" if kind == "covariates" else None
    short = psjax.compare(data, **options)
    for name in ("for_search", "for_diagnosis"):
        monkeypatch.setattr(Sample, name, lambda *_: None)
    for fit in psjax.compare(data, **options):
        assert short[fit.model].status == fit.status
        assert short[fit.model].loglik == pytest.approx(fit.loglik, abs=1e-4)


def test_joining_trails_saves_evaluations_and_no_maximum(glass, monkeypatch):
    short = psjax.fit(WGP, glass)
    monkeypatch.setattr(multistart, "_CELL", 0.0)
    long = psjax.fit(WGP, glass)
    assert short.stats.evaluations < long.stats.evaluations
    assert [m.loglik for m in short.modes] == pytest.approx([m.loglik for m in long.modes])


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_refits_by_the_searchs_program_are_those_of_fit(kind):
    fit = psjax.fit("weibull:rate", censored(90))
    [samples] = resample(fit, kind, 70, 0)
    batch = psjax.BatchFit(fit.problem, refit(fit, samples, search=False))
    for i in (0, 33, 69):
        alone = psjax.fit("weibull:rate", samples.take(i))
        assert batch.loglik[i] == pytest.approx(alone.loglik, rel=1e-12)
        np.testing.assert_allclose(batch.cov[i], alone.cov, rtol=1e-7)


@pytest.mark.parametrize(
    ("spec", "count"),
    [
        ("burr", 80),
        pytest.param(WGP, 600, marks=pytest.mark.exhaustive),
        pytest.param("burr+min:logarithmic", 400, marks=pytest.mark.exhaustive),
    ],
)
def test_a_ridges_witnesses_speak_for_its_other_replicates(spec, count, glass, monkeypatch):
    fit = psjax.fit(spec, glass)
    some = psjax.bootstrap(fit, replications=count).batch.status
    monkeypatch.setattr(review, "_WITNESSES", count)
    every = psjax.bootstrap(fit, replications=count).batch.status
    assert (every == "no_finite_maximum").sum() > 25 and (some == every).mean() >= 0.99


@pytest.mark.parametrize(
    ("spec", "name", "kind", "plain"),
    [
        ("burr", "carbon_fibre", "parametric", ""),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in (
                ("burr", "glass_fibre", "parametric", ""),
                ("burr", "glass_fibre", "parametric", "1"),
                ("burr", "glass_fibre", "nonparametric", ""),
                ("lomax", "indomethacin", "nonparametric", ""),
            )
        ),
    ],
)
def test_a_replicate_near_a_ridge_has_the_status_that_fit_gives(
    spec, name, kind, plain, monkeypatch
):
    fit = psjax.fit(spec, psjax.dataset(name))
    [samples] = resample(fit, kind, 200, 1)
    expected = [psjax.fit(spec, samples[i]).status for i in range(200)]
    monkeypatch.setenv("PSJAX_PLAIN_JIT", plain)
    assert list(psjax.bootstrap(fit, kind, replications=200, seed=1).batch.status) == expected
    assert 40 < expected.count("converged") < 160


@pytest.mark.parametrize(
    ("log_power", "exact"),
    [
        (lambda a: a + 0.5, lambda shape: shape * np.exp(0.5)),
        pytest.param(lambda a: a * a, lambda s: s ** np.log(s), marks=pytest.mark.exhaustive),
        pytest.param(lambda a: a / 2, np.sqrt, marks=pytest.mark.exhaustive),
    ],
)
def test_a_baseline_that_no_table_can_hold_is_ranked_all_the_same(log_power, exact, glass):
    class Shifted(ScaleBaseline):
        name = "shifted"

        def steps(self, shape):
            return [Stretch(shape), *raise_sf(log_power(shape))]

    fit = psjax.compare(glass, [Shifted()]).best
    shape, scale = fit.params.values()
    law = stats.burr12(shape, exact(shape), scale=scale)
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(law.logpdf(glass.lower).sum()))
