"""Four moments of many distributions: one call of `moment` beside a loop of SciPy's `quad`."""

import math

import numpy as np
from scipy import integrate

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race

MODEL = "weibull:rate+min:geometric+max:poisson"
RANGES = {"shape": (0.8, 1.5), "rate": (0.5, 2.0), "theta1": (0.2, 0.8), "theta2": (0.5, 1.0)}
"""Those of Table 2 in Goldoust et al. (2019)."""
ORDERS = np.arange(1.0, 5.0)
SPEED_TARGET = 100
TOLERANCE = 1e-8


def run(quick: bool) -> Report:
    """Time both on one core. The work is small, so a quick run only has fewer rounds."""
    count, rounds = 1000, 3 if quick else 5  # one of them pays for compiling
    timings = run_isolated(_race, count, rounds, one_core=True)
    ours, theirs = timings["psjax"], timings["SciPy"]
    difference = float(abs(ours.result / theirs.result - 1).max())
    sections = {
        "One core": [Row(name, 1000 * t.median, "ms") for name, t in timings.items()],
        "psjax against SciPy": [
            Row("speed", theirs.median / ours.median, "times", at_least=SPEED_TARGET),
            Row("largest relative difference", difference, at_most=TOLERANCE),
        ],
        "psjax alone": [Row("tracing and compiling", ours.first - ours.median, "s")],
    }
    notes = [
        f"Times are medians of {rounds} round(s), after a warm-up.",
        f"quad integrates a closed-form density in plain floats, to {TOLERANCE:g} relative.",
    ]
    details = {"seconds": {name: t.rounds for name, t in timings.items()}}
    return Report(f"moments: {MODEL}, {count:,} parameter sets", sections, notes, details)


def with_psjax(params: np.ndarray) -> np.ndarray:
    """A row for each order, and a column for each row of parameters."""
    dist = psjax.model(MODEL)(**dict(zip(RANGES, params.T, strict=True)))
    return np.asarray(dist.moment(ORDERS[:, None]))


def with_scipy(params: np.ndarray) -> np.ndarray:
    """The same, one integral at a time."""
    rows = params.tolist()
    return np.array([[_moment(order, *row) for row in rows] for order in ORDERS.tolist()])


def _moment(order: float, shape: float, rate: float, theta1: float, theta2: float) -> float:
    # Scalar `math` is several times faster here than NumPy or a scipy.stats distribution.
    exp, power, q = math.exp, order + shape - 1, 1 - theta1

    def integrand(x: float) -> float:
        sf = exp(-rate * x**shape)
        d = 1 - theta1 * sf
        return x**power * sf / (d * d) * exp(-theta2 * q * sf / d)

    area = integrate.quad(integrand, 0, math.inf, epsabs=0, epsrel=TOLERANCE)[0]
    return area * shape * rate * q * theta2 / -math.expm1(-theta2)


def _race(count: int, rounds: int) -> dict[str, Timing]:
    low, high = np.transpose(list(RANGES.values()))
    params = np.random.default_rng(0).uniform(low, high, (count, len(RANGES)))
    contenders = {"psjax": clocked(with_psjax, params), "SciPy": clocked(with_scipy, params)}
    return race(contenders, rounds)
