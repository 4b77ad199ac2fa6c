"""Baselines and counts that users define: in fits, properties, studies and other processes."""

import json
import pickle
import shutil

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner
from distributed import Client, LocalCluster
from scipy import special

import psjax
from psjax.cli import main
from psjax.distributions.leaves import BASELINES
from tests.distributions.test_properties import INF, NAN, assert_close

X = np.array([1e-30, 0.1, 1.0, 30.0])
SOURCE = 'import psjax\npsjax.define_baseline("filed", logsf=lambda x, scale: -x / scale)\n'
CONFIG = {
    "definitions": "mine.py",
    "model": "filed",
    "settings": [{"scale": 2.0}],
    "sample_sizes": [20],
    "replications": 8,
}
long = pytest.mark.exhaustive


def weibull_logsf(x, shape, scale):
    return -((x / scale) ** shape)


@pytest.fixture(scope="module")
def weibull():
    return psjax.define_baseline("mine", logsf=weibull_logsf)


@pytest.fixture(scope="module")
def poisson():
    return psjax.define_count("my_poisson", series=lambda theta: jnp.exp(theta))


@pytest.mark.exhaustive
def test_a_limit_is_open_where_only_overflow_stops_it(poisson):
    """As θ grows the model tends to the Weibull again, which these data do not reject."""
    data = psjax.dataset("carbon_fibre")
    ours, built_in = (
        psjax.fit(f"weibull+min:{name}", data, space="classical") for name in (poisson, "poisson")
    )
    for method in ("profile", "calibrated"):
        limits = ours.confint(method=method)
        assert limits["theta1"][1] == limits["scale"][1] == np.inf
        assert limits["shape"] == pytest.approx(built_in.confint(method=method)["shape"], rel=0.01)
    open_sides = [psjax.profile(ours, name).upper_open for name in ours.params]
    assert open_sides == [False, True, True]


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e6])
def test_users_weibull_gives_the_built_in_fit(weibull, glass, unit):
    ours, theirs = (psjax.fit(model, unit * glass.lower) for model in ("mine", "weibull"))
    assert ours.status == theirs.status == "converged"
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-9)
    assert ours.params == pytest.approx(theirs.params, rel=1e-7, abs=0)
    assert ours.se == pytest.approx(theirs.se, rel=1e-6, abs=0)


def test_users_weibull_has_the_weibulls_moments(weibull):
    shape, scale, order = np.array([[0.2, 50, 2], [1e6, 1e-6, 1], [4, 4, -2]])
    expected = np.where(order > 0, scale**order * special.gamma(1 + order / shape), INF)
    assert_close(weibull(shape=shape, scale=scale).moment(order), expected)


def test_users_count_is_the_built_in_one_until_its_series_overflows(poisson):
    theta = np.array([1e-12, 1.0, 300.0, 800.0])[:, None]
    ours, theirs = (
        psjax.Exponential().min(count)(scale=1.0, theta1=theta).logpdf(X)
        for count in (poisson, psjax.Poisson())
    )
    np.testing.assert_allclose(ours, np.where(theta < 709, theirs, NAN), 1e-10, 1e-12)


@long
def test_users_count_from_its_generating_function(glass):
    count = psjax.define_count("my_geometric", pgf=lambda s, t: s / (1 - t * s), theta=(0, 1))
    assert psjax.check_definition(count) == []
    assert_close([*count.pmf([1, 2, 9], 0.5), count.mean(0.5)], [0.5, 0.25, 0.5**9, 2])
    assert count.sample(jax.random.key(0), 0.5, 4000).mean() == pytest.approx(2, abs=0.1)
    dist = psjax.Exponential().min(count)(scale=1.0, theta1=0.5)
    assert_close([dist.mean(), *dist.expansion(3, "sf")], [np.log(2), 0.5, 0.25, 0.125])
    ours, theirs = (psjax.fit(f"weibull+max:{name}", glass) for name in (count, "geometric"))
    assert ours.params == pytest.approx(theirs.params, rel=1e-6)


