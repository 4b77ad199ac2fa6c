"""The papers' fitted rows, against the best fits of an independent audit."""

import pytest

import psjax
from psjax.papers import published_fits

ROWS = published_fits()
STATUS = {"interior": "converged", "boundary": "boundary", "ridge": "no_finite_maximum"}


def name(row):
    return f"{row.label}-{row.dataset}"


def check(fit, row):
    if row.optimum == "unbounded":
        assert fit.loglik >= row.best_loglik - 0.05
        assert fit.status != "converged" or fit.loglik <= row.best_loglik + 1e-3
        return
    assert fit.status == STATUS[row.optimum]
    assert fit.loglik == pytest.approx(
        row.best_loglik, abs=0.05 if row.optimum == "ridge" else 1e-3
    )
    if row.optimum == "interior":
        assert {name: fit.se[name] for name in row.best_se} == pytest.approx(row.best_se, rel=0.01)


@pytest.mark.parametrize("row", ROWS, ids=name)
def test_search_reaches_the_best_known_fit(row):
    check(psjax.fit(row.model, psjax.dataset(row.dataset), space=row.space, fixed=row.fixed), row)


@pytest.mark.parametrize("row", [row for row in ROWS if row.other_space], ids=name)
def test_search_reaches_the_best_known_fit_in_the_other_space(row):
    space = {"classical": "extended", "extended": "classical"}[row.space]
    fit = psjax.fit(row.model, psjax.dataset(row.dataset), space=space, fixed=row.fixed)
    optimum = row.other_space["optimum"]
    assert fit.loglik >= row.other_space["best_loglik"] - (1e-3 if optimum == "interior" else 0.05)
    assert optimum == "unbounded" or fit.status == STATUS[optimum]
