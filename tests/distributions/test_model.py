"""Specs, model objects, and the errors that name what is wrong with them."""

import pickle
import re

import numpy as np
import pytest

import psjax
from tests import oracle
from tests.distributions.test_accuracy import COVERING, RATE_FORMS

WGP = "weibull+min:geometric+max:poisson"
SPECS = list(dict.fromkeys([*oracle.BASELINES, *RATE_FORMS, *COVERING]))


@pytest.mark.parametrize("spec", SPECS)
def test_model_prints_as_its_spec_and_has_the_documented_parameters(spec):
    model = psjax.model(spec)
    assert str(model) == spec
    assert repr(model) == f"psjax.model({spec!r})"
    assert model.param_names == oracle.param_names(spec)


@pytest.mark.parametrize(
    ("built", "spec"),
    [
        (psjax.Weibull().min(psjax.Geometric()).max(psjax.Poisson()), WGP),
        (psjax.Weibull(rate=True), "weibull:rate"),
        (psjax.Burr().min(psjax.PoissonLindley()), "burr+min:poisson_lindley"),
        (psjax.Zhang().max(psjax.Binomial(np.int64(5))), "zhang+max:binomial:5.0"),
        (psjax.Chen().max(psjax.NegativeBinomial(0.5)), " Chen + MAX : negative_binomial : .5 "),
    ],
)
def test_built_and_parsed_models_are_equal(built, spec):
    parsed = psjax.model(spec)
    assert (built, hash(built), str(built)) == (parsed, hash(parsed), str(parsed))
    assert psjax.model(built) is built


def test_models_that_differ_in_any_part_are_unequal():
    near = ["weibull+max:poisson+min:geometric", "weibull+max:geometric+min:poisson"]
    near += ["weibull+min:binomial:2", "weibull+min:binomial:3", "weibull+min:negative_binomial:2"]
    models = [psjax.model(spec) for spec in SPECS + near]
    assert [models.count(model) for model in models] == [1] * len(models)


def test_adding_a_layer_leaves_the_model_unchanged():
    inner = psjax.model("weibull+min:geometric")
    assert str(inner.max(psjax.Poisson())) == WGP
    assert inner.param_names == ("shape", "scale", "theta1")


def test_models_and_distributions_survive_pickling():
    for model in map(psjax.model, SPECS):
        dist = model(**dict.fromkeys(model.param_names, 0.5))
        copy = pickle.loads(pickle.dumps(dist))
        assert copy.model == model
        assert {name: float(value) for name, value in copy.params.items()} == dict.fromkeys(
            copy.model.param_names, 0.5
        )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("", "Unknown baseline"),
        ("weibul", "Did you mean 'weibull'?"),
        ("weibull:scale", "Only ':rate'"),
        ("weibull:min:poisson", "joined with '+'"),
        ("lindley:rate", "Write 'lindley' alone"),
        ("lognormal:rate", "no rate form"),
        ("weibull+", "min:COUNT or max:COUNT"),
        ("weibull+poisson", "min:COUNT or max:COUNT"),
        ("weibull+mean:poisson", "not 'mean:poisson'"),
        ("weibull+min:poison", "Did you mean 'poisson'?"),
        ("weibull+min:poisson:2", "takes no constant"),
        ("weibull+min:binomial", "needs one constant m"),
        ("weibull+min:binomial:two", "must be a number"),
        ("weibull+min:binomial:2.5", "positive whole number"),
        ("weibull+min:negative_binomial:nan", "positive number"),
        (None, "A model is a spec"),
        (psjax.Weibull, "psjax.Weibull()"),
    ],
)
def test_bad_spec_is_explained(spec, message):
    with pytest.raises(psjax.ModelError, match=re.escape(message)):
        psjax.model(spec)


@pytest.mark.parametrize("count", ["poisson", psjax.Poisson])
def test_layer_needs_a_count_object(count):
    with pytest.raises(psjax.ModelError, match="takes a count"):
        psjax.Weibull().min(count)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shpe": 1.0}, "Did you mean 'shape'?"),
        ({"shape": 0.0}, "0 < shape"),
        ({"scale": [1.0, -2.0]}, "scale = -2 is out of range"),
        ({"scale": np.inf}, "must be finite"),
        ({"theta1": 1.0}, "theta1 < 1"),
        ({"theta2": np.nan}, "theta2 = nan"),
        ({"shape": "2"}, "shape must be a number"),
        ({"shape": None}, "shape must be a number"),
        ({"shape": 1j}, "shape must be a number"),
        ({"shape": [1, 2], "scale": [1, 2, 3]}, "shape (2,), scale (3,)"),
    ],
)
def test_bad_parameter_is_named(change, message):
    params = {"shape": 2.0, "scale": 1.0, "theta1": 0.5, "theta2": 1.0, **change}
    with pytest.raises(psjax.ModelError, match=re.escape(message)):
        psjax.model(WGP)(**params)


def test_missing_parameters_are_listed():
    with pytest.raises(psjax.ModelError, match="needs a value for scale, theta2"):
        psjax.model(WGP)(shape=2.0, theta1=0.5)


@pytest.mark.parametrize(
    ("count", "theta"),
    [("logarithmic", 1), ("negative_binomial:2", 1), ("binomial:2", -1), ("poisson_lindley", 0)],
)
def test_theta_on_the_open_edge_of_its_space_is_a_value_error(count, theta):
    with pytest.raises(ValueError, match=f"theta1 = {theta} is out of range"):
        psjax.model(f"exponential+min:{count}")(scale=1.0, theta1=theta)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("normal", "no normal law.*'weibull' with a shape near 3.6"),
        ("Gaussian", "no normal law"),
        ("gumbel", "no Gumbel.*'gompertz'"),
        ("extreme value", "no Gumbel"),
        ("logistic+min:poisson", "no logistic law.*'loglogistic'"),
        ("pareto", "type I.*'lomax'"),
        ("weibull_min", "calls that law 'weibull'"),
        ("fisk", "calls that law 'loglogistic'"),
        ("frechet", "calls that law 'inverse_weibull'"),
    ],
)
def test_other_laws_get_the_nearest_thing_and_no_guess_by_spelling(name, advice):
    with pytest.raises(psjax.ModelError, match=advice) as caught:
        psjax.model(name)
    assert "Did you mean" not in str(caught.value)


def test_the_number_of_stages_is_limited_however_a_model_is_made():
    deepest = psjax.model("weibull" + "+min:poisson" * 150)
    for make in (
        lambda: psjax.model("weibull" + "+min:poisson" * 10**6),
        lambda: deepest.max(psjax.Poisson()),
        deepest.threshold,
        lambda: psjax.compare([1, 2, 3], baselines="weibull", counts="poisson", layers=200),
    ):
        with pytest.raises(psjax.ModelError, match="at most 150 layers"):
            make()
