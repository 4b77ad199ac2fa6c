"""The generators, the Bell count and a free m, against their definitions."""

import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import psjax
from psjax.distributions.stages import GENERATORS
from psjax.inference.comparison.candidates import candidates
from tests.conftest import forget_additions

DEFINITIONS = {
    "exponentiated": lambda g, a: g**a,
    "lehmann": lambda g, a: 1 - (1 - g) ** a,
    "kumaraswamy": lambda g, a, b: 1 - (1 - g**a) ** b,
    "exp_generalised": lambda g, a, b: (1 - (1 - g) ** a) ** b,
    "beta": lambda g, a, b: mp.betainc(a, b, 0, g, regularized=True),
    "mcdonald": lambda g, a, b, c: mp.betainc(a, b, 0, g**c, regularized=True),
    "gamma_g": lambda g, a: mp.gammainc(a, 0, -mp.log(1 - g), regularized=True),
    "odd_loglogistic": lambda g, a: g**a / (g**a + (1 - g) ** a),
    "weibull_g": lambda g, a, b: 1 - mp.exp(-a * (g / (1 - g)) ** b),
    "topp_leone": lambda g, a: (g * (2 - g)) ** a,
    "marshall_olkin": lambda g, alpha: g / (alpha + (1 - alpha) * g),
    "alpha_power": lambda g, alpha: (alpha**g - 1) / (alpha - 1),
    "transmuted": lambda g, lam: (1 + lam) * g - lam * g * g,
    "max:bell": lambda g, t: mp.expm1(mp.expm1(t * g)) / mp.expm1(mp.expm1(t)),
    "max:binomial:m": lambda g, t, m: ((1 + t * g) ** m - 1) / ((1 + t) ** m - 1),
    "min:negative_binomial:m": lambda g, t, m: (
        1 - ((1 - t + t * g) ** -m - 1) / ((1 - t) ** -m - 1)
    ),
}
VALUES = {
    "transmuted": [(-0.9,), (0.6,)],
    "max:binomial:m": [(1.3, -3.8), (-0.6, 11.2)],
    "min:negative_binomial:m": [(0.7, 0.4), (-3.0, 6.5)],
}


def test_every_generator_has_its_definition_here():
    assert GENERATORS.keys() <= DEFINITIONS.keys() and len(GENERATORS) == 13


@pytest.mark.parametrize("name", DEFINITIONS)
def test_curves_and_quantiles_match_mpmath_in_both_tails(name):
    model, shares = psjax.model(f"weibull+min:geometric+{name}"), np.array([1e-30, 1e-6, 0.4])
    count = len(model.param_names) - 3
    for own in VALUES.get(name, [(0.6, 2.7, 1.4), (3.1, 0.7, 0.8)]):
        params = dict(zip(model.param_names, (1.7, 2.0, 0.3, *own), strict=False))
        dist = model(**params)

        def cdf(x, own=own[:count]):
            s = mp.exp(-((x / 2) ** mp.mpf(1.7)))
            return DEFINITIONS[name](1 - (1 - mp.mpf(0.3)) * s / (1 - 0.3 * s), *map(mp.mpf, own))

        times = np.append(dist.ppf(shares), dist.isf(shares))
        for i, x in enumerate(times.tolist()):
            with mp.workdps(150):
                here, step = cdf(mp.mpf(x)), x * mp.mpf(10) ** -30
                exact = [mp.log(here), mp.log(1 - here), mp.log((cdf(x + step) - here) / step)]
            found = [float(f(x)) for f in (dist.logcdf, dist.logsf, dist.logpdf)]
            assert found == pytest.approx(list(map(float, exact)), rel=1e-10, abs=0)
            assert found[i // 3] == pytest.approx(np.log(shares[i % 3]), rel=1e-10)


@pytest.mark.parametrize(
    ("name", "layer", "to_theta"),
    [
        ("marshall_olkin", "min:geometric", lambda alpha: 1 - alpha),
        ("alpha_power", "min:poisson", lambda alpha: -np.log(alpha)),
        ("transmuted", "min:binomial:2", lambda lam: 2 * lam / (1 - lam)),
    ],
)
def test_a_renamed_layer_has_the_layers_fit(name, layer, to_theta):
    glass = psjax.dataset("glass_fibre")
    renamed, plain = (psjax.fit(f"weibull+{stage}", glass) for stage in (name, layer))
    assert (renamed.status, renamed.loglik) == (plain.status, pytest.approx(plain.loglik, abs=1e-8))
    assert to_theta(list(renamed.params.values())[-1]) == pytest.approx(
        plain.params["theta1"], 1e-5
    )


def test_generators_join_a_ranking_on_request_and_no_family_twice():
    usual = set(map(str, candidates(["weibull", "exp_weibull"], None, 1, "extended")))
    more = set(
        map(str, candidates(["weibull", "exp_weibull"], None, 1, "extended", generators="all"))
    )
    added = {spec.partition("+")[2] for spec in more - usual if spec.startswith("weibull")}
    repeats = {"marshall_olkin", "alpha_power", "transmuted", "exponentiated", "lehmann"}
    assert usual < more and GENERATORS.keys() - added == {*repeats, "exp_generalised"}
    ranking = psjax.compare([1, 2, 4, 5, 9], baselines="lognormal", counts=[], generators="lehmann")
    assert {str(fit.model) for fit in ranking} == {"lognormal", "lognormal+lehmann"}


@pytest.mark.parametrize("spec", ["weibull+lehmann", "loglogistic+marshall_olkin"])
def test_a_generator_that_only_moves_the_scale_is_not_identified(spec):
    glass = psjax.dataset("glass_fibre")
    fit, bare = (psjax.fit(own, glass) for own in (spec, spec.partition("+")[0]))
    assert (fit.status, fit.loglik) == ("not_identified", pytest.approx(bare.loglik))


@pytest.mark.parametrize("theta", [0.3, 2.0])
def test_the_bell_count(theta):
    count, n = psjax.Bell(), np.array([1, 2, 7, 60])
    with mp.workdps(30):
        exact = [mp.bell(k) * mp.mpf(theta) ** k / mp.factorial(k) for k in n.tolist()]
        exact = [float(term / mp.expm1(mp.expm1(theta))) for term in exact]
    np.testing.assert_allclose(count.pmf(n, theta), exact, rtol=1e-10)
    draws = np.asarray(count.sample(jax.random.key(0), theta, 40_000))
    assert draws.mean() == pytest.approx(float(count.mean(theta)), abs=4 * draws.std() / 200)
    assert (draws == 2).mean() == pytest.approx(exact[1], abs=0.008)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "printed", "m", "loglik"),
    [
        ("aircon30", (17.89, 0.017, 11.132, 1.336), -3.8, -151.19),
        ("windshield_service", (1.595, 2.871, 0.009, 7.209), 11.2, -100.01),
    ],
)
def test_the_gpwb_rows_are_fits_with_a_free_m(name, printed, m, loglik):
    model = psjax.model("gen_power_weibull:rate+min:binomial:m")
    fit = psjax.fit(
        model, psjax.dataset(name), fixed=dict(zip(model.param_names, printed, strict=False))
    )
    print(fit.params, fit.loglik)
    assert fit.params["m1"] == pytest.approx(m, abs=0.1)
    assert psjax.fit(model, psjax.dataset(name)).loglik > loglik - 0.005


