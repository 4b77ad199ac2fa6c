"""A study of eight estimators: the whole `psjax study` command beside a SciPy loop."""

import jax
import numpy as np

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import clocked
from benchmarks.peers import scipy_estimators
from benchmarks.study import time_study

MODEL, TRUTH = "weibull+min:geometric", {"shape": 1.5, "scale": 2.0, "theta1": 0.5}
ESTIMATORS = ["mle", "mps", "ls", "wls", "cvm", "ad", "ad_right", "percentile"]
SIZES, REPLICATIONS = [25, 50, 100, 200, 400], 1000


def run(quick: bool) -> Report:
    """Run the command once from a cold start, then a sample of the SciPy loop."""
    config = {"model": MODEL, "settings": [TRUTH], "sample_sizes": SIZES}
    config |= {"replications": REPLICATIONS, "estimators": ESTIMATORS}
    sampled = 5 if quick else 30
    ours = time_study(config, cores=2).seconds
    theirs = run_isolated(_time_loop, sampled, one_core=True)
    rows = [
        Row("psjax, two cores", ours, "s"),
        Row("SciPy, extrapolated", theirs, "s"),
        Row("  psjax is faster by", theirs / ours, "times", at_least=30),
    ]
    notes = [
        "psjax is one whole process with an empty cache, with standard errors, tables and plots.",
        f"SciPy's is the time of the estimates alone, from {sampled} samples in every cell.",
    ]
    fits = len(ESTIMATORS) * len(SIZES) * REPLICATIONS
    return Report("estimators: one study of eight", {f"{MODEL}, {fits:,} fits": rows}, notes)


def _time_loop(sampled: int) -> float:
    start = np.log([TRUTH["shape"], TRUTH["scale"], 1 / (1 - TRUTH["theta1"])])
    samples = np.asarray(
        psjax.model(MODEL)(**TRUTH).sample(jax.random.key(0), (sampled, SIZES[-1]))
    )
    seconds = 0.0
    for name in ESTIMATORS:
        ours = psjax.fit(MODEL, samples[0], estimator=name, init=TRUTH, search=False)
        theirs = scipy_estimators.fit_all(name, samples[:1], start)[0]
        np.testing.assert_allclose(theirs, ours.coordinates, atol=0.01)  # the same problem
        for n in SIZES:
            seconds += clocked(scipy_estimators.fit_all, name, samples[:, :n], start)().seconds
    return seconds * REPLICATIONS / sampled
