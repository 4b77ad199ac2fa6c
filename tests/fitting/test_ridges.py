"""A sound ridge has a name, errors for what stays finite, and limits for predictions."""

import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.distributions.limits import limits_of

FAILED = [77.8, 101.8, 105.9, 117.0, 126.9, 138.7, 148.9, 157.3, 163.8, 207.0, 217.4]
WORKING = [42.1, 83.3, 88.7, 151.3, 177.2, 194.3, 195.6, 215.3, 258.8]
HALF = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def burr(glass):
    return psjax.fit("burr", glass)


@pytest.fixture(scope="module")
def shocks():
    return psjax.fit("weibull", psjax.Data(FAILED + WORKING, [1] * 11 + [0] * 9))


def test_a_burr_is_a_weibull_in_the_limit(burr, glass):
    weibull = psjax.fit("weibull", glass)
    assert burr.limit.params == pytest.approx(weibull.params, rel=1e-10)
    assert burr.limit.model == weibull.model and weibull.limit is None and not burr.degenerate
    assert "This burr is weibull in the limit: shape 5.781 (se 0.58)" in burr.message
    assert burr.se["shape"] == pytest.approx(weibull.se["shape"], rel=1e-4)
    assert np.isnan([burr.se["power"], burr.se["scale"]]).all()
    np.testing.assert_allclose(*(psjax.band(f, "sf", [1, 1.5]) for f in (burr, weibull)), rtol=1e-4)


def test_rules_compose_under_layers():
    found = {str(limit.model) for limit in limits_of(psjax.model("burr+min:poisson+cure"))}
    assert found >= {"weibull+min:poisson+cure", "weibull+cure", "burr+min:poisson", "weibull"}


FAR = {"shape": 2, "scale": 1e5}


@pytest.mark.parametrize(
    ("spec", "values", "limit", "law"),
    [
        ("lomax", {"shape": 1e9, "scale": 1e9}, "exponential", stats.expon()),
        (
            "dagum",
            {"shape": 2, "power": 1e12, "scale": 1e-6},
            "inverse_weibull",
            stats.invweibull(2),
        ),
        ("weibull+min:geometric", FAR | {"theta1": 1 - 1e-10}, "loglogistic", stats.fisk(2)),
        (
            "weibull+min:negative_binomial:2",
            FAR | {"theta1": 1 - 1e-10},
            "burr",
            stats.burr12(2, 2),
        ),
        ("weibull+min:poisson_lindley", FAR | {"theta1": 1e-10}, "burr", stats.burr12(2, 2)),
    ],
)
@pytest.mark.exhaustive
def test_a_rule_is_a_true_limit(spec, values, limit, law):
    model, x = psjax.model(spec), np.array([0.3, 1, 3])
    np.testing.assert_allclose(model(**values).cdf(x), law.cdf(x), rtol=1e-5)
    assert limit in {str(found.model) for found in limits_of(model)}


def test_likelihood_ratio_limits_for_b10(shocks):
    b10 = psjax.band(shocks, "ppf", 0.1, method="profile")
    assert b10[:3] == pytest.approx((95.4010, 56.2764, 129.2838), abs=1e-4)


@pytest.mark.exhaustive
def test_likelihood_ratio_limits_of_other_quantities(shocks):
    ends = psjax.band(shocks, "sf", [56.2764, 129.2838], method="profile")
    assert (ends.lower[0], ends.upper[1]) == pytest.approx((0.9, 0.9), abs=1e-6)
    shape = psjax.interval(shocks, lambda dist: dist.params["shape"], method="profile")
    profile = psjax.profile(shocks, "shape")
    assert shape[1:3] == pytest.approx((profile.lower, profile.upper), rel=1e-6)

    def height(hazard):
        def loss(shape):
            law = stats.weibull_min(shape, scale=100 * (shape / 100 / hazard) ** (1 / shape))
            return -law.logpdf(FAILED).sum() - law.logsf(WORKING).sum()

        return -optimize.minimize_scalar(loss, bounds=(0.5, 9)).fun

    table = psjax.predict(shocks, 100, method="profile").set_index("quantity")
    heights = [height(table.loc["hazard", end]) for end in ("lower", "upper")]
    assert heights == pytest.approx([shocks.loglik - HALF] * 2, abs=1e-5)


def test_no_failure_and_a_fixed_shape_give_a_one_sided_limit():
    data = psjax.Data(FAILED + WORKING, 0)
    fit = psjax.fit("weibull", data, fixed={"shape": 2})
    assert fit.confint()["scale"] == pytest.approx((408.838, np.inf), abs=1e-3)
    assert fit.status == "no_finite_maximum" and "408.838" in fit.message
    assert psjax.profile(fit, "scale").lower == pytest.approx(408.838, abs=1e-3)
    assert psjax.band(fit, "ppf", -np.expm1(-1))[1:3] == pytest.approx((408.838, np.inf), abs=1e-3)
    with pytest.raises(psjax.DataError, match="fix the shape"):
        psjax.fit("weibull", data)


def test_a_category_with_no_failure():
    rng, group = np.random.default_rng(0), np.repeat(["a", "b", "c"], 20)
    time = np.where(group == "c", 0.3, rng.weibull(2, 60))
    table = {"time": time, "event": group != "c", "group": group}
    fit = psjax.fit("weibull", table, formula="group")
    rest = psjax.fit("weibull", {k: v[:40] for k, v in table.items()}, formula="group")
    assert fit.status == "no_finite_maximum" and np.isnan(fit.se["scale:group[T.c]"])
    assert {name: fit.se[name] for name in rest.se} == pytest.approx(rest.se, rel=1e-4)
    found = psjax.band(fit, "sf", 0.3, rows={"group": ["a", "c"]})
    assert found.lower[0] == pytest.approx(
        psjax.band(rest, "sf", 0.3, rows={"group": "a"}).lower[0]
    )
    # Twenty survivors of twenty: 20·log S = −χ²/2.
    assert (found.lower[1], found.upper[1]) == pytest.approx((np.exp(-HALF / 20), 1), rel=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ("burr", stats.weibull_min(2)),
        ("burr", stats.burr12(2, 8)),
        ("lomax", stats.expon()),
        ("dagum", stats.invweibull(2)),
        ("lomax+max:poisson", psjax.model("exponential+max:poisson")(scale=1, theta1=3).to_scipy()),
    ],
)
def test_bands_on_ridges_cover(spec, law):
    shares, rng = np.array([0.1, 0.5, 0.9]), np.random.default_rng(0)
    fits = (psjax.fit(spec, law.rvs(80, random_state=rng)) for _ in range(1000))
    ridges = [fit for fit in fits if fit.status == "no_finite_maximum" and not fit.degenerate]
    bands = [psjax.band(fit, "cdf", law.ppf(shares)) for fit in ridges]
    covered = np.mean([(band.lower <= shares) & (shares <= band.upper) for band in bands], axis=0)
    print(spec, len(ridges), covered)
    assert len(ridges) > 100 and covered.mean() >= 0.92


def test_a_maximum_between_two_ends_with_the_same_limit_is_found():
    # Gompertz's shape can run to 0 or to infinity, and both give exponential+min:geometric.
    limit = psjax.model("exponential+min:geometric")
    for sample in limit(scale=1, theta1=-3).ppf(np.random.default_rng(0).random((12, 80))):
        fit = psjax.fit("gompertz+min:geometric", sample)
        assert fit.status == "converged" and fit.loglik > psjax.fit(limit, sample).loglik + 1e-6
