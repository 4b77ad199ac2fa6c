"""Whether an engineer's forecasts cover, limits keep their level, and plans keep their promise."""

import io
from collections.abc import Callable

import numpy as np
import pandas as pd

import psjax
from benchmarks.harness.report import Report, Row
from benchmarks.harness.sweep import sweep

_PERIODS = 4
_STEPS = {"from": [0.0, 1.0, 1.5, 1.8], "volts": [2.0, 3.0, 4.0, 5.0]}


def run(quick: bool) -> Report:
    """Every sample is of the process itself, and is drawn by NumPy."""
    count, sections = 50 if quick else 1000, {}
    rows = []
    for name, case in FORECASTS.items():
        covered = 100 * np.mean(sweep(case, range(count), 25), axis=0)
        rows.append(Row(name, covered.min(), "%", at_least=None if quick else 88))
    sections["90% forecasts: the least coverage of any period or total"] = rows
    for name, case in LIMITS.items():
        missed, bounds = np.array(sweep(case, range(count), 25)), () if quick else (3, 7.5)
        rates = zip(("lower", "upper"), 100 * np.nanmean(missed, axis=0), strict=True)
        sections[f"One-sided 95% limits that miss. {name}"] = [
            *(Row(side, rate, "%", *bounds) for side, rate in rates),
            Row("NaN", int(np.isnan(missed).sum()), at_most=0),
        ]
    ratios = sweep(_promise, [(name, 2 * count) for name in PLANS], 1)
    sections["Plans: the simulated over the promised width, on the log scale"] = [
        Row(f"{name}, {failures:.0f} failures", ratio, "times", 0.85, 1.15)
        for name, (failures, ratio) in zip(PLANS, ratios, strict=True)
    ]
    return Report("engineering", sections, [f"{count:,} samples, and twice as many for a plan."])


def _covered(found: psjax.Forecast, totals: np.ndarray) -> np.ndarray:
    counts, table = np.append(np.diff(totals, prepend=0), totals), found.periods
    lower, upper = (np.append(table[side], table[f"total_{side}"]) for side in ("lower", "upper"))
    return (lower <= counts) & (counts <= upper)


def returns(seed: int) -> np.ndarray:
    """A chart of eight shipments of 300 with about 35 returns, and three shipments to come."""
    rng, shipped = np.random.default_rng(seed), np.arange(1, 13)
    months = np.ceil(70 * rng.weibull(1.5, (len(shipped), 300)))
    back = np.where(months <= 6, shipped[:, None] + months, np.inf)
    lines = [
        [i, 300, *((row == j).sum() for j in range(2, 10))] for i, row in enumerate(back[:9], 1)
    ]
    text = pd.DataFrame(lines, columns=["month", "shipped", *range(2, 10)]).to_csv(index=False)
    fit = psjax.fit("weibull", psjax.read(io.StringIO(text), warranty=6))
    found = psjax.forecast(
        fit, _PERIODS, periods=_PERIODS, level=0.9, warranty=6, shipments=[300] * 3
    )
    return _covered(
        found, np.array([((back > 9) & (back <= 10 + j)).sum() for j in range(_PERIODS)])
    )


def _log(
    rng: np.random.Generator, ends: np.ndarray, shape: float, scale: float, variance: float = 0.0
) -> tuple[psjax.Data, np.ndarray]:
    """A power-law process up to each unit's end, and the further times of its later repairs."""
    while True:
        frailties = rng.gamma(1 / variance, variance, len(ends)) if variance else 1.0
        counts = rng.poisson(frailties * ((ends + 1) / scale) ** shape)
        unit = np.repeat(np.arange(len(ends)), counts)
        ages = (ends[unit] + 1) * rng.random(len(unit)) ** (1 / shape)
        if (seen := ages <= ends[unit]).sum() > 1:
            break
    times, units = np.append(ages[seen], ends), np.append(unit[seen], np.arange(len(ends)))
    return psjax.Data(times, np.arange(len(times)) < seen.sum(), unit=units), (ages - ends[unit])[
        ~seen
    ]


def _repairs(model: str, log: psjax.Data, later: np.ndarray) -> np.ndarray:
    found = psjax.forecast(psjax.fit(model, log), 1, periods=_PERIODS, level=0.9)
    return _covered(found, np.array([(later <= end).sum() for end in found.periods.end]))


def one_system(seed: int) -> np.ndarray:
    """About 12 repairs, at a rate that falls."""
    return _repairs("weibull+repairs", *_log(np.random.default_rng(seed), np.ones(1), 0.7, 0.03))


def fleet(seed: int) -> np.ndarray:
    """Forty units with about 60 repairs, at a rate that rises."""
    ends = np.linspace(0.5, 2, 40)
    return _repairs("weibull+repairs", *_log(np.random.default_rng(seed), ends, 1.5, 1.0))


