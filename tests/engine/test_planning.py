"""One function chooses how work is run, from the work and the device."""

import pytest

import psjax
from psjax.engine import Batch, Loop, for_one_fit, plan
from psjax.fitting.estimators import ESTIMATORS
from psjax.fitting.fit import pose
from psjax.fitting.search.sample import Sample

LAYERED = "weibull+min:poisson"


def planned(spec, batch, estimator="mle"):
    problem, sample = pose(spec, psjax.dataset("glass_fibre"), None, "extended", None)
    return plan([(problem, Sample(sample.data, ESTIMATORS[estimator]))], batch=batch)[0]


@pytest.mark.parametrize(
    ("spec", "batch", "estimator", "loop"),
    [
        (LAYERED, Batch(1000, 63, False), "mle", Loop.KERNEL),
        (LAYERED, Batch(1000, 63, True), "mle", Loop.KERNEL),
        (LAYERED, Batch(1000, 63, False, after_fit=True), "mle", Loop.STACKED),
        (LAYERED, Batch(10**6, 63, False, after_fit=True), "mle", Loop.KERNEL),
        ("weibull+threshold", Batch(1000, 63, False, after_fit=True), "mle", Loop.KERNEL),
        (LAYERED, Batch(1000, 63, False, among_estimators=True), "mle", Loop.STACKED),
        (LAYERED, Batch(1000, 63, False), "cvm", Loop.STACKED),
        (LAYERED, Batch(1000, 63, True), "cvm", Loop.SINGLE),
        ("mixture(weibull, weibull)", Batch(1000, 63, True), "mle", Loop.SINGLE),
    ],
)
def test_the_loop_suits_the_batch(spec, batch, estimator, loop):
    backend = planned(spec, batch, estimator)
    assert (backend.loop, backend.wide) == (loop, False)


def test_a_bootstrap_reuses_the_program_of_its_fit():
    after = planned(LAYERED, Batch(1000, 63, False, after_fit=True))
    assert after.interpreter is planned(LAYERED, None).interpreter is not None


def test_the_wide_form_refits_in_the_kernel(monkeypatch):
    monkeypatch.setenv("PSJAX_WIDE", "1")
    backend = planned(LAYERED, Batch(1000, 63, False, after_fit=True))
    assert (backend.loop, backend.wide) == (Loop.KERNEL, True)


def test_one_fit_shares_only_a_heavy_program():
    with for_one_fit():
        assert planned(LAYERED, None).interpreter is None
        assert planned("gamma+min:poisson", None).interpreter.heavy
    assert planned(LAYERED, None).interpreter is not None