@pytest.mark.exhaustive
def test_a_users_generator_is_the_built_in_one_and_travels(tmp_path):
    psjax.define_generator("own", cdf=lambda g, a, b: -jnp.expm1(b * jnp.log1p(-(g**a))))
    glass, fixed = psjax.dataset("glass_fibre"), {"shape": 3.0}
    own, built_in = (
        psjax.fit(f"loglogistic+{g}", glass, fixed=fixed | {"b": 4}) for g in ("own", "kumaraswamy")
    )
    assert own.params == pytest.approx(built_in.params, rel=1e-6)
    assert own.se == pytest.approx(built_in.se, rel=1e-5, nan_ok=True)
    assert float(own.dist.mean()) == pytest.approx(float(built_in.dist.mean()), rel=1e-6)
    assert pickle.loads(cloudpickle.dumps(own.model)) == own.model
    psjax.save(own, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax").params == own.params
    forget_additions()
    with pytest.raises(psjax.ModelError, match="define_generator"):
        psjax.load(tmp_path / "fit.psjax")


def test_a_definition_may_have_a_name_that_was_built_in_later(tmp_path):
    psjax.save(psjax.fit("rayleigh", [1, 2, 4]), tmp_path / "fit.psjax")
    psjax.define_baseline("rayleigh", logsf=lambda x, scale: -((x / scale) ** 2))
    psjax.define_count("bell", series=lambda theta: jnp.exp(jnp.expm1(theta)))
    assert float(psjax.model("rayleigh")(scale=1).logsf(1.0)) == pytest.approx(-1)
    with pytest.raises(psjax.ModelError, match="now hides"):
        psjax.load(tmp_path / "fit.psjax")
    forget_additions()
    with pytest.raises(psjax.ModelError, match="built in"):
        psjax.define_generator("cure", cdf=lambda g: g)


def test_risk_measures_of_a_lomax_law():
    dist, p = psjax.Lomax()(shape=np.array([3.0, 1.5]), scale=2), 0.99
    start = 2 * (0.01 ** (-1 / np.array([3, 1.5])) - 1)
    np.testing.assert_allclose(dist.value_at_risk(p), start)
    np.testing.assert_allclose(dist.tail_value_at_risk(p), start + (2 + start) / [2, 0.5])
    np.testing.assert_allclose(dist.tail_variance(p), [(2 + start[0]) ** 2 * 3 / 4, np.inf])
