"""Data, and the log-likelihood, score and information against mpmath."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import psjax
from psjax.data.files.intake import as_data
from tests import oracle

INF, NAN = np.inf, np.nan
WEIBULL = {"shape": 1.4, "scale": 2.0}
CHEAP = "loglogistic"  # compiles in a moment, and has the parameters of `WEIBULL`

# Each kind of row under each kind of truncation. Some bounds lie outside (entry, cutoff].
KINDS = {"exact": (1.2, 1.2), "right": (0.9, INF), "left": (0.0, 1.7), "interval": (0.4, 3.5)}
WINDOWS = [(0.0, INF), (0.5, INF), (0.0, 3.0), (0.7, 2.5)]
ROWS = [(*bounds, *window) for bounds in KINDS.values() for window in WINDOWS]
MIXED = dict(zip(("lower", "upper", "entry", "cutoff"), np.transpose(ROWS), strict=True))
MIXED["weight"] = np.resize([1.0, 3.0, 0.5], len(ROWS))


def assert_loglik_matches(spec, params, **columns):
    exact = float(oracle.loglik(spec, params, **columns))
    found = psjax.loglik(spec, params, psjax.Data(**columns))
    # A row that is certain has a log-likelihood of 0, where only rounding can be asked for.
    assert_allclose(found, exact, rtol=1e-10, atol=1e-14)


def one_row(lower, upper, entry=0.0, cutoff=INF):
    """`MIXED` with only this row counting, so that every such sample shares one compilation."""
    row = {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}
    columns = {name: np.append(MIXED[name][:-1], value) for name, value in row.items()}
    return {**columns, "weight": np.eye(len(ROWS))[-1]}


def test_mixed_rows_add_up_with_their_weights():
    assert_loglik_matches("weibull", WEIBULL, **MIXED)


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_each_kind_of_row_has_its_own_probability(row):
    assert_loglik_matches("weibull", WEIBULL, **one_row(*row))


@pytest.mark.parametrize(
    "row",
    [
        (1e-80, 2e-80),
        (0.0, 1e-250),
        (500.0, 501.0),
        (1e6, INF),
        (1e-100, 1e3),
        (501.0, 501.0, 500.0),
        (1e-80, 1e-80, 0.0, 3e-80),
        (0.5, 0.5, 0.5),
        (3.0, 3.0, 0.0, 3.0),
    ],
    ids=str,
)
def test_rows_far_in_a_tail_or_on_their_truncation_time_are_accurate(row):
    assert_loglik_matches("weibull", WEIBULL, **one_row(*row))


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_narrow_intervals_are_accurate(unit):
    params = {"shape": 1.4, "scale": 2.0 * unit}
    for width in (1e-3, 1e-5, 1e-6, 2e-7, 1.1e-7, 9e-8, 1e-10, 1e-15):
        assert_loglik_matches("weibull", params, **one_row(1.3 * unit, 1.3 * unit * (1 + width)))


def test_rows_of_weight_zero_count_for_nothing_even_if_impossible():
    columns = one_row(1.0, 1.0)
    columns["lower"][0] = columns["upper"][0] = 1e300
    assert_loglik_matches("weibull", WEIBULL, **columns)


TRUNCATIONS = [{}, {"entry": 0.5}, {"cutoff": 3.0}, {"entry": 0.5, "cutoff": 3.0}]


@pytest.mark.parametrize("truncation", TRUNCATIONS, ids=str)
@pytest.mark.parametrize("kind", ["exact", "right", "left"])
def test_sample_with_few_kinds_of_row_loses_no_term(kind, truncation):
    lower, upper = np.transpose([KINDS["exact"], KINDS[kind]])
    assert_loglik_matches(CHEAP, WEIBULL, lower=lower, upper=upper, **truncation)


def test_known_maximum_of_three_wide_intervals():
    data = psjax.Data(lower=[1, 10, 100], upper=[10, 100, 1000])
    found = psjax.loglik("weibull", {"shape": 0.653056, "scale": 73.3931}, data)
    assert float(found) == pytest.approx(-3.715218, abs=1e-6)


def test_lindley_with_a_vanishing_rate_has_no_false_high_likelihood():
    params, times = {"rate": 1e-16, "theta1": 1 - 2**-53}, [1.0, 20.0, 300.0]
    assert_loglik_matches("lindley+min:logarithmic", params, lower=times, upper=times)


def assert_derivatives_match(spec, params, **columns):
    gradient, hessian = oracle.derivatives(lambda at: oracle.loglik(spec, at, **columns), params)
    data = psjax.Data(**columns)
    assert_allclose(psjax.score(spec, params, data), gradient, rtol=1e-9)
    assert_allclose(psjax.information(spec, params, data), -hessian, rtol=1e-9)


@pytest.mark.parametrize("theta", [0.0, -2.0])
def test_score_and_information_of_mixed_rows_match_mpmath(theta):
    assert_derivatives_match("loglogistic+max:geometric", {**WEIBULL, "theta1": theta}, **MIXED)


@pytest.mark.parametrize("shape", [0.05, 2.7, 2000.3])
def test_score_and_information_of_censored_gamma_match_mpmath(shape):
    a, b, c, d = stats.gamma.ppf([0.01, 0.4, 0.7, 0.999], shape, scale=1.5)
    params = {"shape": shape, "scale": 1.5}
    assert_derivatives_match("gamma", params, lower=[0, b, c, d], upper=[a, b, INF, INF])


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "params"),
    [
        ("exponential+max:poisson", {"scale": 2.0, "theta1": 0.0}),
        ("lognormal", WEIBULL),
    ],
)
def test_score_and_information_of_larger_models_match_mpmath(spec, params):
    assert_derivatives_match(spec, params, **MIXED)
    jax.clear_caches()


def test_likelihood_and_its_reverse_gradient_work_on_data_built_under_jit():
    def loglik(params, columns):
        return psjax.loglik(CHEAP, params, psjax.Data(**columns))

    value, gradient = jax.jit(jax.value_and_grad(loglik))(WEIBULL, MIXED)
    exact, _ = oracle.derivatives(lambda at: oracle.loglik(CHEAP, at, **MIXED), WEIBULL)
    assert_allclose(value, float(oracle.loglik(CHEAP, WEIBULL, **MIXED)), rtol=1e-10)
    assert_allclose([gradient[name] for name in WEIBULL], exact, rtol=1e-9)


def test_score_and_information_work_under_jit_and_vmap():
    def both(scale, data):
        arguments = ("exponential", {"scale": scale}, data)
        return psjax.score(*arguments)[0], psjax.information(*arguments)[0, 0]

    scale, data = np.array([1.0, 4.0]), psjax.Data([1.0, 2.0, 4.0], [1, 1, 0])
    score, information = jax.jit(jax.vmap(both, (0, None)))(scale, data)
    assert_allclose(score, 7 / scale**2 - 2 / scale, rtol=1e-12)
    assert_allclose(information, 14 / scale**3 - 2 / scale**2, rtol=1e-12)


TIME, EVENT = [1, 2, 4], [1, 0, 1]


@pytest.mark.parametrize(
    "convert",
    [list, tuple, np.array, np.float32, jnp.asarray, pd.Series, lambda v: pd.array(v, "Int64")],
    ids=["list", "tuple", "numpy", "float32", "jax", "series", "nullable"],
)
def test_columns_can_be_any_kind_of_sequence(convert):
    data = psjax.Data(time=convert(TIME), event=convert(EVENT))
    assert data == psjax.Data(lower=TIME, upper=[1, INF, 4])
    assert data.lower.dtype == np.float64


@pytest.mark.parametrize(
    "data",
    [
        {"time": TIME, "event": [True, False, True]},
        pd.DataFrame({"unit": list("abc"), "time": TIME, "event": EVENT}, index=[7, 3, 5]),
        pd.DataFrame({"lower": TIME, "upper": [1, INF, 4]}),
        stats.CensoredData(uncensored=[1, 4], right=[2]),
    ],
    ids=["dict", "events", "bounds", "scipy"],
)
def test_likelihood_takes_tables_and_censored_data(data):
    exact = float(oracle.loglik(CHEAP, WEIBULL, TIME, [1, INF, 4]))
    assert_allclose(psjax.loglik(CHEAP, WEIBULL, data), exact, rtol=1e-12)


def test_every_kind_of_scipy_censoring_is_read():
    data = stats.CensoredData(uncensored=[1], left=[2], right=[3], interval=[[4, 5]])
    assert as_data(data) == psjax.Data(lower=[1, 0, 3, 4], upper=[1, 2, INF, 5])


def test_plain_sequence_is_exact_times():
    exact = stats.fisk.logpdf(TIME, 1.4, scale=2.0).sum()
    assert_allclose(psjax.loglik(CHEAP, WEIBULL, TIME), exact, rtol=1e-12)


def test_data_counts_units_by_weight():
    data = psjax.Data(lower=[1, 2, 0, 3], upper=[1, INF, 2, 4], weight=[2, 3, 1, 4])
    assert (len(data), data.n) == (4, 10)
    assert repr(data) == "Data(2 failed, 3 right-censored, 1 left-censored, 4 interval-censored)"


def test_data_is_a_copy_that_survives_pickling():
    times = np.array([1.0, 2.0])
    data = psjax.Data(times, entry=0.5)
    times[0] = -1.0
    assert pickle.loads(pickle.dumps(data)) == psjax.Data([1, 2], entry=[0.5, 0.5])
    assert data != psjax.Data([1, 2])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, 0, 2, 0]}, r"is 0 in rows 1, 3 .*left-censored"),
        ({"time": [1, NAN]}, r"missing \(NaN\) in row 1 "),
        ({"time": [None, 1]}, r"missing \(NaN\) in row 0 "),
        ({"time": pd.Series([1, pd.NA], dtype="Float64")}, r"missing \(NaN\) in row 1 "),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, r"missing \(NaN\) in row 1 "),
        ({"time": [1, -2]}, "negative in row 1 "),
        ({"time": [-1] * 25}, "rows 0, 1, .* 9 and 15 more"),
        ({"time": [INF, 1]}, "infinite in row 0 "),
        ({"time": [1, 2, 3], "event": [1, 2, NAN]}, "neither 0 nor 1 in rows 1, 2 "),
        ({"lower": [1, 3], "upper": [2, 2]}, "above the upper bound in row 1 "),
        ({"time": [1, 2], "entry": [0, 3]}, "before the entry time in row 1 "),
        ({"lower": [0, 0], "upper": [1, 2], "entry": 1}, "before the entry time in row 0 "),
        ({"time": [1, 2], "entry": [-1, NAN]}, "entry time is not .* in rows 0, 1 "),
        ({"time": [1, 2], "cutoff": 1.5}, "after the cutoff in row 1 "),
        ({"time": [1, 2], "entry": 1, "cutoff": [1, 3]}, "not after the entry time in row 0 "),
        ({"time": [1, 2, 3], "weight": [1, -1, INF]}, "weight is not .* in rows 1, 2 "),
        ({"time": [1, 2], "weight": 0}, "Every weight is 0"),
        ({"time": []}, "no observations"),
        ({"time": 3.0}, "list of times"),
        ({"time": [1, 2], "event": [1]}, "one value for each row"),
        ({"time": ["1", "soon"]}, "time must be numbers"),
        ({"time": [1j]}, "complex"),
        ({"time": pd.to_timedelta([1, 2], "D")}, "dates or time spans"),
        ({"time": [1], "upper": [2]}, "got time and upper"),
        ({}, "got neither"),
    ],
)
def test_bad_data_is_explained(columns, message):
    with pytest.raises(psjax.DataError, match=message):
        psjax.Data(**columns)


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ([1.4, 2.0], TIME, "map names to values"),
        ({"shape": [1, 2], "scale": 1}, TIME, "single number"),
        (WEIBULL, [TIME, TIME], "Expected one sample"),
        (WEIBULL, {"a": TIME, "b": TIME}, "which of the columns"),
    ],
)
def test_bad_call_is_a_value_error(params, data, message):
    with pytest.raises(ValueError, match=message):
        psjax.loglik("weibull", params, data)
