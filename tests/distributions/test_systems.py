"""Mixtures, and series and parallel systems: their laws, their specs and their fits."""

import itertools
from pathlib import Path

import jax
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import psjax
from benchmarks.systems import best_of_random_starts, draw
from psjax.distributions.systems import MOST_PARTS
from psjax.engine.planning import Backend, pair_interpreter
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.inference.comparison.candidates import systems
from psjax.likelihood.problem import Problem
from tests import oracle
from tests.distributions.test_accuracy import TAILS, TOLERANCE

SUPPLIES = Path(__file__).parents[2] / "docs" / "data" / "simulated_supplies.csv"
SEVENTEEN = [1, 2, 3, 4, 5, 6, 6, 7, 8, 10, 13, 15, 16, 17, 17, 18, 19]
TWO = "mixture(weibull, weibull)"
BY_CAUSE = "series(surge=weibull, wearout=weibull)"
KINDS = ("mixture", "series", "parallel")

PARTS = [
    ("weibull+min:geometric", {"shape": 6.0, "scale": 1.0, "theta1": 0.4}),
    ("lognormal", {"shape": 0.3, "scale": 25.0}),
    ("loglogistic", {"shape": 4.0, "scale": 3.0}),
]
SHARES = [0.3, 0.5, 0.2]


def system(kind, outer="", **more):
    values = {f"{i}.{k}": v for i, (_, own) in enumerate(PARTS, 1) for k, v in own.items()}
    values |= {"1.share": 0.3, "2.share": 0.5} if kind == "mixture" else {}
    return psjax.model(f"{kind}({', '.join(spec for spec, _ in PARTS)}){outer}")(**values, **more)


def exact_tails(kind, x):
    parts = [oracle.tails(spec, values, x) for spec, values in PARTS]
    if kind == "mixture":
        shares = [mp.mpf(0.3), mp.mpf(0.5), 1 - mp.mpf(0.3) - mp.mpf(0.5)]
        return [mp.fdot(shares, tail) for tail in zip(*parts, strict=True)]
    order = -1 if kind == "series" else 1
    return oracle.from_log_cdf(sum(oracle.log_first(own[::order]) for own in parts))[::order]


@pytest.mark.parametrize("kind", KINDS)
def test_curves_and_quantiles_match_mpmath_in_both_tails(kind):
    dist = system(kind)
    for side, quantile in enumerate((dist.ppf, dist.isf)):
        for share, x in zip(TAILS, np.asarray(quantile(TAILS)).tolist(), strict=True):
            with mp.workdps(60):
                tails, step = exact_tails(kind, x), mp.mpf(10) ** -25
                density = abs(exact_tails(kind, x * (1 + step))[side] - tails[side]) / (x * step)
                exact = [oracle.log_first(tails), oracle.log_first(tails[::-1]), mp.log(density)]
            found = [float(f(x)) for f in (dist.logcdf, dist.logsf, dist.logpdf)]
            assert found == pytest.approx(list(map(float, exact)), rel=TOLERANCE, abs=0)
            assert found[side] == pytest.approx(np.log(share), rel=TOLERANCE)


