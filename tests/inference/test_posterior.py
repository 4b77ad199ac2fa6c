"""The draws follow the posterior: against quadrature, conjugate results and calibration."""

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import stats

import psjax
from psjax.datasets import CATALOGUE
from tests import quadrature as quad

WG, WGP = "weibull+min:geometric", "weibull+min:geometric+max:poisson"
exhaustive = pytest.mark.exhaustive
normal = stats.norm.logpdf


def watched(lives, limits):
    return psjax.Data(np.minimum(lives, limits), lives <= limits)


RNG = np.random.default_rng(0)
CENSORED = watched(2 * RNG.weibull(1.6, 50), RNG.uniform(0.5, 4, 50))
FAILURES, EXPOSURE = (CENSORED.upper < np.inf).sum(), CENSORED.lower.sum()
CENTRE = np.log(CENSORED.lower).mean()


def one_layer(power, v_range=(-14, 10)):
    """Nodes in log shape, log scale and v, the log-likelihood, and the box's own coordinates."""
    log_shape, log_median, v = box = quad.nodes(power, (-2.2, 1.8), (-0.3, 1.6), v_range)
    scale = quad.scale_for(np.exp(log_median), np.exp(log_shape), v)
    return log_shape, np.log(scale), v, quad.loglik(CENSORED, np.exp(log_shape), scale, v), box


def test_a_compound_model_on_censored_data_agrees_with_quadrature():
    post = psjax.posterior(WG, CENSORED)
    log_shape, log_scale, v, loglik, box = one_layer(19)
    log_prior = normal(log_shape, 0, 2) + normal(log_scale, CENTRE, 2.3) + normal(v, 0, 3)
    shares = quad.weights(loglik + log_prior, *box)
    quad.assert_agrees(post, "shape", np.exp(log_shape), shares)
    quad.assert_agrees(post, "scale", np.exp(log_scale), shares)
    quad.assert_agrees(post, "theta1", -np.expm1(-v), shares)
    # The tail of theta1 makes its own mean a loose check.
    assert -np.log1p(-post.samples["theta1"]).mean() == pytest.approx(shares @ v, abs=0.15)


def two_humps(theta2):
    return np.logaddexp(normal(theta2, -5, 0.6), normal(theta2, 5, 0.6))


TWO_HUMPS = nd.MixtureSameFamily(
    nd.Categorical(np.ones(2) / 2), nd.Normal(np.array([-5, 5.0]), 0.6)
)


@exhaustive
@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        pytest.param(None, None, id="default"),
        pytest.param("Normal(0, 8)", lambda t: normal(t, 0, 8), id="wide"),
        pytest.param(TWO_HUMPS, two_humps, id="separated"),
    ],
)
def test_two_modes_get_their_weights(glass, prior, log_prior):
    post = psjax.posterior(WGP, glass, priors=prior and {"theta2": prior})
    box = quad.nodes(21 if prior else 19, (-1.2, 2.6), (0.3, 0.58), (-13, 8), (-11, 9))
    log_shape, log_median, v, w = box
    shape, theta2 = np.exp(log_shape), 4 * np.sinh(w / 4)
    scale = quad.scale_for(np.exp(log_median), shape, v, theta2)
    density = quad.loglik(glass, shape, scale, v, theta2) + normal(log_shape, 0, 2)
    density += normal(np.log(scale), np.log(glass.lower).mean(), 2.3) + normal(v, 0, 3)
    density += log_prior(theta2) + np.log(np.cosh(w / 4)) if prior else normal(w, 0, 3)
    shares = quad.weights(density, *box)
    positive = post.samples["theta2"] > 0
    assert positive.mean() == pytest.approx(shares[theta2 > 0].sum(), abs=0.05)
    assert np.ptp(positive.mean(axis=1)) < 0.15  # each chain weighs them, not the choice of starts
    quad.assert_agrees(post, "shape", shape, shares)
    quad.assert_agrees(post, "theta2", theta2, shares)


@pytest.mark.parametrize("name", CATALOGUE)
def test_defaults_mix_on_every_bundled_data_set(name):
    post = psjax.posterior(WG, psjax.dataset(name))
    assert max(post.rhat.values()) < 1.01
    assert post.divergences < 0.005 * 4000


