"""Units that never fail, and a period in which none does."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import psjax
from psjax import plots
from psjax.inference.resampling import resample
from tests.differences import assert_is_maximum_of

slow = pytest.mark.exhaustive
N = np.arange(400)
# P(N = 0), P(N = 1), … for the causes of failure, and a value of the parameter.
CAUSES = {
    "cure": (lambda p: stats.bernoulli.pmf(N, 1 - p), 0.3),
    "cure:poisson": (lambda t: stats.poisson.pmf(N, t), 1.2),
    "cure:geometric": (lambda t: (1 - t) * t**N, 0.6),
    "cure:binomial:3": (lambda t: stats.binom.pmf(N, 3, t / (1 + t)), 0.5),
    "cure:negative_binomial:2": (lambda t: stats.nbinom.pmf(N, 2, 1 - t), 0.4),
    "cure:poisson_lindley": (lambda t: t**2 * (2 + t + N) * (1 + t) ** -(N + 3.0), 1.1),
}
FORMS = [pytest.param(form, marks=slow if i > 1 else ()) for i, form in enumerate(CAUSES)]
BASE = stats.weibull_min(1.5, scale=2)


def first_of(causes, rng):
    """The least of so many Weibull lives, which is infinite for none."""
    lives = 2 * rng.weibull(1.5, (len(causes), causes.max()))
    return np.where(np.arange(causes.max()) < causes[:, None], lives, np.inf).min(axis=1)


def censor(lives, rng):
    limit = rng.uniform(2, 12, len(lives))
    return pd.DataFrame({"time": np.minimum(lives, limit), "event": lives <= limit})


def simulate(form, n=500, seed=0):
    rng, (masses, value) = np.random.default_rng(seed), CAUSES[form]
    return censor(first_of(rng.choice(N, n, p=masses(value)), rng), rng)


def loglik_of(form, frame):
    def loglik(b):
        base, masses = stats.weibull_min(b[0], scale=b[1]), CAUSES[form][0](b[2])
        series, s = np.polynomial.Polynomial(masses), base.sf(frame.time)
        return np.log(
            np.where(frame.event, series.deriv()(s) * base.pdf(frame.time), series(s))
        ).sum()

    return loglik


@pytest.mark.parametrize("form", FORMS)
def test_distribution_is_the_first_of_its_causes(form):
    (masses, value), model = CAUSES[form], psjax.model(f"weibull+{form}")
    dist = model(**dict(zip(model.param_names, (1.5, 2.0, value), strict=True)))
    times, never = np.array([0.01, 1, 4, 1e6]), masses(value)[0]
    sf = np.polynomial.Polynomial(masses(value))(BASE.sf(times))
    np.testing.assert_allclose(dist.sf(times), sf, rtol=1e-12)
    np.testing.assert_allclose(dist.isf(np.append(sf[:3], never / 2)), [*times[:3], np.inf], 1e-9)
    assert dist.cure_fraction() == pytest.approx(never)


@pytest.mark.parametrize("form", FORMS)
def test_fit_maximises_the_likelihood_of_the_causes(form):
    frame = simulate(form)
    assert_is_maximum_of(loglik_of(form, frame), psjax.fit(f"weibull+{form}", frame))


@slow
def test_every_form_is_the_same_through_compare():
    frame = simulate("cure:poisson")
    ranking = psjax.compare(frame, [f"weibull+{form}" for form in CAUSES])
    for form in CAUSES:
        assert_is_maximum_of(loglik_of(form, frame), ranking[f"weibull+{form}"])


@pytest.mark.parametrize("form", FORMS[:2])
def test_cure_is_recovered_with_its_coverage(form):
    truth = np.array([1.5, 2, CAUSES[form][1]])
    fits = [psjax.fit(f"weibull+{form}", simulate(form, 300, seed)) for seed in range(200)]
    estimates = np.array([list(fit.params.values()) for fit in fits])
    lower, upper = np.array([list(fit.confint().values()) for fit in fits]).transpose(2, 0, 1)
    assert (abs(np.median(estimates, 0) - truth) < 0.3 * estimates.std(0)).all()
    np.testing.assert_allclose(((lower < truth) & (truth < upper)).mean(0), 0.95, atol=0.045)


@slow
@pytest.mark.parametrize(("form", "name"), [("cure", "cure"), ("cure:poisson", "theta1")])
def test_a_formula_on_the_cure_has_its_coverage(form, name):
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        x = rng.normal(size=500)
        linear = -0.3 + 0.6 * x
        mixed = 1 * (rng.random(500) > special.expit(linear))
        lives = first_of(mixed if form == "cure" else rng.poisson(np.exp(linear)), rng)
        fit = psjax.fit(f"weibull+{form}", censor(lives, rng).assign(x=x), formula=f"{name} ~ x")
        pairs = zip(fit.confint().values(), (1.5, 2, -0.3, 0.6), strict=True)
        covered.append([lower < truth < upper for (lower, upper), truth in pairs])
    np.testing.assert_allclose(np.mean(covered, 0), 0.95, atol=0.04)


def test_with_no_survivors_the_cure_runs_to_zero(glass):
    fit = psjax.fit("weibull+cure", glass)
    assert (fit.status, "cure → 0" in fit.message) == ("no_finite_maximum", True)
    assert fit.loglik == pytest.approx(psjax.fit("weibull", glass).loglik, abs=1e-6)


def test_a_quantile_past_the_cure_fraction_claims_no_lower_limit():
    found = psjax.band(psjax.fit("weibull+cure", simulate("cure")), "ppf", [0.5, 0.9, 1])
    assert found.lower[0] < found.estimate[0] < found.upper[0] < np.inf
    np.testing.assert_equal([found.estimate[1:], found.lower[1:]], [[np.inf] * 2, [np.nan, np.inf]])


def test_simulated_cured_units_are_censored_though_the_data_end_in_a_failure():
    frame = simulate("cure", 100)
    frame.loc[frame.time.idxmax(), "event"] = True
    (samples,) = resample(psjax.fit("weibull+cure", frame), "parametric", 50, 0)
    assert samples.lower.max() < 1e3


@pytest.mark.parametrize(
    "spec", ["weibull+cure+cure", "weibull+cure+min:poisson", "weibull+cure:logarithmic"]
)
def test_impossible_models_are_refused(spec):
    with pytest.raises(psjax.ModelError):
        psjax.model(spec)


def delayed(shape, n):
    return 5 + 2 * np.random.default_rng(0).weibull(shape, n)


def test_regular_threshold():
    times = delayed(3.0, 300)
    fit = psjax.fit("weibull+threshold", times)
    assert_is_maximum_of(lambda b: stats.weibull_min.logpdf(times, b[0], b[2], b[1]).sum(), fit)
    assert fit.params["threshold"] == pytest.approx(5, abs=2 * fit.se["threshold"])
    assert "unbounded" in fit.message


def test_a_spike_at_the_first_failure_is_named():
    fit = psjax.fit("weibull+threshold", delayed(0.7, 50))
    assert fit.status == "no_finite_maximum"
    assert all(text in fit.message for text in ("threshold → the first failure", "mps"))


def test_spacings_estimate_a_threshold_where_the_likelihood_cannot():
    times = np.sort(delayed(0.7, 50))
    fit = psjax.fit("weibull+threshold", times, estimator="mps")

    def spacings(b):
        return np.log(np.diff([0, *stats.weibull_min.cdf(times, b[0], b[2], b[1]), 1])).sum()

    point, steps = np.array(list(fit.params.values())), 1e-3 * np.diag(list(fit.se.values()))
    assert (fit.status, point[2] < times[0]) == ("converged", True)
    assert max(spacings(point + step) for step in (*steps, *-steps)) < spacings(point)


def test_a_fixed_threshold_shifts_the_times():
    times = delayed(3.0, 300)
    fit = psjax.fit("weibull+threshold", times, fixed={"threshold": 5})
    assert fit.params == pytest.approx(psjax.fit("weibull", times - 5).params | {"threshold": 5})


@slow
def test_no_band_by_the_delta_method_is_drawn_next_to_a_threshold():
    times = delayed(3.0, 300)
    fit = psjax.fit("weibull+threshold", times, errors="robust")
    (shading,) = plots.survival(fit).collections
    assert min(path.vertices[:, 0].min() for path in shading.get_paths()) >= times.min()


@slow
@pytest.mark.parametrize(
    ("model", "data", "warning"),
    [
        (
            "weibull+cure",
            simulate("cure").eval("event = event & (time < 2)").clip(upper=2),
            "level stretch",
        ),
        ("weibull+cure:poisson", simulate("cure:poisson"), "never fails"),
        ("weibull+threshold", delayed(3.0, 300), "unbounded"),
        ("weibull+threshold", delayed(0.7, 50), "is degenerate"),
    ],
)
def test_reports(model, data, warning, tmp_path):
    psjax.report(psjax.fit(model, data), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    plots = 7 if warning == "is degenerate" else 8  # such a fit has none on its first screen
    assert (page.count("<img"), warning in page) == (plots, True)