def simulated(kind, rng, size):
    first = rng.weibull(6, size) * rng.geometric(0.6, size) ** (-1 / 6)
    lives = np.array(
        [first, 25 * rng.lognormal(0, 0.3, size), 3 * np.exp(rng.logistic(0, 0.25, size))]
    )
    if kind == "mixture":
        return lives[rng.choice(3, size, p=SHARES), np.arange(size)]
    return lives.min(axis=0) if kind == "series" else lives.max(axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_system_under_a_layer_and_a_threshold_is_the_simulated_one(kind):
    rng = np.random.default_rng(16)
    pairs = simulated(kind, rng, 80_000).reshape(2, -1)
    lives = 2 + np.where(rng.random(40_000) < 1 / 3, pairs.max(axis=0), pairs[0])
    dist = system(kind, "+max:binomial:2+threshold", theta1=1.0, threshold=2.0)
    assert stats.kstest(lives, lambda x: np.asarray(dist.cdf(x))).pvalue > 0.01
    assert stats.ks_2samp(lives, np.asarray(dist.sample(jax.random.key(0), 2000))).pvalue > 0.01
    assert float(dist.mean()) == pytest.approx(lives.mean(), abs=4 * stats.sem(lives))


@pytest.mark.parametrize("kind", KINDS)
def test_properties_match_quadrature_across_a_gap(kind):
    dist = system(kind)

    def area(function, start=0.0):
        edges = [start, *(x for x in (1, 2, 6, 25, 100, 1e4) if x > start), np.inf]
        return sum(
            integrate.quad(lambda x: float(function(x)), *ends)[0]
            for ends in itertools.pairwise(edges)
        )

    mean = area(dist.sf)
    assert float(dist.mean()) == pytest.approx(mean, rel=1e-7)
    assert float(dist.variance()) == pytest.approx(
        area(lambda x: 2 * x * dist.sf(x)) - mean**2, 1e-6
    )
    assert float(dist.mean_residual_life(0.9)) == pytest.approx(
        area(dist.sf, 0.9) / float(dist.sf(0.9)), 1e-7
    )
    if kind != "series":  # in which nothing lives so long
        late = area(dist.sf, 12) / float(dist.sf(12))
        assert float(dist.mean_residual_life(12)) == pytest.approx(late, rel=1e-6)
    assert float(dist.gini()) == pytest.approx(1 - area(lambda x: dist.sf(x) ** 2) / mean, rel=1e-6)


@pytest.mark.parametrize(("kind", "cured"), [("mixture", 0.125), ("series", 0), ("parallel", 0.5)])
def test_a_cure_in_one_part(kind, cured):
    values = {"1.scale": 1.0, "1.cure": 0.5, "2.scale": 3.0} | (
        {"1.share": 0.25} if cured == 0.125 else {}
    )
    dist = psjax.model(f"{kind}(exponential+cure, exponential)")(**values)
    assert float(dist.cure_fraction()) == pytest.approx(cured)
    assert float(dist.sf(dist.isf(0.6))) == pytest.approx(0.6)
    assert (float(dist.isf(0.1)) == np.inf) == (float(dist.mean()) == np.inf) == (cured > 0)
    area = integrate.quad(lambda x: float(dist.sf(x)), 0, 4)[0]
    assert float(dist.restricted_mean(4.0)) == pytest.approx(area, rel=1e-8)


def test_jit_and_grad_go_through_a_nested_system():
    model = psjax.model("series(mixture(exponential, exponential), b=exponential)")

    def median(share):
        return model(
            **{"1.1.scale": 1.0, "1.2.scale": 4.0, "1.1.share": share, "b.scale": 9.0}
        ).ppf(0.5)

    def exact(share):
        return optimize.brentq(
            lambda x: (share * np.exp(-x) + (1 - share) * np.exp(-x / 4)) * np.exp(-x / 9) - 0.5,
            0,
            9,
            xtol=1e-14,
        )

    value, slope = jax.jit(jax.value_and_grad(median))(0.3)
    assert [value, slope] == pytest.approx([exact(0.3), (exact(0.30001) - exact(0.29999)) / 2e-5])


def test_parts_can_be_taken_alone_or_left_out():
    dist, x = system("mixture"), np.array([0.8, 3.0, 20.0])
    own = [np.asarray(dist.part(i).sf(x)) for i in (1, 2, 3)]
    np.testing.assert_allclose(np.dot(SHARES, own), dist.sf(x))
    np.testing.assert_allclose(dist.without(1).sf(x), np.dot(SHARES[1:], own[1:]) / 0.7)
    np.testing.assert_allclose(system("series").without(3).sf(x), own[0] * own[1])


def test_a_spec_is_written_back_as_it_reads():
    spec = "series(surge=weibull+min:poisson, mixture(gamma, lognormal+cure))+threshold"
    assert (
        str(
            psjax.model(
                " Series( Surge = weibull + min:poisson,mixture(gamma,lognormal+cure)) +threshold"
            )
        )
        == spec
    )
    assert psjax.model(spec).param_names[2:5] == ("surge.theta1", "2.1.shape", "2.1.scale")


@pytest.mark.parametrize(
    ("spec", "advice"),
    [
        ("mixture(weibull)", "two parts or more"),
        ("mixture", "in brackets"),
        ("mixture(weibull, gamma", "do not match"),
        ("mixture(weibull, gamma))", "do not match"),
        ("mixture(weibull, gamma) cure", "after a [+]"),
        ("mixture(weibull,)", "Part 2 of the mixture is empty"),
        ("mix(weibull, gamma)", "mixture"),
        ("series(a=weibull, a=gamma)", "name of its own"),
        ("series(wear out=weibull, gamma)", "underscores"),
        ("series(weibul, gamma)", "weibull"),
        ("series(gamma, " * 5 + "gamma" + ")" * 5, "at most 4 deep"),
        (f"series({', '.join(['gamma'] * 13)})", f"at most {MOST_PARTS} parts"),
    ],
)
def test_a_bad_spec_says_what_to_write(spec, advice):
    with pytest.raises(psjax.ModelError, match=advice):
        psjax.model(spec)


def test_shares_must_leave_some_for_the_last_part():
    with pytest.raises(psjax.ModelError, match="add up to under 1"):
        system("mixture").model(**system("mixture").params | {"2.share": 0.7})


def test_the_fit_is_the_best_sound_mode_and_not_the_spike_on_a_tie():
    fit = psjax.fit(TWO, SEVENTEEN)
    assert (fit.status, fit.degenerate) == ("converged", False)
    expected = [1.831037, 6.325145, 12.014294, 17.377050, 0.618493, -48.710527]
    assert [*fit.params.values(), fit.loglik] == pytest.approx(expected, rel=1e-6)
    spike = {"1.shape": 2, "1.scale": 11, "2.shape": 1e4, "2.scale": 17, "1.share": 0.88}
    assert psjax.fit(TWO, SEVENTEEN, init=spike).loglik == pytest.approx(fit.loglik)
    assert psjax.fit(TWO, SEVENTEEN, init=spike, search=False).loglik < fit.loglik


def test_a_part_that_is_not_needed_is_a_named_limit():
    times = stats.weibull_min(3).ppf((np.arange(30) + 0.5) / 30)
    fit, single = (
        psjax.fit(s, times) for s in ("mixture(exponential, exponential)", "exponential")
    )
    assert (fit.status, str(fit.limit.model)) == ("no_finite_maximum", "exponential")
    assert "A part is not needed" in fit.message
    np.testing.assert_allclose(*(psjax.band(f, "sf", 1.0) for f in (fit, single)), rtol=1e-6)


def test_identical_parts_come_back_in_order_with_their_covariance():
    problem = Problem.of("mixture(exponential, exponential, exponential)", "extended", None)
    point = problem.coordinates(
        {"1.scale": 9, "2.scale": 1, "3.scale": 3, "1.share": 0.2, "2.share": 0.7}
    )
    ordered, covariance = in_order(problem, point, np.eye(5))
    values = [p.link.value(v) for p, v in zip(problem.model.parameters, ordered, strict=True)]
    assert values == pytest.approx([1, 3, 9, 0.7, 0.1])
    slopes = (in_order(problem, point + 1e-7 * np.eye(5))[0] - ordered) / 1e-7
    np.testing.assert_allclose(covariance, slopes.T @ slopes, atol=1e-4)
    held = Problem.of(TWO, "extended", {"1.shape": 1})
    assert in_order(held, np.array([0, 2.0, 0, 1, 0]))[0][1] == 2


@pytest.fixture(scope="module")
def supplies():
    with pytest.warns(UserWarning, match="failure modes"):
        return psjax.read(SUPPLIES)


def weibull_by_scipy(time, failed, count=1):
    """The maximum-likelihood Weibull of right-censored times, from the score equations."""
    logs, failures = np.log(time), count * failed

    def score(shape):
        at_risk = np.average(logs, weights=count * time**shape)
        return 1 / shape + np.average(logs, weights=failures) - at_risk

    shape = optimize.brentq(score, 0.1, 20, xtol=1e-14)
    scale = ((count * time**shape).sum() / failures.sum()) ** (1 / shape)
    return {"c": shape, "scale": scale}


def test_two_causes_from_a_file_a_frame_and_arrays(supplies, tmp_path):
    fit, frame = psjax.fit(BY_CAUSE, supplies), pd.read_csv(SUPPLIES)
    # With every cause known, the likelihood is a product of one for each part.
    failed = [frame["mode"] == mode for mode in ("Surge", "Wearout")]
    laws = [stats.weibull_min(**weibull_by_scipy(frame.weeks, own)) for own in failed]
    loglik = sum(
        np.where(own, law.logpdf(frame.weeks), law.logsf(frame.weeks)).sum()
        for own, law in zip(failed, laws, strict=True)
    )
    mean = integrate.quad(lambda t: laws[0].sf(t) * laws[1].sf(t), 0, 2000)[0]
    expected = [*laws[0].kwds.values(), *laws[1].kwds.values(), loglik, mean]
    assert [*fit.params.values(), fit.loglik, fit.dist.mean()] == pytest.approx(expected, rel=1e-6)
    columns = {
        "time": frame.weeks,
        "event": frame["mode"] != "Suspended",
        "cause": frame["mode"],
    }
    numbered = columns | {"cause": np.where(frame["mode"] == "Surge", 1, 2)}
    for data in (psjax.Data(**columns), pd.DataFrame(columns), psjax.Data(**numbered)):
        assert psjax.fit(BY_CAUSE, data).params == pytest.approx(fit.params)
    assert (
        psjax.fit("weibull", supplies).loglik
        == psjax.fit("weibull", psjax.read(SUPPLIES, failed=["Surge", "Wearout"], cause="")).loglik
    )
    psjax.save(fit, tmp_path / "fit.psjax")
    loaded = psjax.load(tmp_path / "fit.psjax")
    assert loaded == fit and loaded.membership().equals(fit.membership())


def test_a_cause_may_be_a_word_that_a_status_has_for_failed():
    table = {"time": [1, 2, 3, 4], "event": [1, 1, 1, 0], "cause": ["Death", "Relapse", None, None]}
    assert psjax.read(table).kinds.causes == ("death", "relapse")


def test_masked_and_known_causes_with_late_entry_match_scipy(supplies):
    labels = np.array(["", "surge", "wearout"], object)[supplies.cause.astype(int)]
    labels[::3] = None
    time, failed, entry = supplies.lower, supplies.upper < np.inf, supplies.lower // 4
    data = psjax.Data(time, failed, cause=labels, entry=entry)

    def loglik(v):
        laws = [stats.weibull_min(np.exp(a), scale=np.exp(b)) for a, b in np.reshape(v, (2, 2))]
        surge, wear = (law.pdf(time) / law.sf(time) for law in laws)
        hazard = surge * (labels != "wearout") + wear * (labels != "surge")
        return (
            np.log(hazard[failed]).sum()
            + sum(law.logsf(time) - law.logsf(entry) for law in laws).sum()
        )

    fit = psjax.fit(BY_CAUSE, data)
    peer = optimize.minimize(lambda v: -loglik(v), [0, 6, 1, 6], method="Nelder-Mead", tol=1e-10)
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-7) == loglik(fit.coordinates)
    assert float(psjax.loglik(BY_CAUSE, fit.params, data)) == pytest.approx(fit.loglik)
    assert "masked" in fit.message


