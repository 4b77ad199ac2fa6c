"""Effective draws a second: `posterior` beside the same posterior written plainly in NumPyro."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race
from benchmarks.peers import numpyro_nuts
from psjax.inference.bayes.diagnostics import ess_bulk, rhat

CASES = (
    ("weibull+min:geometric", "glass_fibre"),
    ("weibull+min:geometric", "aircon213"),
    ("weibull+min:geometric+max:poisson", "glass_fibre"),
)

Run: TypeAlias = tuple[dict[str, np.ndarray], int]
"""Each parameter's draws, of shape (chains, draws), and the number of divergences."""


def run(quick: bool) -> Report:
    """Time both on one core, each case in a process of its own."""
    cases, seeds, rounds = (CASES[:1], 1, 1) if quick else (CASES, 5, 3)
    sections = {}
    for model, data in cases:
        timings = run_isolated(_race, model, data, seeds, rounds, one_core=True)
        sections[f"{model} on {data}"] = _rows(psjax.model(model).param_names, timings, seeds)
    notes = [
        f"Times are medians of {rounds} round(s) on one core, and sizes means of {seeds} seed(s).",
        "Both keep 4 chains of 1,000 draws. Times include the warm-up, and psjax's own fit.",
        "ESS is the smallest bulk effective sample size of any parameter.",
    ]
    return Report("posterior: NUTS under the default priors", sections, notes)


def _race(model: str, name: str, seeds: int, rounds: int) -> dict[str, Timing]:
    data = psjax.dataset(name)

    def ours(seed: int) -> Run:
        post = psjax.posterior(model, data, seed=seed, progress=False)
        return post.samples, post.divergences

    def over_seeds(sample: Callable[[int], Run]) -> list[Run]:
        return [sample(seed) for seed in range(seeds)]

    theirs = numpyro_nuts.sampler(data.lower, poisson="poisson" in model)
    return race(
        {"psjax": clocked(over_seeds, ours), "NumPyro": clocked(over_seeds, theirs)}, rounds
    )


def _rows(names: tuple[str, ...], timings: dict[str, Timing], seeds: int) -> list[Row]:
    rows, rates = [], {}
    for who, timing in timings.items():
        runs, seconds = timing.result, timing.median / seeds
        size = float(np.mean([min(ess_bulk(draws[n]) for n in names) for draws, _ in runs]))
        rates[who] = size / seconds
        rows += [
            Row(f"{who}, ESS a second", rates[who], "1/s"),
            Row("  ESS", size),
            Row("  a run", seconds, "s"),
            Row("  tracing and compiling", timing.first - timing.median, "s"),
            Row("  largest R-hat, less 1", max(rhat(d[n]) for d, _ in runs for n in names) - 1),
            Row("  divergences in a run", float(np.mean([count for _, count in runs]))),
        ]
    gap = max(_gap(name, *(timing.result for timing in timings.values())) for name in names)
    return [
        *rows,
        Row("psjax is faster by", rates["psjax"] / rates["NumPyro"], "times", at_least=3),
        Row("largest gap between the medians", gap, "std. errors", at_most=4),
    ]


def _gap(name: str, ours: list[Run], theirs: list[Run]) -> float:
    """How far the share of the peer's draws below our median is from a half."""
    a, b = (np.concatenate([draws[name] for draws, _ in runs]) for runs in (ours, theirs))
    error = (0.25 / ess_bulk(a) + 0.25 / ess_bulk(b)) ** 0.5
    return float(abs((b < np.median(a)).mean() - 0.5) / error)