@pytest.mark.parametrize(
    ("data", "failures", "exposure"),
    [
        (CENSORED, FAILURES, EXPOSURE),
        (psjax.Data([3.0, 5.0], [0, 0]), 0, 8),
        (
            psjax.Data(
                [3.0, 5.0, 9.0],
                [1, 0, 1],
                entry=[1, 0, 8],
                weight=[2, 3, 0.5],
                weight_kind="counts",
            ),
            2.5,
            19.5,
        ),
    ],
    ids=["censored", "no failures", "late entry and weights"],
)
@pytest.mark.parametrize(
    ("a", "b"), [(2, 3), (0.5, 1e-3), (400, 4)], ids=["mild", "vague", "wrong"]
)
def test_a_gamma_prior_on_a_rate_is_conjugate(data, failures, exposure, a, b):
    post = psjax.posterior("exponential:rate", data, priors={"rate": f"Gamma({a}, {b})"})
    quad.assert_follows(post, "rate", stats.gamma(a + failures, scale=1 / (b + exposure)))
    assert post.priors == {"rate": f"rate ~ Gamma(concentration={a:g}, rate={b:g})"}
    if a == 400:
        assert post.prior_share["rate"] > 0.5
        assert "The priors, more than the data" in post.warnings[-1]
    elif data is CENSORED:
        assert post.warnings == []


@exhaustive
def test_a_prior_with_most_of_its_mass_below_the_smallest_float():
    post = psjax.posterior("exponential:rate", CENSORED, priors={"rate": "Gamma(0.001, 0.001)"})
    quad.assert_follows(post, "rate", stats.gamma(0.001 + FAILURES, scale=1 / (0.001 + EXPOSURE)))


@exhaustive
def test_an_inverse_gamma_prior_on_a_scale_is_conjugate():
    post = psjax.posterior("exponential", CENSORED, priors={"scale": "InverseGamma(3, 2)"})
    quad.assert_follows(post, "scale", stats.invgamma(3 + FAILURES, scale=2 + EXPOSURE))


@exhaustive
def test_a_narrow_prior_a_fixed_shape_and_the_classical_space_together():
    post = psjax.posterior(
        "weibull:rate+min:geometric",
        CENSORED,
        space="classical",
        fixed={"shape": 2.0},
        priors={"rate": nd.Uniform(0.05, 0.25)},
    )
    rate, v = quad.nodes(14, (0.05, 0.25), (0, 6))
    shares = quad.weights(quad.loglik(CENSORED, 2.0, rate**-0.5, v) + normal(v, 0, 3))
    quad.assert_agrees(post, "rate", rate, shares)
    quad.assert_agrees(post, "theta1", -np.expm1(-v), shares)
    assert (post.samples["shape"] == 2).all() and post.samples["theta1"].min() >= 0
    assert list(post.rhat) == ["rate", "theta1"]
    assert "HalfNormal(3)" in str(post) and "shape = 2, fixed" in str(post)


@exhaustive
@pytest.mark.parametrize(
    ("space", "priors"),
    [
        ("classical", {}),
        ("classical", {"theta1": ("Beta(2, 3)", stats.beta(2, 3))}),
        ("extended", {"theta1": ("Uniform(-3, 0.5)", stats.uniform(-3, 3.5))}),
        ("extended", {"rate": ("Gamma(2, 4)", stats.gamma(2, scale=1 / 4))}),
        ("extended", {"shape": ("Uniform(1, 2)", stats.uniform(1, 1))}),
        (
            "extended",
            {
                "shape": ("LogNormal(0, 0.5)", stats.lognorm(0.5)),
                "rate": ("TruncatedNormal(0, 1, low=0.2)", stats.truncnorm(0.2, np.inf)),
                "theta1": ("TruncatedNormal(0, 2, high=1)", stats.truncnorm(-np.inf, 0.5, 0, 2)),
            },
        ),
    ],
    ids=["classical", "beta", "narrow theta", "rate", "narrow shape", "all three"],
)
def test_priors_in_the_rate_form_have_the_right_jacobians(space, priors):
    texts = {name: text for name, (text, _) in priors.items()}
    post = psjax.posterior("weibull:rate+min:geometric", CENSORED, space=space, priors=texts)
    # Nodes outside the range of theta1 would be wasted.
    ends = priors["theta1"][1].support() if "theta1" in priors else (-np.inf, 1)
    v_range = -np.log1p(-np.clip(ends, 0 if space == "classical" else -1e6, 0.9999))
    log_shape, log_scale, v, density, _ = one_layer(20, v_range)
    shape = np.exp(log_shape)
    rate = np.exp(-shape * log_scale)
    # Each parameter's value, the log of its slope in the node's coordinate, and its default prior.
    parameters = {
        "shape": (shape, log_shape, normal(log_shape, 0, 2)),
        "rate": (rate, np.log(shape * rate), normal(log_scale, CENTRE, 2.3)),
        "theta1": (-np.expm1(-v), -v, normal(v, 0, 3)),
    }
    for name, (values, log_slope, default) in parameters.items():
        density += priors[name][1].logpdf(values) + log_slope if name in priors else default
    for name, (values, *_) in parameters.items():
        quad.assert_agrees(post, name, values, quad.weights(density))