@pytest.mark.parametrize(
    ("spec", "data", "advice"),
    [
        (
            "series(weibull, gamma)",
            {"cause": ["Rust", "Wear-out", None]},
            r"series.rust=weibull, wear_out=gamma",
        ),
        (BY_CAUSE, {"cause": ["surge", "wear", "surge"]}, "'wear' names no part"),
        ("series(weibull, gamma)", {"cause": [1, 2, 3]}, "'3' names no part"),
        (BY_CAUSE, {"cause": ["surge"]}, "every row needs one"),
        (BY_CAUSE, {"cause": ["surge"] * 3, "rounded": 1}, "only between two times"),
    ],
)
def test_a_bad_cause_says_what_to_write(spec, data, advice):
    with pytest.raises(psjax.DataError, match=advice):
        psjax.fit(spec, psjax.Data([1, 2, 3], **data))


def test_membership_is_bayes_rule_for_failed_and_censored_units():
    data = psjax.Data([*SEVENTEEN, 9], [1] * 17 + [0])
    fit = psjax.fit(TWO, data)
    a, b, c, d, share = fit.params.values()
    laws = stats.weibull_min(a, scale=b), stats.weibull_min(c, scale=d)
    first, second = (np.append(law.pdf(SEVENTEEN), law.sf(9)) for law in laws)
    expected = share * first / (share * first + (1 - share) * second)
    np.testing.assert_allclose(
        fit.membership(), np.column_stack([expected, 1 - expected]), atol=1e-12
    )


