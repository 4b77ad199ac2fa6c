"""A two-layer model: the full search beside SciPy, its growth with n, and its floor."""

import jax
import jax.numpy as jnp
import numpy as np

import psjax
from benchmarks.batch import MODEL, TRUTH
from benchmarks.harness.isolation import peak_memory, run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race
from benchmarks.peers import scipy_bfgs
from psjax.data.files.intake import as_data
from psjax.fitting.fit import pose
from psjax.fitting.search import starts
from psjax.fitting.search.maximiser import Maximiser

_FLOOR_ROWS, _FLOOR_PASSES = 16_384, 50


def run(quick: bool) -> Report:
    """Everything runs on one core, and each size in a process of its own."""
    rounds, sizes = (1, (10**5, 10**6)) if quick else (3, (10**5, 10**6, 10**7))
    count, timings = run_isolated(_race_searches, rounds, one_core=True)
    ours = timings.pop("psjax")
    grown = {n: run_isolated(_large_fit, n, rounds, one_core=True) for n in sizes}
    floor = run_isolated(_race_floor, rounds, one_core=True)
    hessian = floor.pop("psjax: value, gradient and Hessian")

    searches = [Row("psjax", 1e3 * ours.median, "ms")]
    for name, peer in timings.items():
        target = 30 if name == "SciPy" else None
        searches.append(Row(f"psjax over {name}", peer.median / ours.median, "times", target))
        gain = ours.result - peer.result
        searches.append(Row("  log-likelihood less its best", gain, at_least=-1e-6))
    growth = []
    for n, (seconds, memory) in grown.items():
        growth += [Row(f"n = {n:,}", seconds, "s"), Row("  peak memory", memory, "MiB")]
        if n // 10 in grown:
            ratios = zip(("time", "memory"), grown[n], grown[n // 10], strict=True)
            growth += [Row(f"  {k} over a tenth of it", a / b, at_most=10) for k, a, b in ratios]
    sections = {
        f"glass_fibre, from {count} starts": searches,
        "The whole search on large samples": growth,
        "One pass over the data": [
            *(Row(name, time, "ns a row") for name, time in floor.items()),
            Row("psjax: value, gradient and Hessian", hessian, "ns a row"),
            Row("psjax over the lower floor", hessian / min(floor.values()), "times", at_most=6),
        ],
    }
    notes = [
        "SciPy climbs from psjax's grid only; psjax also makes its second round of starts.",
        "The floor is the two exponentials and one logarithm that a row's density needs.",
    ]
    return Report(f"search: {MODEL}, one core", sections, notes)


def _race_searches(rounds: int) -> tuple[int, dict[str, Timing]]:
    data = psjax.dataset("glass_fibre")
    maximiser = Maximiser(*pose(MODEL, as_data(data), None, "extended", None))
    grid = starts.grid(maximiser.problem)
    links = [parameter.link for parameter in maximiser.problem.parameters]
    points = np.where(np.isnan(grid), maximiser.centre, grid)
    values = np.column_stack([link.value(v) for link, v in zip(links, points.T, strict=True)])

    def by_scipy(with_gradient: bool) -> float:
        return max(scipy_bfgs.WITH_SCALE.climb(data.lower, v, with_gradient) for v in values)

    contenders = {
        "psjax": clocked(lambda: psjax.fit(MODEL, data).loglik),
        "SciPy": clocked(by_scipy, False),
        "SciPy + gradient": clocked(by_scipy, True),
    }
    return len(grid), race(contenders, rounds)


def _sample(n: int) -> np.ndarray:
    rng, dist = np.random.default_rng(0), psjax.model(MODEL)(**TRUTH)
    return np.concatenate([dist.ppf(rng.random(4096)) for _ in range(-(-n // 4096))])[:n]


def _large_fit(n: int, rounds: int) -> tuple[float, float]:
    sample = _sample(n)
    timing = race({"psjax": clocked(psjax.fit, MODEL, sample)}, rounds)["psjax"]
    assert timing.result.loglik >= psjax.fit(MODEL, sample, init=TRUTH, search=False).loglik - 1e-5
    return timing.median, peak_memory()


def _race_floor(rounds: int) -> dict[str, float]:
    maximiser = Maximiser(*pose(MODEL, as_data(_sample(_FLOOR_ROWS)), None, "extended", None))
    points = np.tile(maximiser.problem.start(TRUTH), (_FLOOR_PASSES, 1))
    y = np.log(maximiser.sample.data.lower)
    spare = np.empty_like(y)

    def in_numpy() -> None:
        for _ in range(_FLOOR_PASSES):
            np.log(np.exp(np.exp(y, out=spare), out=spare), out=spare)

    @jax.jit
    def in_jax(y: jax.Array) -> jax.Array:
        # The constant keeps XLA from cancelling the logarithm against an exponential.
        return jax.lax.fori_loop(
            0, _FLOOR_PASSES, lambda _, y: jnp.log(jnp.exp(-jnp.exp(y)) + 1), y
        )

    contenders = {
        "floor in NumPy": clocked(in_numpy),
        "floor in JAX": clocked(lambda: in_jax(y).block_until_ready()),
        "psjax: value, gradient and Hessian": clocked(lambda: maximiser(points, budget=1)),
    }
    timings = race(contenders, rounds)
    return {name: 1e9 * t.median / _FLOOR_ROWS / _FLOOR_PASSES for name, t in timings.items()}