@long
def test_users_definitions_are_ranked_and_have_a_posterior(weibull, poisson, glass):
    models = ["mine", "weibull", "mine+max:my_poisson", "weibull+max:poisson"]
    found = {str(f.model): f.loglik for f in psjax.compare(glass, models, space="classical")}
    assert_close([found[name] for name in models[::2]], [found[name] for name in models[1::2]])
    post, fit = psjax.posterior("mine", glass), psjax.fit("weibull", glass)
    for name, draws in post.samples.items():
        assert abs(draws.mean() - fit.params[name]) < 0.3 * fit.se[name]
        assert draws.std() == pytest.approx(fit.se[name], rel=0.15)


def half_cauchy(x, scale):
    return 2 / jnp.pi * jnp.arctan(x / scale)


def test_function_may_call_arctan(glass):
    """Some of XLA's compilers for the CPU cannot link it."""
    fit = psjax.fit(psjax.define_baseline("half_cauchy", cdf=half_cauchy), glass)
    squares = (glass.lower / fit.params["scale"]) ** 2
    assert_close(np.mean(squares / (1 + squares)), 0.5, 1e-7)  # the score is 0


@long
@pytest.mark.filterwarnings("ignore:.* is NaN")
def test_cdf_alone_gives_nan_for_what_depends_on_its_lost_tail():
    lomax = psjax.define_baseline("by_cdf", cdf=lambda x, shape: 1 - (1 + x) ** -shape)
    dist = lomax(shape=np.array([0.5, 1.5, 30.0]))
    assert_close(dist.mean(), [INF, NAN, 1 / 29])
    assert_close(dist.tail_index(), [NAN] * 3)
    assert_close(dist.mgf(0.01), [INF, INF, NAN])


@long
def test_rounding_in_a_cdf_is_not_taken_for_a_shape():
    dist = psjax.define_baseline("by_cdf", cdf=lambda x, scale: 1 - jnp.exp(-x / scale))(scale=2.0)
    assert dist.hazard_shape() == ("constant", ())
    assert dist.ordering(psjax.Exponential()(scale=2.0)) == ("equal",) * 3
    assert dist.ordering(psjax.Exponential()(scale=2.001)) == ("smaller",) * 3


def test_definitions_can_be_pickled(weibull, poisson):
    assert pickle.loads(pickle.dumps(weibull)) == weibull
    assert cloudpickle.loads(cloudpickle.dumps(weibull.max(poisson))) == weibull.max(poisson)


def test_redefinition_replaces_the_name_and_leaves_the_old_model_alone():
    old = psjax.define_baseline("again", logsf=lambda x, rate: -rate * x)
    assert_close(old(rate=1.0).logsf(X), -X)
    psjax.define_baseline("again", logsf=lambda x, rate: -2 * rate * x)
    assert_close([m(rate=1.0).logsf(X) for m in (old, psjax.model("again"))], [-X, -2 * X])


@pytest.mark.parametrize(
    ("cdf", "fault"),
    [
        (lambda x, a: 0.9 * x**a / (1 + x**a), "does not rise to 1"),
        (lambda x, a: jnp.exp(-a * x), "not monotone"),
        (lambda x, a: 2 - 2 * jnp.exp(-a * x), "outside [0, 1]"),
        (lambda x, a: jnp.sqrt(1 - a / x), "is NaN"),
        (lambda x, a: 1 - jnp.exp(-a * x - (x > 1)), "does F jump"),
        *(
            pytest.param(*case, marks=long)
            for case in [
                (lambda x, a, b: 1 - jnp.exp(-a * x), "b has no effect"),
                (lambda x, a: 1 - jnp.exp(-x - jnp.where(x > a, (x - a) ** 1.5, 0)), "gradient"),
            ]
        ),
    ],
)
def test_check_says_what_is_wrong(cdf, fault):
    assert fault in " ".join(psjax.check_definition(psjax.define_baseline("wrong", cdf=cdf)))


def test_check_finds_a_negative_probability():
    count = psjax.define_count("wrong", series=lambda theta: theta - theta**2 / 50)
    assert "P(N = 2)" in psjax.check_definition(count)[0]


