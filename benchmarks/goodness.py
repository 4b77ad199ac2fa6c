"""A bootstrap Kolmogorov–Smirnov p-value for the Weibull, beside scipy.stats.goodness_of_fit."""

import numpy as np
from scipy import stats

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race

DATA = "carbon_fibre"
"""Its p-value is far from 0 and 1, so that agreement means something."""
SAMPLES = 10_000


def run(quick: bool) -> Report:
    """Time both on one core. SciPy draws fewer samples, and is compared per sample."""
    theirs_count, rounds = (300, 1) if quick else (2500, 3)
    timings = run_isolated(_race, theirs_count, rounds, one_core=True)
    ours, theirs = timings["psjax"], timings["SciPy"]
    our_cost, their_cost = ours.median / SAMPLES, theirs.median / theirs_count
    (our_ks, p), (their_ks, their_p) = ours.result, theirs.result
    error = (p * (1 - p) * (1 / SAMPLES + 1 / theirs_count)) ** 0.5

    sections = {
        "One core": [
            Row(f"psjax, {SAMPLES:,} samples", 1e6 * our_cost, "µs/sample"),
            Row(f"SciPy, {theirs_count:,} samples", 1e6 * their_cost, "µs/sample"),
            Row("psjax is faster by", their_cost / our_cost, "times", at_least=50),
        ],
        "The first call, with no cache": [
            Row("tracing and compiling", ours.first - ours.median, "s"),
            Row("psjax is faster by", their_cost * SAMPLES / ours.first, "times"),
        ],
        "Agreement": [
            Row("psjax's p-value", p),
            Row("SciPy's p-value", their_p),
            Row("difference", abs(p - their_p) / error, "std. errors", at_most=3),
            Row("difference in the statistic", abs(our_ks - their_ks), at_most=1e-4),
        ],
    }
    notes = [
        f"Times are medians of {rounds} round(s), after a warm-up, and include the data's own fit.",
        "Both refit every sample, SciPy with loc fixed at 0. psjax also computes five more "
        "statistics.",
        "The standard error is the Monte Carlo error of the difference.",
    ]
    return Report(f"goodness: bootstrap KS p-value for the Weibull on {DATA}", sections, notes)


def _race(theirs_count: int, rounds: int) -> dict[str, Timing]:
    x = psjax.dataset(DATA).lower
    return race({"psjax": clocked(_ours, x), "SciPy": clocked(_theirs, x, theirs_count)}, rounds)


def _ours(x: np.ndarray) -> tuple[float, float]:
    found = psjax.goodness_of_fit(psjax.fit("weibull", x), replications=SAMPLES, progress=False)
    return found.statistics["ks"], found.pvalues["ks"]


def _theirs(x: np.ndarray, count: int) -> tuple[float, float]:
    found = stats.goodness_of_fit(
        stats.weibull_min,
        x,
        known_params={"loc": 0},
        statistic="ks",
        n_mc_samples=count,
        random_state=0,
    )
    return float(found.statistic), float(found.pvalue)