def unequal_fleet(seed: int) -> np.ndarray:
    """The same with a gamma frailty of variance 1."""
    log, later = _log(np.random.default_rng(seed), np.linspace(0.5, 2, 40), 1.5, 1.0, 1.0)
    return _repairs("weibull+repairs+frailty:gamma", _in_one_shape(log, 260), later)


def _in_one_shape(data: psjax.Data, rows: int) -> psjax.Data:
    """The data with rows of no length, which add nothing, so that all samples share a program."""
    unit = data.unit.astype(int)
    first = np.zeros(50 - (unit == 0).sum(), int)  # which makes that unit the largest
    added = np.append(first, np.resize(np.arange(1, unit.max() + 1), rows - len(data) - len(first)))
    source = np.append(np.arange(len(data)), np.unique(unit, return_index=True)[1][added])
    real = np.arange(rows) < len(data)
    entry = None if data.entry is None else data.entry[source] * real
    table = None if data.covariates is None else data.covariates.iloc[source]
    failed = (data.upper[source] < np.inf) & real
    return psjax.Data(
        data.lower[source] * real, failed, entry=entry, unit=unit[source], covariates=table
    )


def _misses(lower: float, upper: float, truth: float) -> np.ndarray:
    return np.where(np.isnan([lower, upper]), np.nan, [lower > truth, upper < truth])


def mtbf(seed: int) -> np.ndarray:
    """The present MTBF of `one_system`."""
    log = _log(np.random.default_rng(seed), np.ones(1), 0.7, 0.03)[0]
    found = psjax.repairs(psjax.fit("weibull+repairs", log), level=0.9).table.iloc[1]
    return _misses(found.lower, found.upper, 0.03**0.7 / 0.7)


def _b10(fit: psjax.Fit, volts: float) -> np.ndarray:
    found = psjax.band(fit, "ppf", 0.1, 0.9, rows={"volts": volts}, method="calibrated")
    return _misses(found.lower[0], found.upper[0], 25 / volts**3 * (-np.log(0.9)) ** 0.5)


def steady_stress(seed: int) -> np.ndarray:
    """Ten units at each of three voltages, of which about 20 fail."""
    volts = np.repeat([3.0, 4.0, 5.0], 10)
    lives = 25 / volts**3 * np.random.default_rng(seed).weibull(2, len(volts))
    data = psjax.Data(lives.clip(max=0.5), lives <= 0.5, covariates={"volts": volts})
    return _b10(psjax.fit("weibull", data, formula="inverse_power(volts)"), 1.5)


def step_stress(seed: int) -> np.ndarray:
    """Thirty units through four steps, until all have failed."""
    starts, paces = np.append(_STEPS["from"], 9.0), np.array(_STEPS["volts"]) ** 3 / 25
    worn = np.append(0, np.cumsum(np.diff(starts) * paces))
    lives = np.interp(np.random.default_rng(seed).weibull(2, 30), worn, starts)
    data = _in_one_shape(psjax.read({"time": lives}, profile=_STEPS), 170)
    return _b10(psjax.fit("weibull+exposure", data, formula="inverse_power(volts)"), 1.5)


FORECASTS: dict[str, Callable[[int], np.ndarray]] = {
    "returns, with a warranty and shipments": returns,
    "repairs of one system": one_system,
    "repairs of a fleet": fleet,
    "repairs of a fleet with a frailty": unequal_fleet,
}
LIMITS: dict[str, Callable[[int], np.ndarray]] = {
    "The present MTBF": mtbf,
    "B10 in use, from steady stresses": steady_stress,
    "B10 in use, from steps of stress": step_stress,
}
_HOT = {"use": {"c": 50}, "stresses": {"c": (50, 120)}, "formula": "arrhenius(c, 'C')"}
_LIFE = {"shape": 1.667, "scale": 11532.6}
PLANS = {
    "Weibull, complete": ("weibull", _LIFE, {"units": 20, "time": np.inf}),
    "Weibull, a tenth fail": ("weibull", _LIFE, {"units": 200, "time": 3000}),
    "lognormal, the median": (
        "lognormal",
        {"shape": 1.0, "scale": 1.0},
        {"quantity": 0.5, "units": 40, "time": 1},
    ),
    "exponential–Poisson": (
        "exponential+min:poisson",
        {"scale": 1.0, "theta1": 2.0},
        {"units": 100, "time": 1},
    ),
    "Meeker & Escobar's": ("weibull", _LIFE, {"units": 300, "time": 183, "effects": 0.726} | _HOT),
    "the same with 55 units": (
        "weibull",
        _LIFE,
        {"units": 55, "time": 183, "effects": 0.726} | _HOT,
    ),
}


def _promise(case: tuple[str, int]) -> tuple[float, float]:
    model, values, asked = PLANS[case[0]]
    plan = psjax.estimation_plan(psjax.model(model)(**values), replications=case[1], **asked)
    ratio = np.log(plan.simulated_precision) / np.log(plan.precision)
    return plan.levels.expected_failures.sum(), ratio