@exhaustive
@pytest.mark.parametrize("held", [{"scale": 2.0}, {"rate": 0.3}], ids=["scale", "rate"])
def test_a_fixed_size(held):
    post = psjax.posterior(
        f"weibull{':rate' * ('rate' in held)}+min:geometric", CENSORED, fixed=held
    )
    log_shape, v = quad.nodes(17, (-1, 2), (-4, 4))
    shape = np.exp(log_shape)
    scale = held.get("scale") or held["rate"] ** (-1 / shape)
    density = quad.loglik(CENSORED, shape, scale, v) + normal(log_shape, 0, 2) + normal(v, 0, 3)
    shares = quad.weights(density, log_shape, v)
    quad.assert_agrees(post, "shape", shape, shares)
    quad.assert_agrees(post, "theta1", -np.expm1(-v), shares)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_defaults_follow_the_units(unit):
    plain = psjax.posterior(WG, CENSORED)
    post = psjax.posterior(WG, psjax.Data(lower=CENSORED.lower * unit, upper=CENSORED.upper * unit))
    for name, factor in {"shape": 1, "scale": unit, "theta1": 1}.items():
        ours, theirs = post.samples[name].ravel() / factor, plain.samples[name].ravel()
        assert stats.ks_2samp(ours, theirs).statistic < 0.05


def test_the_seed_decides_the_draws_and_a_rerun_compiles_nothing(compilations):
    first = psjax.posterior(WG, CENSORED, seed=7).samples["shape"]
    compilations.clear()
    again, other = (psjax.posterior(WG, CENSORED, seed=seed).samples["shape"] for seed in (7, 8))
    np.testing.assert_array_equal(first, again)
    assert not np.isin(other, first).any() and not np.isin(first[0], first[1]).any()
    assert psjax.posterior(WG, CENSORED, chains=5, draws=333).samples["scale"].shape == (5, 333)
    assert compilations == []


@exhaustive
def test_a_short_warm_up_still_tunes_the_step(glass):
    assert psjax.posterior(WG, glass, warmup=100).divergences < 20


@exhaustive
def test_intervals_and_right_truncation():
    lower, upper, cutoff = np.array([[0, 1, 0.5, 2], [1, 3, 0.7, np.inf], [4, 3.5, np.inf, np.inf]])
    data = psjax.Data(lower=lower, upper=upper, cutoff=cutoff, weight=[3, 3, 3, 3])
    post = psjax.posterior("exponential:rate", data, priors={"rate": "Gamma(2, 3)"})
    rate = np.linspace(1e-4, 5, 20_000)
    law = stats.expon(scale=1 / rate[:, None])
    loglik = 3 * np.log((law.sf(lower) - law.sf(upper)) / law.cdf(cutoff)).sum(axis=1)
    quad.assert_agrees(post, "rate", rate, quad.weights(loglik + np.log(rate) - 3 * rate))


@exhaustive
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_simulation_based_calibration():
    """A truth from the prior has a uniform rank among the draws (Talts et al. 2018)."""
    rng, ranks = np.random.default_rng(1), []
    # The default prior of the scale depends on the data, so it cannot generate them.
    priors = {"shape": nd.LogNormal(0.3, 0.5), "scale": nd.LogNormal(0.0, 1.0)}
    for seed in range(300):
        shape, scale, v = rng.lognormal(0.3, 0.5), rng.lognormal(0, 1), rng.normal(0, 3)
        odds = 1 / rng.random(30) - 1
        data = watched(scale * np.log1p(np.exp(-v) * odds) ** (1 / shape), rng.lognormal(1, 1, 30))
        post = psjax.posterior(WG, data, priors=priors, chains=2, draws=250, warmup=400, seed=seed)
        shapes, scales, thetas = (draws.ravel()[5::5][:99] for draws in post.samples.values())
        pairs = [(shapes, shape), (scales, scale), (-np.log1p(-thetas), v)]
        # Draws from the prior would pass on the parameters alone, but not on the likelihood.
        pairs.append(tuple(quad.loglik(data, *params) for params in zip(*pairs, strict=True)))
        ranks.append([(draws < truth).sum() for draws, truth in pairs])
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue > 0.002


@exhaustive
def test_no_seed_sticks_in_a_thin_arm(glass):
    """Under this prior, 1% of the mass lies in an arm that a warm-up may hardly enter."""
    for seed in range(30):
        post = psjax.posterior(WGP, glass, priors={"theta2": "Normal(0, 8)"}, seed=seed)
        assert min(*post.ess_bulk.values(), *post.ess_tail.values()) > 1000, seed
