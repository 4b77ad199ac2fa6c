"""How often a one-sided 95% limit is on the wrong side of the truth, and what a limit costs."""

import numpy as np

import psjax
from benchmarks.coverage.designs import DESIGNS
from benchmarks.harness.report import Report, Row
from benchmarks.harness.sweep import sweep
from benchmarks.harness.timing import clocked, race

METHODS = ("calibrated", "profile", "delta")
_SIDES = ("lower", "upper")
_PERIODS, _SHIPPED = 6, 60


def run(quick: bool) -> Report:
    """Each design's samples are the same for every method."""
    count, sections = 100 if quick else 2000, {}
    found = sweep(misses, [(name, seed) for name in DESIGNS for seed in range(count)], 50)
    for name, missed in zip(DESIGNS, np.reshape(found, (-1, count, len(METHODS), 2)), strict=True):
        rates, rows = 100 * np.nanmean(missed, axis=0), []
        for method, both in zip(METHODS, rates, strict=True):
            bounds = (3, 7.5) if method == "calibrated" and not quick else ()
            rows += [
                Row(f"{method}, {s}", x, "%", *bounds) for s, x in zip(_SIDES, both, strict=True)
            ]
        sections[name] = [
            *rows,
            Row("calibrated, NaN", int(np.isnan(missed[:, 0]).sum()), at_most=0),
        ]
    by_period = 100 * np.mean(sweep(forecast_misses, range(count // 2), 25), axis=0)
    sections["A warranty forecast from about 12 returns: the worst period or total"] = [
        Row(side, rate, "%", at_most=None if quick else 7.5)
        for side, rate in zip(_SIDES, by_period.max(axis=1), strict=True)
    ]
    sections["Time, in bootstraps of 1,000 replicates"] = _costs()
    notes = [f"{count:,} samples of each design, and half as many forecasts. 5% is right."]
    return Report("coverage", sections, notes)


def misses(case: tuple[str, int]) -> np.ndarray:
    """For each method, whether the lower limit misses and whether the upper does, or NaN."""
    design, found = DESIGNS[case[0]], []
    fit = design.fit(np.random.default_rng([list(DESIGNS).index(case[0]), case[1]]))
    for method in METHODS:
        try:
            lower, upper = design.limits(fit, method)
        except psjax.PsjaxError:  # a fit that is not sound has no profile
            lower = upper = np.nan
        found.append(
            np.where(np.isnan([lower, upper]), np.nan, [lower > design.value, upper < design.value])
        )
    return np.array(found)


def forecast_misses(seed: int) -> np.ndarray:
    """Twelve monthly shipments, with returns known to the month: (side, period and then total)."""
    rng, ages = np.random.default_rng(seed), np.repeat(np.arange(1.0, 13), _SHIPPED)
    while ((months := np.ceil(80 * rng.weibull(1.7, len(ages)))) <= ages).sum() < 2:
        pass
    failed = months <= ages
    rows = np.column_stack([np.where(failed, months - 1, ages), np.where(failed, months, np.inf)])
    rows, weight = np.unique(rows, axis=0, return_counts=True)
    fit = psjax.fit("weibull", psjax.Data(lower=rows[:, 0], upper=rows[:, 1], weight=weight))
    table = psjax.forecast(fit, 2 * _PERIODS, periods=_PERIODS, level=0.9).periods
    totals = np.array([((months - ages)[~failed] <= end).sum() for end in table.end])
    counts = np.append(np.diff(totals, prepend=0), totals)
    lower, upper = (np.append(table[side], table[f"total_{side}"]) for side in _SIDES)
    return np.array([~(counts >= lower), ~(counts <= upper)])


def _costs() -> list[Row]:
    from matplotlib.figure import Figure

    rows, glass = [], psjax.dataset("glass_fibre")
    for spec in ("weibull", "weibull+min:geometric"):
        fit = psjax.fit(spec, glass)

        def fresh(fit: psjax.Fit = fit) -> psjax.Fit:  # which has kept nothing from earlier limits
            return psjax.Fit.of(fit)

        jobs = {
            "bootstrap": lambda: psjax.bootstrap(fresh(), replications=1000),
            "limit": lambda: psjax.band(fresh(), "ppf", 0.1, method="calibrated", side="lower"),
            "plot": lambda: psjax.plots.survival(fresh(), ax=Figure().subplots()),
        }
        times = {k: t.median for k, t in race({k: clocked(f) for k, f in jobs.items()}, 2).items()}
        rows += [
            Row(f"{spec}: one limit", times["limit"] / times["bootstrap"], "times", at_most=3),
            Row(
                f"{spec}: a plot with its band",
                times["plot"] / times["bootstrap"],
                "times",
                at_most=10,
            ),
        ]
    return rows
