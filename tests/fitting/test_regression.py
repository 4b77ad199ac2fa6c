"""Fits with covariates: against R, lifelines, an independent likelihood and the truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax
from psjax import plots
from tests.differences import assert_is_maximum_of
from tests.survreg import FORMULA, LIFELINES, SURVREG, veteran

slow = pytest.mark.exhaustive
REFERENCES = SURVREG | LIFELINES
LARGE = {"karno": 60, "celltype": "large"}
WP, EVERYWHERE = "weibull+min:poisson", ["x", "shape ~ g", "theta1 ~ z"]
TRUTH = np.array([0.5, 1.0, 3.0, 0.4, -0.3, 1.5])


@pytest.fixture(scope="module")
def fit():
    return psjax.fit("weibull", veteran(), formula=FORMULA)


def weibull(frame, formula=FORMULA, **options):
    return psjax.fit("weibull", frame, formula=formula, **options)


def reference(model, kind, formula):
    quick = formula == FORMULA and (model == "weibull" or kind != "interval")
    quick |= (model, kind) == ("weibull", "right")
    return pytest.param(model, kind, formula, marks=() if quick else slow)


@pytest.mark.parametrize(("model", "kind", "formula"), [reference(*key) for key in REFERENCES])
def test_agrees_with_survreg_and_lifelines(model, kind, formula):
    loglik, estimates, errors = REFERENCES[model, kind, formula]
    fit = psjax.fit(model, veteran(kind), formula=formula)
    values, se = (np.array(list(column.values())) for column in (fit.params, fit.se))
    logged = slice(2 if formula == "1" else 1)
    se[logged], values[logged] = se[logged] / values[logged], np.log(values[logged])
    values[0] *= 1 if model == "lognormal" else -1
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    np.testing.assert_allclose([values, se], [estimates, errors], atol=1e-4, rtol=0)


def test_table_has_tests_and_time_ratios(fit):
    _, estimates, errors = SURVREG["weibull", "right", FORMULA]
    b, se, row = estimates[3], errors[3], fit.coefficients(0.9).loc["scale:celltype[T.large]"]
    assert row["p"] == pytest.approx(2 * stats.norm.sf(b / se), rel=1e-4)
    ratios = np.exp([b, *stats.norm(b, se).interval(0.9)])
    np.testing.assert_allclose(row[["ratio", "ratio_lower", "ratio_upper"]], ratios, rtol=1e-5)


def test_quantile_band_agrees_with_survreg(fit):
    log_b10, se = 2.79874992, 0.24263835  # predict(type = "uquantile", p = 0.1)
    found = psjax.predict(fit, probabilities=0.1, rows=LARGE).loc[0, "estimate":"upper"]
    assert list(found) == pytest.approx(np.exp([log_b10, *stats.norm(log_b10, se).interval(0.95)]))


def simulate(rng, n):
    """The first failure among a Poisson number of Weibull parts, by inverting S."""
    frame = pd.DataFrame({"x": rng.normal(size=n), "g": rng.integers(2, size=n)})
    frame["z"] = rng.uniform(-1, 1, n)
    shape, scale, theta = of_rows(TRUTH, frame)
    return frame, scale * (-np.log(np.log1p(rng.random(n) * np.expm1(theta)) / theta)) ** (
        1 / shape
    )


def of_rows(b, frame):
    x, g, z = (frame[name].to_numpy() for name in "xgz")
    return np.exp(b[0] + b[4] * g), np.exp(b[1] + b[3] * x), b[2] + b[5] * z


@pytest.mark.parametrize("how", ["fit", pytest.param("compare", marks=slow)])
def test_derivatives_with_every_kind_of_row_and_formula(how):
    rng = np.random.default_rng(1)
    frame, time = simulate(rng, 900)
    kind, weight = np.arange(900) % 4, rng.uniform(0, 2, 900)
    lower = time * np.array([1, 0.7, 0, 0.8])[kind]
    upper = time * np.array([1, np.inf, 1.3, 1.2])[kind]
    entry, cutoff = lower * rng.choice([0, 0.2], 900), upper * rng.choice([9, np.inf], 900)
    data = frame.assign(lower=lower, upper=upper, entry=entry, cutoff=cutoff, weight=weight)

    def loglik(b):
        shape, scale, theta = of_rows(b, frame)
        base = stats.weibull_min(shape, scale=scale)
        a, c, e, f = (np.exp(theta * base.sf(t)) for t in (lower, upper, entry, cutoff))
        return weight @ np.log(np.where(kind == 0, theta * base.pdf(time) * a, a - c) / (e - f))

    if how == "fit":
        assert_is_maximum_of(
            loglik, psjax.fit(WP, psjax.read(data, weight_kind="counts"), formula=EVERYWHERE)
        )
    else:
        ranking = psjax.compare(data, [WP, "lomax+max:geometric"], formula=EVERYWHERE)
        assert_is_maximum_of(loglik, ranking[WP])


@slow
def test_compound_regression_is_recovered_with_its_coverage():
    rng, estimates, covered = np.random.default_rng(2), [], []
    for _ in range(300):
        frame, time = simulate(rng, 3000)
        limit = rng.exponential(8, len(time))
        data = frame.assign(time=np.minimum(time, limit), event=time <= limit)
        fit = psjax.fit(WP, data, formula=EVERYWHERE)
        lower, upper = np.array(list(fit.confint().values())).T
        estimates.append(list(fit.params.values()))
        covered.append((lower < TRUTH) & (upper > TRUTH))
    assert (abs(np.median(estimates, 0) - TRUTH) < 0.25 * np.std(estimates, 0)).all()
    np.testing.assert_allclose(np.mean(covered, 0), 0.95, atol=0.04)


@pytest.mark.parametrize(
    ("unit", "factor", "shift"), [(1e-9, 1, 0), (1e9, 1, 0), (1, 1e-3, 0), (1, 0.2, 19990)]
)
def test_units_and_origin_change_nothing(fit, unit, factor, shift):
    frame = veteran()
    other = weibull(frame.assign(time=frame.time * unit, karno=frame.karno * factor + shift))
    expected, found = (f.coefficients().iloc[1:, :4] for f in (fit, other))
    expected.loc["scale:karno", ["estimate", "se"]] /= factor
    assert other.loglik + 128 * np.log(unit) == pytest.approx(fit.loglik, abs=1e-7)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_without_an_intercept_each_category_has_its_own_level(fit):
    other = weibull(veteran(), "0 + celltype")
    same = weibull(veteran(), FORMULA, fixed={"scale:karno": 0})
    assert (other.k, other.loglik) == (same.k, pytest.approx(same.loglik))
    assert other.params["scale:celltype[adeno]"] == pytest.approx(same.params["scale:Intercept"])
    statistic = 2 * (fit.loglik - same.loglik)
    assert psjax.lr_test(same, fit).pvalue == pytest.approx(stats.chi2.sf(statistic, 1), 1e-6, 0)


def test_a_fixed_coefficient_is_an_offset():
    frame = veteran()
    held = weibull(frame, fixed={"scale:karno": 0.05})
    moved = weibull(frame.eval("time = time / exp(0.05 * karno)"), fixed={"scale:karno": 0})
    assert held.params == pytest.approx(moved.params | {"scale:karno": 0.05})
    assert np.isnan(held.se["scale:karno"])


def test_an_intercept_alone_is_the_plain_model(fit):
    assert weibull(veteran(), "1") == psjax.fit("weibull", veteran())
    assert weibull(veteran(), [FORMULA, "shape ~ 1"]) == fit


def test_a_category_with_no_failure_names_its_coefficient_alone():
    frame = veteran()
    fit = weibull(frame.assign(event=frame.event * (frame.celltype != "large")))
    assert fit.status == "no_finite_maximum"
    assert "rising as scale:celltype[T.large] → ∞." in fit.message


@pytest.mark.parametrize(
    "types",
    [
        {"karno": "Int64", "celltype": "string"},
        {"karno": "float32", "celltype": "category"},
        {"celltype": pd.CategoricalDtype(["adeno", "large", "other", "smallcell", "squamous"])},
    ],
)
def test_column_types_do_not_matter(fit, types):
    assert weibull(veteran().astype(types)).params == pytest.approx(fit.params)


def test_small_integers_do_not_wrap_round():
    wide, narrow = (
        weibull(veteran().astype({"karno": kind}), "I(karno**2) + celltype")
        for kind in (float, "int8")
    )
    assert narrow.params == pytest.approx(wide.params)


def test_many_rows_reach_the_maximum_of_their_weighted_form():
    frame = veteran()  # the search starts on a subsample, which may miss the rare category
    counts = np.where(frame.celltype == "large", frame.index == frame.index[-1], 35)
    rows, weighted = (
        weibull(frame.loc[frame.index.repeat(counts)]),
        weibull(frame.assign(weight=counts)),
    )
    assert (rows.status, rows.loglik) == ("converged", pytest.approx(weighted.loglik, abs=1e-7))
    assert rows.se == pytest.approx(weighted.se, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("karno + age + I(karno - 2*age)", r"I\(karno - 2 \* age\) is collinear with karno, age"),
        ("karno + site", "site is the same in every row"),
        ("I(karno > 100)", "same in every row"),
        ("gappy", "gappy is missing in rows 3, 5"),
        ("smudged", "smudged is not a number in row 7"),
        ("log(karno - 10)", "not a finite number in row 117"),
        ("karmo", "Did you mean 'karno'"),
        ("open('x')", "cannot use 'open'"),
        ("I(karno.sum())", "cannot use 'karno.sum'"),
        ("np.load(karno)", "cannot use 'np.load'"),
        ("I('`' + str(karno) + '`')", "cannot use"),
        ("karno +", "cannot be read"),
        ("karno | age", "join its terms"),
        ("0", "names no covariate"),
        ("time ~ karno", "Only a parameter, hazard or odds can stand before"),
        (["karno", "age"], "two formulas"),
        (3, "A formula is text"),
    ],
)
def test_bad_formulas_are_refused(formula, message):
    frame = veteran().assign(site="a")
    frame["gappy"] = frame.age.mask(frame.index.isin([3, 5]))
    frame["smudged"] = frame.age.astype(str).mask(frame.index == 7, "n.k.")
    with pytest.raises(psjax.PsjaxError, match=message):
        weibull(frame, formula)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (LARGE | {"celltype": "Large"}, "no such category. Did you mean 'large'"),
        (LARGE | {"karno": "high"}, "karno is not a number"),
        (LARGE | {"karno": np.nan}, "karno is missing"),
        ({"karno": 60}, "No covariate is named 'celltype'"),
        (None, "give the rows"),
    ],
)
def test_bad_rows_are_refused(fit, rows, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        psjax.predict(fit, 100, rows=rows)


def test_new_rows_are_coded_as_the_fitted_ones_were():
    frame = veteran()
    fit = weibull(frame, "scale(karno) + poly(age, 2) + C(trt)")
    rows = frame.iloc[[5, 100]].to_dict("records")
    found = pickle.loads(pickle.dumps(fit)).given(rows).params["scale"]
    np.testing.assert_allclose(found, np.asarray(fit.dist.params["scale"])[[5, 100]], rtol=1e-12)


def test_residuals_are_cumulative_hazards(fit):
    residuals = fit.residuals()
    assert residuals.lower.sum() == pytest.approx(128)  # the failures, at a Weibull's maximum
    assert residuals.census() == fit.data.census()


@pytest.mark.parametrize("truncated", [False, True])
def test_residual_plot_of_a_true_model_is_diagonal(truncated):
    rng = np.random.default_rng(3)
    frame = veteran().sample(3000, replace=True, random_state=0)
    scale = np.exp(frame.karno / 30)
    frame = frame.assign(time=scale * rng.weibull(1.5, 3000), event=1, entry=truncated * scale)
    x, y = plots.residuals(weibull(frame.query("time > entry"))).lines[0].get_data()
    assert (x < 3).sum() > 100
    np.testing.assert_allclose(y[x < 3], x[x < 3], atol=0.2)


def test_curves_are_drawn_for_rows(fit):
    rows = {"karno": [30, 60, 90], "celltype": "large"}
    ax = plots.survival(fit, rows=rows)
    b, (times, sf) = list(fit.params.values()), ax.lines[1].get_data()
    np.testing.assert_allclose(sf, np.exp(-((times / np.exp(b[1] + 60 * b[2] + b[3])) ** b[0])))
    assert ax.lines[1].get_label() == "karno = 60, celltype = large"
    assert len(ax.collections) == 3
    for plot in (plots.survival, plots.hazard, plots.density, plots.qq):
        with pytest.raises(psjax.PsjaxError, match="rows="):
            plot(fit)


def test_report_has_the_coefficients_and_residuals(fit, tmp_path):
    psjax.report(fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(text in page for text in ("scale:karno", "time ratio", "Cox–Snell", "199 refitted"))
    assert page.count("<img") == 4


@slow
def test_bootstrap_of_a_test_refits_each_model_with_its_own_columns():
    frame = veteran()
    fits = weibull(frame, "karno"), weibull(frame, "karno + age")
    simulated = psjax.lr_test(*fits, reference="bootstrap", replications=299)
    assert simulated.pvalue == pytest.approx(psjax.lr_test(*fits).pvalue, abs=0.06)


@slow
def test_ranking_and_posterior_agree_with_the_fit(fit, tmp_path):
    ranking = psjax.compare(
        veteran(), ["weibull", "lognormal", "lindley"], formula=FORMULA, folds=3
    )
    assert ranking["weibull"].params == pytest.approx(fit.params)
    assert ranking["lindley"].model.formulas == {"rate": FORMULA}
    psjax.report(ranking, tmp_path / "page.html")
    assert "Cox–Snell" in (tmp_path / "page.html").read_text("utf-8")
    post = psjax.posterior("weibull", veteran(), formula=FORMULA)
    for name, se in fit.se.items():
        assert post.mean[name] == pytest.approx(fit.params[name], abs=0.5 * se)
        assert post.sd[name] == pytest.approx(se, rel=0.15)
    assert len(plots.hazard(post, rows=LARGE).collections) == 1


def test_the_model_of_a_regression_still_serves_as_a_released_model():
    table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
    model = psjax.fit("weibull", table, formula="load").model
    assert isinstance(model, psjax.Model) and not hasattr(model, "chain")
    assert (model.formulas, model.cure()) == ({"scale": "load"}, psjax.model("weibull+cure"))
    assert psjax.fit(model, table).model == model
    assert [str(fit.model) for fit in psjax.compare(table, baselines=[model], layers=0)] == [
        "weibull"
    ]
    values = dict.fromkeys(model.param_names, 1.0)
    config = {"model": model, "settings": [values], "sample_sizes": [9], "replications": 2}
    for use in (
        lambda: model(**values),
        lambda: psjax.check_definition(model),
        lambda: psjax.study(config),
    ):
        with pytest.raises(psjax.PsjaxError, match="each row has its own"):
            use()