def two_groups(size=150):
    rng = np.random.default_rng(3)
    load, weak = rng.normal(size=size), rng.random(size) < 0.4
    life = np.where(weak, rng.weibull(2, size), 9 * rng.weibull(4, size)) * np.exp(-0.3 * load)
    return pd.DataFrame({"time": np.minimum(life, 12), "event": life < 12, "load": load})


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "formula", ["load", ["1.scale ~ load", "2.scale ~ load"], "1.share ~ load", "hazard ~ load"]
)
def test_covariates_act_on_all_parts_or_on_one(formula):
    fit = psjax.fit(TWO, two_groups(), formula=formula)
    assert (fit.status, fit.degenerate) == ("converged", False)
    for name in fit.model.slopes:
        if "scale" in name:
            assert fit.params[name] == pytest.approx(-0.3, abs=3 * fit.se[name])
    dist, data = fit.dist, fit.data
    terms = np.where(data.upper < np.inf, dist.logpdf(data.lower), dist.logsf(data.lower))
    assert terms.sum() == pytest.approx(fit.loglik)


@pytest.mark.exhaustive
def test_a_mixture_goes_through_batches_bootstraps_studies_posteriors_and_reports(tmp_path):
    frame = two_groups()
    data = psjax.Data(frame.time, frame.event)
    fit = psjax.fit(TWO, data)
    swapped = dict(zip(fit.params, [*np.roll(list(fit.params.values())[:4], 2), 0.6], strict=True))
    for init in (None, swapped):
        batch = psjax.fit_batch(TWO, data.repeated(2), init)
        assert {k: v[1] for k, v in batch.params.items()} == pytest.approx(fit.params, rel=1e-5)
        assert {k: v[1] for k, v in batch.se.items()} == pytest.approx(fit.se, rel=1e-3)
    assert psjax.bootstrap(fit, replications=300).se == pytest.approx(fit.se, rel=0.3)
    post = psjax.posterior(TWO, data, chains=2)
    assert (post.samples["1.scale"] < post.samples["2.scale"]).all()
    assert max(post.rhat.values()) < 1.02
    config = {"model": TWO, "settings": [fit.params], "sample_sizes": [100], "replications": 100}
    assert psjax.study(config).summary.query("metric == 'coverage'").value.min() > 0.8
    psjax.report(fit, tmp_path / "fit.html")
    test = psjax.lr_test(psjax.fit("weibull", data), fit, replications=39)
    assert (test.pvalue, "bootstrap" in test.reference) == (1 / 40, True)


