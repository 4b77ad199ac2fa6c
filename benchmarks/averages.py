"""Whether a ranking's average can be acted on: its mean, its replacement age, limits and speed."""

import warnings

import numpy as np

import psjax
from benchmarks.harness.report import Report, Row
from benchmarks.harness.sweep import sweep
from benchmarks.harness.timing import clocked, race

SHARES = np.array([0.1, 0.5, 0.9])
_FEW = {
    "baselines": ["exponential", "weibull", "lognormal", "loglogistic"],
    "counts": ["geometric"],
}
_LAWS = (
    psjax.Weibull()(shape=2, scale=1),
    psjax.model("lognormal")(shape=0.6, scale=1),
    psjax.model("weibull+min:logarithmic")(shape=2, scale=1, theta1=0.9),
)
_DECISIONS = {
    "replacement": lambda source: psjax.replacement(source, 1, 10),
    "remaining life": lambda source: psjax.remaining_life(source, 0.5),
    "forecast": lambda source: psjax.forecast(source, 0.3, periods=6, ages=np.linspace(0, 1, 200)),
    "stress and strength": lambda source: psjax.stress_strength(source, _LAWS[1]),
}


def run(quick: bool) -> Report:
    """Default rankings of Weibull samples, and small rankings of 20 lifetimes from three laws."""
    warnings.simplefilter("ignore")
    averages, finite, close = [], [], []
    for seed in range(5 if quick else 100):
        rng = np.random.default_rng([0, seed])
        ranking = psjax.compare(
            rng.weibull(rng.uniform(2, 4), rng.integers(50, 201)), progress=False
        )
        averages.append(average := ranking.average())
        ages = [psjax.replacement(x, 1, 10).age for x in (average, ranking["weibull"])]
        finite.append(np.isfinite(average.dist.mean()))
        close.append(abs(ages[0] / ages[1] - 1) <= 0.15)
    sizes = [len(average.fits) for average in averages]
    rates = 100 * np.mean(sweep(misses, range(count := 30 if quick else 600), 10), axis=0)
    sections = {
        f"{len(averages)} Weibull samples of 50 to 200, with shapes from 2 to 4": [
            Row("a finite mean", 100 * np.mean(finite), "%", at_least=95),
            Row("a replacement age within 15% of the Weibull's", 100 * np.mean(close), "%", 95),
            Row("the most members", max(sizes), at_most=24),
        ],
        f"Misses of calibrated one-sided 95% limits, in {count} samples of 20": [
            Row(f"the {share} quantile, {side}", rate, "%", at_most=None if quick else 7.5)
            for side, of_side in zip(("lower", "upper"), rates, strict=True)
            for share, rate in zip(SHARES, of_side, strict=True)
        ],
        "Time on the largest of those averages, over that on the Weibull": _costs(
            averages[np.argmax(sizes)]
        ),
    }
    return Report("averages", sections)


def misses(seed: int) -> np.ndarray:
    """Whether each limit of each quantile misses: (side, quantile)."""
    law = _LAWS[seed % len(_LAWS)]
    lives = np.asarray(law.ppf(np.random.default_rng(seed).random(20)))
    average = psjax.compare(lives, **_FEW, progress=False).average()
    found, truth = psjax.band(average, "ppf", SHARES, 0.9, method="calibrated"), law.ppf(SHARES)
    return np.array([~(found.lower <= truth), ~(found.upper >= truth)])


def _costs(average: psjax.Average) -> list[Row]:
    weibull, rows = psjax.fit("weibull", average.data), []
    for name, decide in _DECISIONS.items():
        times = race({"average": clocked(decide, average), "fit": clocked(decide, weibull)}, 1)
        rows.append(Row(name, times["average"].median / times["fit"].median, "times", at_most=20))
    return rows
