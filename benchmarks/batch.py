"""Many small fits with standard errors: `fit_batch` beside BFGS loops in SciPy and R."""

import functools
from typing import Any

import jax
import numpy as np

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.rscript import has_r
from benchmarks.harness.timing import Timing, clocked, race
from benchmarks.peers import r_optim, scipy_bfgs
from benchmarks.peers.fits import Fits

MODEL = "weibull+max:geometric+min:poisson"
TRUTH = {"shape": 2.0, "scale": 1.0, "theta1": 0.5, "theta2": 1.0}
SAMPLE_SIZE = 100
SPEED_TARGETS = {"SciPy": 150, "R": 80, "R + gradient": 60}
TIE = 1e-6
"""Log-likelihoods closer than this count as equal."""


def run(quick: bool) -> Report:
    """Time everything on one core, then psjax alone on all of them."""
    count, rounds = (300, 1) if quick else (1000, 3)
    timings = run_isolated(_race_on_one_core, count, rounds, one_core=True)
    device, unpinned = run_isolated(_time_on_all_cores, count, rounds, one_core=False)
    ours = timings["psjax"]
    peers = {name: timing for name, timing in timings.items() if name != "psjax"}

    sections = {
        "One core": [Row(name, count / t.median, "fits/s") for name, t in timings.items()],
        "Speed of psjax on one core, over": [
            Row(name, t.median / ours.median, "times", at_least=SPEED_TARGETS.get(name))
            for name, t in peers.items()
        ],
        "psjax alone": [
            Row("tracing and compiling, one core", ours.first - ours.median, "s"),
            Row("one core, best round", count / ours.best, "fits/s"),
            Row(f"all cores ({device})", count / unpinned.median, "fits/s"),
            Row("converged", int((ours.result.status == "converged").sum()), "samples"),
        ],
    }
    for name, timing in peers.items():
        sections[f"Log-likelihood against {name}"] = _compare(ours.result, timing.result)
    missed = np.flatnonzero(_gains(ours.result, peers["SciPy"].result) < -TIE)
    if len(missed):
        searched = run_isolated(_search, count, missed, one_core=False)
        still = int((searched < peers["SciPy"].result.loglik[missed] - TIE).sum())
        row = Row("still lower with no start given", still, "samples", at_most=0)
        sections["Log-likelihood against SciPy"].append(row)
    notes = [
        f"Rates are medians of {rounds} round(s), after a warm-up.",
        '"+ gradient" has an analytic gradient; the other peers take differences.',
        "Each method climbs once from the truth, and may end at another local maximum.",
        "The JSON lists every sample on which psjax is lower.",
    ]
    if not has_r():
        notes.append("R is left out: Rscript was not found.")
    details = {
        "seconds": {name: t.rounds for name, t in timings.items()},
        "lower": {name: _shortfalls(ours.result, t.result) for name, t in peers.items()},
    }
    return Report(f"batch: {MODEL}, {count:,} samples of {SAMPLE_SIZE}", sections, notes, details)


def draw_samples(count: int) -> np.ndarray:
    """Samples from the truth. NumPy's generator keeps them the same under every JAX."""
    uniform = np.random.default_rng(0).random((count, SAMPLE_SIZE))
    return np.asarray(psjax.model(MODEL)(**TRUTH).ppf(uniform))


def fit_all(samples: np.ndarray) -> Fits:
    """psjax's fits, read out as NumPy arrays."""
    batch = psjax.fit_batch(MODEL, samples, init=TRUTH)
    params, se = (np.column_stack(list(by_name.values())) for by_name in (batch.params, batch.se))
    return Fits(params, se, np.asarray(batch.loglik), batch.status)


def _race_on_one_core(count: int, rounds: int) -> dict[str, Timing]:
    samples, start = draw_samples(count), tuple(TRUTH.values())
    contenders = {"psjax": clocked(fit_all, samples)}
    for suffix, with_gradient in (("", False), (" + gradient", True)):
        work = (samples, start, with_gradient)
        contenders[f"SciPy{suffix}"] = clocked(scipy_bfgs.fit_all, *work)
        if has_r():
            contenders[f"R{suffix}"] = functools.partial(r_optim.timed_fit_all, *work)
    timings = race(contenders, rounds)
    _check_likelihoods(samples[0])  # last, or it would do some of the first call's tracing
    return timings


def _time_on_all_cores(count: int, rounds: int) -> tuple[str, Timing]:
    timings = race({"psjax": clocked(fit_all, draw_samples(count))}, rounds)
    return jax.devices()[0].device_kind, timings["psjax"]


def _search(count: int, chosen: np.ndarray) -> np.ndarray:
    return np.asarray(psjax.fit_batch(MODEL, draw_samples(count)[chosen]).loglik)


def _check_likelihoods(sample: np.ndarray) -> None:
    """Refuse to report on a peer that maximises some other function."""
    for params in (tuple(TRUTH.values()), (1.3, 2.0, -4.0, -3.0), (0.7, 0.5, 0.99, 0.0)):
        expected = psjax.loglik(MODEL, dict(zip(TRUTH, params, strict=True)), sample)
        for peer in (scipy_bfgs, r_optim) if has_r() else (scipy_bfgs,):
            found = peer.loglik(sample, params)
            np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=peer.__name__)


def _gains(ours: Fits, theirs: Fits) -> np.ndarray:
    """Our log-likelihood less theirs. A fit that failed loses, and ours does if both failed."""
    failed = [~np.isfinite(ours.loglik), ~np.isfinite(theirs.loglik)]
    return np.select(failed, [-np.inf, np.inf], ours.loglik - theirs.loglik)


def _compare(ours: Fits, theirs: Fits) -> list[Row]:
    gains = _gains(ours, theirs)
    lower = gains < -TIE
    together = (abs(ours.params - theirs.params) < 0.05 * ours.se).all(axis=1)
    return [
        Row(f"psjax lower by over {TIE:g}", int(lower.sum()), "samples"),
        Row("  of them, at the same maximum", int((lower & together).sum()), "samples", at_most=0),
        Row(f"psjax higher by over {TIE:g}", int((gains > TIE).sum()), "samples"),
        Row("worst shortfall", max(0.0, float(-gains.min()))),
        Row("mean of psjax less the peer", float(gains[np.isfinite(gains)].mean())),
    ]


def _shortfalls(ours: Fits, theirs: Fits) -> list[dict[str, Any]]:
    def entry(fits: Fits, index: int) -> dict[str, Any]:
        return {name: column[index].tolist() for name, column in fits._asdict().items()}

    return [
        {"sample": index, "psjax": entry(ours, index), "peer": entry(theirs, index)}
        for index in np.flatnonzero(_gains(ours, theirs) < -TIE).tolist()
    ]