@pytest.mark.exhaustive
def test_causes_go_through_bootstraps_and_posteriors(supplies):
    fit = psjax.fit(BY_CAUSE, supplies)
    boots = (
        psjax.bootstrap(fit, kind, replications=300) for kind in ("parametric", "nonparametric")
    )
    surges = supplies.cause == 1 + supplies.kinds.causes.index("surge")
    shape = weibull_by_scipy(supplies.lower, surges)["c"]
    # Under heavy censoring, the variance of log shape is about 1 over the number of failures.
    limits = shape * np.exp(np.array([-1.96, 1.96]) / np.sqrt(surges.sum()))
    for draws in (*boots, psjax.posterior(BY_CAUSE, supplies)):
        assert draws.confint()["surge.shape"] == pytest.approx(limits, rel=0.3)


@pytest.mark.exhaustive
def test_a_ranking_with_parts_finds_the_mixture_from_one_shared_program():
    frame = two_groups()
    data = psjax.Data(frame.time, frame.event)
    ranking = psjax.compare(data, ["weibull"], parts=2)
    assert len(ranking) == 1 + 15 + 14 == 1 + len(systems(2))
    assert str(ranking.recommended.model).startswith("mixture")
    assert 0.3 < psjax.band(ranking.average(), "cdf", 3.0).estimate < 0.5
    for spec in (TWO, "series(exponential, lognormal)"):
        problem = Problem.of(spec, "extended", None)
        point = np.linspace(0.3, 1.2, len(problem.held))
        [own], [shared] = (
            Maximiser(problem, Sample(data), Backend(i))(point, budget=1)
            for i in (None, pair_interpreter())
        )
        np.testing.assert_allclose(shared.curvature, own.curvature, rtol=1e-9)
        assert ranking[spec].loglik == pytest.approx(psjax.fit(spec, data).loglik, abs=1e-6)


@pytest.mark.exhaustive
def test_the_search_reaches_the_best_sound_maximum_of_200_random_starts():
    reached = 0
    for seed in range(200, 400):  # the benchmark has the first 200, on which the starts were chosen
        fit = psjax.fit(*(sample := draw(seed)))
        assert not fit.degenerate
        reached += fit.loglik > best_of_random_starts(*sample, seed) - 1e-3
    print(reached)
    assert reached >= 196


@pytest.mark.parametrize("kind", ["mixture", "series", "parallel"])
@pytest.mark.parametrize(
    "parts", ["weibull, exponential", "inverse_weibull, lognormal", "gompertz, gamma"]
)
def test_moments_of_systems_whose_parts_have_steep_tails(kind, parts):
    model = psjax.model(f"{kind}({parts})")
    dist = model(**{name: 0.4 if "share" in name else 3.0 for name in model.param_names})
    x = np.geomspace(1e-24, 1e24, 20_001)
    for order in (-0.5, 1.0, 2.0):
        expected = np.trapezoid(x ** (order + 1) * np.asarray(dist.pdf(x)), np.log(x))
        assert float(dist.moment(order)) == pytest.approx(expected, rel=1e-4)


def test_the_hazard_of_a_parallel_system_ends_as_that_of_its_last_part():
    dist = psjax.model("parallel(weibull, exponential)")(
        **{"1.shape": 2, "1.scale": 1, "2.scale": 4}
    )
    np.testing.assert_allclose(dist.hazard([1e3, 1e12, 1e100]), 0.25, rtol=1e-10)
