"""psjax gives the same results whatever the calling program has set in JAX."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]

SCRIPT = """
import contextlib, json, sys, warnings
import jax, jax.numpy as jnp, numpy as np, psjax
from psjax.numerics.runtime.parallel import current_device, run_on_devices

warnings.simplefilter("ignore")
wide, inside = "wide" in sys.argv, contextlib.ExitStack()
if "local" in sys.argv:
    jax.config.update("jax_enable_x64", False)
    inside.enter_context(jax.enable_x64(True))
    inside.enter_context(jax.default_device(jax.devices()[1]))
    assert set(run_on_devices(lambda _: current_device(), range(8))) == {jax.devices()[1]}

times = np.random.default_rng(0).weibull(2, (300, 30))
data = psjax.Data(times[0], times[1] > 0.5)
name, truth = ("weibull", {"shape": 2.0, "scale": 1.0}) if wide else ("exponential", {"scale": 1.0})
fit, batch = psjax.fit(name, data), psjax.fit_batch(name, times, truth)
assert batch.loglik.dtype == np.float64
config = {"model": name, "settings": truth, "sample_sizes": 20, "replications": 5, "seed": 2**40}
found = {
    "fit": fit.se["scale"],
    "batch": batch.params["scale"],
    "study": psjax.study(config).replicates()["scale"],
    "band": psjax.band(fit, "sf", [0.5, 1.0]).lower,
    "score": psjax.score(name, truth, data),
}
if wide:
    layered = psjax.model("gamma+min:binomial:2+cure")(shape=[1, 2], scale=1, theta1=1, cure=0.2)
    own = psjax.define_baseline("own", logsf=lambda x, a: -jnp.log1p(a * x * x))
    regression = psjax.fit(name, {"time": times[0], "x": times[1]}, formula="x")
    found |= {
        "posterior": psjax.posterior(
            name, data, priors={"shape": "Gamma(2, 1)"}, chains=1, warmup=100, draws=10
        ).samples["shape"],
        "prior": psjax.prior_predictive(name, data, priors={"shape": "Gamma(2, 1)"}, draws=3).times,
        "bootstrap": psjax.bootstrap(fit, replications=9).se["shape"],
        "goodness": psjax.goodness_of_fit(fit, replications=9).pvalues["ad"],
        "profile": psjax.profile(fit, "shape").lower,
        "ranking": psjax.compare(data, ["lomax", "weibull+min:poisson"]).best.loglik,
        "regression": psjax.predict(regression, 1.0, rows={"x": [0, 1]}).lower,
        "rows": regression.dist.sf(1.0),
        "information": psjax.expected_information(name, truth),
        "traced": jax.jit(lambda x: psjax.fit_batch(name, x, truth).confint())(times[:2])["shape"],
        "gradient": jax.grad(lambda a: psjax.model(name)(shape=a, scale=1).mean())(2.0),
        "curves": [layered.sf([[1], [2]]), layered.ppf([[0.1], [0.2]])],
        "cure": layered.cure_fraction(),
        "shape": [fit.dist.mode(), fit.dist.entropy()],
        "count": psjax.Binomial(3).pmf([[1], [2]], [0.5, 2.0]),
        "own": [psjax.fit(own, data).loglik, len(psjax.check_definition(own))],
    }
print(json.dumps({name: np.ravel(value).tolist() for name, value in found.items()}))
"""

UNUSUAL = {
    "JAX_DISABLE_JIT": "1",
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_DEFAULT_PRNG_IMPL": "rbg",
    "JAX_THREEFRY_PARTITIONABLE": "0",
    "JAX_RANDOM_SEED_OFFSET": "7",
    "JAX_LEGACY_PRNG_KEY": "error",
    "JAX_DEBUG_NANS": "1",
    "JAX_NUM_CPU_DEVICES": "2",
}


def results(cache, settings, *words):
    environment = os.environ | settings | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", SCRIPT, *words]
    ended = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-3000:]
    return json.loads(ended.stdout)


@pytest.mark.parametrize("scope", ["narrow", pytest.param("wide", marks=pytest.mark.exhaustive)])
def test_unusual_settings_change_no_result_and_spoil_no_cache(scope, tmp_path):
    unusual = results(tmp_path, UNUSUAL, scope, "local")
    usual = results(tmp_path, {}, scope)
    for name, values in usual.items():
        assert np.isfinite(values).all(), name
        np.testing.assert_allclose(unusual[name], values, rtol=1e-7, err_msg=name)


ON_TWO_DEVICES = """
import sys
import jax
import numpy as np
import psjax
from scipy import stats

x = np.linspace(0.1, 5, 2**23)  # enough to be compiled at once
mesh = jax.sharding.Mesh(jax.devices(), "rows")
places = [*jax.devices(), jax.NamedSharding(mesh, jax.P("rows"))][:: int(sys.argv[1])]
dist = psjax.Weibull()(shape=2, scale=3)
for place in places:
    found = np.asarray(dist.pdf(jax.device_put(x, place)))[::999]
    np.testing.assert_allclose(found, stats.weibull_min.pdf(x[::999], 2, scale=3))
"""


def test_a_compiled_curve_takes_arrays_from_any_device_in_any_order(tmp_path):
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    for order in ("-1", "1"):
        command = [sys.executable, "-c", ON_TWO_DEVICES, order]
        ended = subprocess.run(command, cwd=ROOT, env=os.environ | settings, capture_output=True)
        assert ended.returncode == 0, ended.stderr[-3000:]
