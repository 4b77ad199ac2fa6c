"""Each kind of job has ceilings on its work, so that no feature can slow it unseen.

They are a third or so above what was counted. Lower one when a change saves work.
"""

import collections

import jax
import numpy as np
import pytest

import psjax
from psjax.fitting.batches import review
from psjax.fitting.search.maximiser import Maximiser
from psjax.numerics.runtime import compilation
from tests.engine.test_short_cuts import WGP, censored, with_more

FEW = {"baselines": ["weibull", "lognormal"], "counts": ["geometric", "poisson"]}
ZL = {"shape": 0.7, "rate": 0.4, "power": 0.2, "theta1": 0.5}
STUDY = {"model": "zhang+min:logarithmic", "space": "classical", "settings": [ZL]}
SAMPLES = np.random.default_rng(0).weibull(2, (50, 30))

Work = collections.namedtuple("Work", "programs calls terms refits")
"""Programs needed, calls of them, terms evaluated in searches, and samples that were reviewed."""

JOBS = {
    "textbook fit": (lambda: psjax.fit("weibull", censored(100)), Work(1, 1, 1000, 0)),
    "layered fit": (lambda: psjax.fit(WGP, censored(100)), Work(1, 40, 4.3e5, 0)),
    "ranking": (lambda: psjax.compare(censored(700), **FEW), Work(1, 38, 4.8e5, 0)),
    "intervals": (lambda: psjax.compare(with_more("intervals"), **FEW), Work(1, 38, 4.4e5, 0)),
    "truncation": (lambda: psjax.compare(with_more("truncation"), **FEW), Work(1, 38, 4.5e5, 0)),
    "covariates": (
        lambda: psjax.compare(with_more("covariates"), formula="load", **FEW),
        Work(1, 38, 4.7e5, 0),
    ),
    "bootstrap": (
        lambda: psjax.bootstrap(psjax.fit("weibull", censored(100)), replications=200),
        Work(1, 11, 1.4e5, 0),
    ),
    "calibrated limit": (
        lambda: psjax.band(psjax.fit("weibull", censored(20)), "ppf", 0.1, method="calibrated"),
        Work(1, 15, 700, 0),
    ),
    "batch": (lambda: psjax.fit_batch("weibull", SAMPLES), Work(1, 9, 0, 0)),
    "many rows": (lambda: psjax.compare(censored(20_000), **FEW), Work(2, 48, 1.1e6, 0)),
    "study": (
        lambda: psjax.study(STUDY | {"sample_sizes": [50], "replications": 500}),
        Work(3, 250, 4.7e5, 52),
    ),
}
SLOW = ("many rows", "study")


def work_of(job, monkeypatch):
    programs, calls, terms, refits = set(), [], [], []

    def spy(owner, name, note):
        usual = getattr(owner, name)

        def watched(*arguments, **options):
            note(result := usual(*arguments, **options), *arguments)
            return result

        monkeypatch.setattr(owner, name, watched)

    def note_program(_, program, *arguments):
        calls.append(program)
        fixed, given = arguments[: program._static], arguments[program._static :]
        leaves, structure = jax.tree.flatten(given)
        programs.add((program, fixed, structure, *map(np.shape, leaves)))

    spy(compilation._Program, "__call__", note_program)
    spy(
        Maximiser,
        "_run",
        lambda rows, own, *_: terms.append(rows[:, -1].sum() * len(own.sample.data)),
    )
    for name in ("solve", "find_degeneracy"):
        spy(review, name, lambda *_: refits.append(1))
    job()
    return Work(len(programs), len(calls), sum(terms), len(refits))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.exhaustive] * (name in SLOW)) for name in JOBS]
)
def test_a_job_does_no_more_work_than_it_did(name, monkeypatch):
    job, ceilings = JOBS[name]
    work = work_of(job, monkeypatch)
    assert work.calls > 0 and (np.array(work) <= ceilings).all(), work


def test_a_regression_not_met_before_compiles_nothing(compilations):
    data = with_more("covariates")
    psjax.fit("weibull", data, formula="load")
    compilations.clear()
    psjax.fit("lognormal+min:poisson", data, formula="load + I(load**2)")
    psjax.fit("loglogistic", data, formula=["scale ~ load", "shape ~ load"])
    assert compilations == []