@long
def test_check_passes_steep_and_bounded_laws(weibull):
    assert psjax.check_definition(weibull, {"shape": 2000, "scale": 1e6}) == []
    bounded = psjax.define_baseline("unit", cdf=lambda x, b: 1 - (1 - jnp.minimum(x, 1)) ** b)
    assert psjax.check_definition(bounded, {"b": 0.5}) == []


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"name": "weibull"}, "built in"),
        ({"name": "My own"}, "lower-case"),
        ({"logsf": None}, "either logsf or cdf"),
        ({"cdf": half_cauchy}, "either logsf or cdf"),
        ({"logsf": lambda x: -x}, "from 1 to 7 parameters"),
        ({"logsf": lambda x, theta1: -x}, "uses the name 'theta1'"),
        ({"logsf": lambda x, a: -np.exp(a) * x}, "Write it with jax.numpy"),
        ({"logsf": lambda x, a: -x if a > 1 else -a * x}, "jnp.where in place of if"),
        ({"logsf": lambda x, a: -jnp.stack([a, x])}, "one number for each"),
        ({"ranges": {"shap": (0, 1)}}, "Did you mean 'shape'"),
        ({"ranges": {"shape": (1, 0)}}, "A range is"),
        ({"start": {"shape": -1}}, "out of range"),
    ],
)
def test_bad_definition_is_refused(given, message):
    with pytest.raises(psjax.ModelError, match=message):
        psjax.define_baseline(**{"name": "bad", "logsf": weibull_logsf} | given)
    assert "bad" not in BASELINES


def test_command_line_runs_a_file_of_definitions(tmp_path, monkeypatch, glass):
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    (path := tmp_path / "mine.py").write_text(SOURCE)
    words = ["fit", "glass_fibre", "--model", "filed", "--define", str(path), "--json"]
    found = json.loads(CliRunner().invoke(main, words).stdout)
    assert_close(found["params"]["scale"], np.mean(glass.lower), 1e-7)
    path.write_text("1 / 0")
    result = CliRunner().invoke(main, words)
    assert result.exit_code == 2
    assert "ZeroDivisionError" in result.stderr


def write_config(home, source=SOURCE):
    (home / "mine.py").write_text(source)
    (home / "study.toml").write_text(tomli_w.dumps(CONFIG))
    return home / "study.toml"


@pytest.fixture(scope="module")
def on_cluster(tmp_path_factory):
    """A study whose worker is another process, which has never run the definitions."""
    home = tmp_path_factory.mktemp("defined")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, dashboard_address=None, silence_logs=50) as cluster,
        Client(cluster) as client,
    ):
        result = psjax.study(write_config(home), home / "out", scheduler=client)
    (home / "mine.py").unlink()
    return result


def test_study_on_a_cluster_has_the_exponentials_estimates(on_cluster):
    rows = on_cluster.replicates()
    assert_close(rows.loglik, -20 * (1 + np.log(rows.scale)))
    assert_close(rows.scale_se, rows.scale / 20**0.5, 1e-6)
    assert abs(rows.scale.mean() - 2) < 0.5


def test_folder_opens_and_resumes_on_its_own(on_cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(psjax.Study, "write_outputs", lambda _: None)
    folder = shutil.copytree(on_cluster.folder, tmp_path / "moved")
    del BASELINES["filed"]
    pd.testing.assert_frame_equal(psjax.Study.open(folder).summary, on_cluster.summary)
    assert "filed" not in BASELINES
    (folder / "replicates.parquet").unlink()
    resumed = psjax.study(folder / "config.toml", folder)
    pd.testing.assert_frame_equal(resumed.replicates(), on_cluster.replicates())


def test_changed_definitions_are_refused(on_cluster, tmp_path):
    changed = SOURCE.replace("-x", "-2 * x")
    with pytest.raises(psjax.ConfigError, match="a different file of definitions"):
        psjax.study(write_config(tmp_path, changed), on_cluster.folder)
    assert psjax.model("filed").definition.function(1, 1) == -2
    folder = shutil.copytree(on_cluster.folder, tmp_path / "edited")
    (folder / "definitions.py").write_text(changed)
    with pytest.raises(psjax.ConfigError, match="has changed since the study began"):
        psjax.study(folder / "config.toml", folder)


def test_study_needs_its_file_and_keeps_another_of_the_copys_name(tmp_path):
    with pytest.raises(psjax.ConfigError, match=r"definitions: .*absent\.py could not be run"):
        psjax.study(CONFIG | {"definitions": tmp_path / "absent.py"})
    (tmp_path / "definitions.py").write_text("# other work")
    with pytest.raises(ValueError, match="would overwrite"):
        psjax.study(write_config(tmp_path), tmp_path)
