"""Every back end gives the value, gradient and Hessian of the reference likelihood."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import psjax
from psjax import engine
from psjax.distributions.baselines import ScaleBaseline
from psjax.distributions.stages import GENERATORS
from psjax.distributions.steps import Step, Stretch
from psjax.engine.interpreter import Interpreter
from psjax.engine.planning import OWN, pair_interpreter, shared_interpreters
from psjax.fitting.fit import pose
from psjax.fitting.search.maximiser import Maximiser
from psjax.likelihood import reference
from psjax.numerics.runtime import linearise
from psjax.numerics.runtime.host import on_host
from tests import oracle

N = 24
RNG = np.random.default_rng(3)
TIME, U, KIND = 0.4 + RNG.weibull(1.5, N), RNG.random(N), np.arange(N) % 4
MORE = {"entry": TIME * U * (U > 0.5) / 2, "weight": np.arange(N) % 3}
CAUSES = np.array(["1", "2", None])[np.arange(N) // 4 % 3]
UNIT = np.arange(N) % 7
ROWS = {
    "exact": psjax.Data(TIME),
    "points": psjax.Data(TIME, KIND > 0, **MORE),
    "spans": psjax.Data(
        lower=np.where(KIND == 1, 0, TIME),
        upper=TIME * np.choose(KIND, [1, 1, np.where(U > 0.3, 1.4, 1 + 1e-9), np.inf]),
        cutoff=np.where(U > 0.7, 2 * TIME, np.inf),
        covariates={"load": U},
        **MORE,
    ),
    "background": psjax.Data(
        TIME, KIND > 0, background=U * (U > 0.2), covariates={"load": U}, **MORE
    ),
    "units": psjax.Data(
        TIME, KIND > 0, unit=UNIT, covariates={"load": U, "site": UNIT % 2}, **MORE
    ),
    "causes": psjax.Data(TIME, KIND > 0, cause=CAUSES, **MORE),
}
COUNTS = "poisson geometric logarithmic binomial:3 negative_binomial:2 poisson_lindley bell"
CURES = "cure cure:poisson cure:geometric cure:binomial:2 cure:poisson_lindley"
STAGES = [
    *(f"{side}:{count}" for count in COUNTS.split() for side in ("min", "max")),
    *CURES.split(),
    *GENERATORS,
    "min:binomial:m",
    "order:2:4",
]
EVERY_STEP = [*oracle.BASELINES, *(f"weibull+{stage}" for stage in STAGES)]
slow = pytest.mark.exhaustive


def posed(spec, rows, formula=None):
    problem, sample = pose(spec, ROWS[rows], formula, "extended", None)
    point = np.random.default_rng(0).uniform(0.1, 0.5, len(problem.held))
    return problem, sample, point * np.where(problem.has_edge, 1, (-1) ** np.arange(len(point)))


def shared_for(problem):
    able = (own for own in shared_interpreters() if own.can_run(problem.search_model.of_row))
    return next(able, None)


def evaluated(problem, sample, point, backend):
    [here] = Maximiser(problem, sample, backend)(point, held=True, budget=1)
    return here.value, here.gradient, -here.curvature


def assert_agree(found, expected, tolerance):
    for own, exact in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, exact, tolerance, tolerance * abs(np.array(exact)).max())


def by_numpy(problem, sample, point):
    """The reference with no compiler: dual numbers for the gradient, and their differences."""

    def total(v):
        return reference.row_logliks(
            problem.model.chain_for([v[i] for i in range(len(point))], sample.data.design),
            sample.data,
        )

    def at(point):
        coordinates = problem.from_search(point)
        with on_host():
            value, gradient = (x.sum(axis=0) for x in linearise(total, coordinates))
        steps = 1e-6 * np.eye(len(point))
        moved = problem.from_search(point + steps) - problem.from_search(point - steps)
        return value, moved / 2e-6 @ gradient

    hessian = [(at(point + h)[1] - at(point - h)[1]) / 2e-4 for h in 1e-4 * np.eye(len(point))]
    return *at(point), hessian


def is_light(spec):
    interpreter = shared_for(pose(spec, ROWS["exact"], None, "extended", None)[0])
    return interpreter is not None and not interpreter.heavy


@pytest.mark.parametrize(
    "spec", [pytest.param(spec, marks=[] if is_light(spec) else slow) for spec in EVERY_STEP]
)
def test_the_shared_programs_on_every_kind_of_step(spec):
    given = posed(spec, "points")
    found = evaluated(*given, engine.Backend(shared_for(given[0])))
    assert_agree(found, by_numpy(*given), 1e-5)


@pytest.mark.parametrize(
    ("spec", "rows", "formula"),
    [
        ("weibull+min:poisson+cure", "spans", None),
        ("lognormal+max:geometric", "spans", "load"),
        ("weibull+min:poisson", "spans", ["scale ~ load", "shape ~ load"]),
        ("lognormal+max:poisson", "background", "load"),
        pytest.param("weibull+min:poisson", "background", None, marks=slow),
        pytest.param("gamma+max:logarithmic", "spans", "load", marks=slow),
    ],
)
def test_the_shared_programs_on_intervals_and_covariates(spec, rows, formula):
    problem, sample, _ = given = posed(spec, rows, formula)
    [planned] = engine.plan([(problem, sample)])
    assert planned.interpreter == shared_for(problem)
    assert_agree(evaluated(*given, planned), by_numpy(*given), 1e-5)


@pytest.mark.parametrize(
    ("spec", "rows", "formula"),
    [
        ("spline:2:odds", "background", "gamma1 ~ load"),
        pytest.param("spline:2+threshold", "exact", None, marks=slow),
        pytest.param("piecewise:2+max:poisson", "spans", "load", marks=slow),
        pytest.param("makeham+cure:bell", "points", None, marks=slow),
        pytest.param("weibull+min:com_poisson+frailty:lognormal", "points", None, marks=slow),
    ],
)
def test_the_programs_of_models_that_have_no_table(spec, rows, formula):
    problem, sample, point = posed(spec, rows, formula)
    given = problem, sample, Maximiser(problem, sample, engine.Backend()).centre + point / 10
    assert_agree(evaluated(*given, engine.Backend()), by_numpy(*given), 1e-5)


CASES = [
    ("weibull", "exact", None),
    ("weibull+min:poisson+cure", "spans", None),
    ("mixture(weibull, lognormal)", "causes", None),
    ("weibull", "spans", ["hazard ~ load", "shape ~ load"]),
]
SLOW_CASES = [
    ("weibull:rate+max:logarithmic", "points", None),
    ("weibull+threshold", "spans", None),
    ("signed_gompertz", "spans", "load"),
    ("lognormal+min:poisson", "spans", ["odds ~ load", "theta1 ~ load"]),
    ("gamma", "spans", None),
    ("series(weibull, loglogistic)", "causes", None),
    ("parallel(weibull, exponential)", "causes", None),
    ("series(weibull, loglogistic)", "points", None),
    ("mixture(weibull, lognormal)", "points", None),
]


@pytest.mark.parametrize(
    ("spec", "rows", "formula"), [*CASES, *(pytest.param(*c, marks=slow) for c in SLOW_CASES)]
)
def test_a_models_own_program_on_every_kind_of_row(spec, rows, formula):
    given = posed(spec, rows, formula)
    assert_agree(evaluated(*given, OWN), by_numpy(*given), 1e-5)


@pytest.mark.parametrize(
    ("spec", "rows", "formula"),
    [CASES[0], *(pytest.param(*case, marks=slow) for case in CASES[1:] + SLOW_CASES)],
)
def test_every_back_end_against_jaxs_own_derivatives(spec, rows, formula):
    problem, *_ = given = posed(spec, rows, formula)
    expected = evaluated(*given, engine.Backend(reference=True))
    paired = rows == "points" and pair_interpreter().can_run(problem.model)
    for interpreter in {None, pair_interpreter() if paired else shared_for(problem)}:
        assert_agree(evaluated(*given, engine.Backend(interpreter)), expected, 1e-9)


@pytest.mark.parametrize(
    ("spec", "formula"),
    [
        ("weibull+frailty:gamma", ["hazard ~ load", "frailty ~ site"]),
        pytest.param("weibull:rate+frailty:stable", None, marks=slow),
        pytest.param("lognormal+min:poisson+threshold+frailty:lognormal", None, marks=slow),
        pytest.param("spline:1+frailty:negative_binomial:m", "hazard ~ load", marks=slow),
        pytest.param("weibull+max:geometric+frailty:inverse_gaussian", "theta1 ~ load", marks=slow),
    ],
)
def test_a_shared_frailty_by_jets(spec, formula):
    problem, sample, point = posed(spec, "units", formula)
    [planned] = engine.plan([(problem, sample)])
    given = problem, sample, Maximiser(problem, sample, planned).centre + point / 10
    assert planned.by_units
    assert_agree(
        evaluated(*given, planned), evaluated(*given, engine.Backend(reference=True)), 1e-9
    )


@slow
def test_a_wide_table_on_intervals_and_covariates():
    problem, *_ = given = posed("weibull+max:geometric", "spans", "load")
    backend = engine.Backend(Interpreter.of([problem.search_model.of_row]), wide=True)
    assert_agree(evaluated(*given, backend), by_numpy(*given), 1e-5)


def test_the_switch_fits_by_the_reference(glass, monkeypatch):
    fast = psjax.fit("weibull", glass)
    monkeypatch.setenv("PSJAX_REFERENCE", "1")
    assert engine.plan([pose("weibull", glass, None, "extended", None)]) == [
        engine.Backend(reference=True)
    ]
    plain = psjax.fit("weibull", glass)
    assert (plain.params, plain.se) == (pytest.approx(fast.params), pytest.approx(fast.se))


class Sinh(Step):
    """A step that is written for arrays alone."""

    def forward(self, y):
        return jnp.sinh(y), jnp.log(jnp.cosh(y))


@slow
def test_a_step_that_takes_no_jets_falls_back_on_the_reference_everywhere(glass):
    class Plain(ScaleBaseline):
        name = "plain"

        def steps(self, shape):
            return [Stretch(shape), Sinh()]

    fit = psjax.fit(Plain(), glass)
    (shape, scale), x = fit.params.values(), glass.lower
    y = shape * np.log(x / scale)
    exact = stats.logistic.logpdf(np.sinh(y)) + np.log(np.cosh(y) * shape / x)
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(exact.sum()))
    assert psjax.compare(glass, [Plain(), "weibull"])["plain"].loglik == pytest.approx(fit.loglik)
    assert psjax.fit_batch(Plain(), x[None]).loglik[0] == pytest.approx(fit.loglik)
    assert psjax.bootstrap(fit, replications=50).se == pytest.approx(fit.se, rel=0.5)
    assert psjax.posterior(Plain(), glass).median == pytest.approx(fit.params, rel=0.05)
    config = {"model": "plain", "settings": [fit.params], "sample_sizes": [30], "replications": 9}
    assert set(psjax.study(config).replicates().status) == {"converged"}
