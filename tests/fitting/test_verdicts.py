"""A study's replicate gets the status that `fit` gives the same sample from the same start."""

import numpy as np
import pytest
import tomli_w

import psjax
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.studies.chunks import Replicates, plan, run_chunk, sample_of
from psjax.studies.config import read_design

TYPE_I = {"censoring": {"type": "I", "fraction": 0.4}}
STATUSES = ["converged", "no_finite_maximum"]
WEIBULL = {"shape": 2.0, "scale": 1.0}
DESIGNS = {
    "weibull+threshold": ({"threshold": 3.0}, {}),
    "weibull+min:geometric": ({"theta1": 0.5}, {"space": "classical"}),
    "weibull+max:geometric+min:poisson": ({"theta1": 0.5, "theta2": 1.0}, {"space": "classical"}),
    "weibull+cure": ({"cure": 0.05}, TYPE_I),
    "weibull+min:logarithmic+threshold": ({"theta1": 0.5, "threshold": 1.0}, TYPE_I),
}


def configure(model, replications, **more):
    truth, keys = DESIGNS[model]
    sizes = {"sample_sizes": 25, "replications": replications}
    return {"model": model, "settings": WEIBULL | truth} | sizes | keys | more


def disagreements(model, replications):
    config = configure(model, replications)
    design, table = read_design(config), psjax.study(config).replicates()
    (chunk,) = plan(design, {design.cells[0]: [range(replications)]}, None, wide=False)
    given = {"init": config["settings"], "search": False, "space": design.problem.space}
    fits = [psjax.fit(model, sample_of(chunk, i), **given) for i in range(replications)]
    same = table.status == [fit.status for fit in fits]
    same &= table.degenerate == [fit.degenerate for fit in fits]
    assert table.status.nunique() > 1
    regular = same & (table.status == "converged")
    errors = np.array([fit.se["shape"] for fit in fits])
    assert np.isclose(table.shape_se, errors, rtol=1e-3)[regular].mean() > 0.99
    return int((~same).sum())


def test_a_threshold_study_agrees_with_fit():
    assert disagreements("weibull+threshold", 100) <= 1


def test_an_edge_with_no_slope_is_a_boundary_whatever_the_rounding():
    model = "weibull+max:geometric+min:poisson"
    truth = WEIBULL | DESIGNS[model][0]
    samples = psjax.model(model)(**truth).ppf(np.random.default_rng(0).random((60, 25)))
    fits = [psjax.fit(model, x, space="classical", init=truth, search=False) for x in samples]
    near = [fit for fit in fits if fit.params["theta2"] < 1e-6]
    assert len(near) > 10 and {(f.status, f.params["theta2"]) for f in near} == {("boundary", 0)}


@pytest.mark.exhaustive
def test_2000_replicates_agree_with_fit():
    counts = {model: disagreements(model, 400) for model in DESIGNS}
    print(counts)
    assert sum(counts.values()) <= 20, counts


@pytest.mark.exhaustive
@pytest.mark.parametrize("n", [8, 25])
def test_the_screen_lets_no_degenerate_replicate_through(n):
    truth = {"shape": 0.7, "rate": 0.4, "power": 0.2, "theta1": 0.5}
    config = {"model": "zhang+min:logarithmic", "space": "classical", "settings": truth}
    design = read_design(config | {"sample_sizes": n, "replications": 300})
    (chunk,) = plan(design, {design.cells[0]: [range(300)]}, None, wide=False)
    found = Replicates.from_rows(run_chunk(chunk)[1])
    tested = [
        find_degeneracy(design.problem, v, sample_of(chunk, i)) is not None
        for i, v in enumerate(found.coordinates)
    ]
    assert sum(tested) > 30 and found.degenerate.tolist() == tested


@pytest.mark.exhaustive
def test_a_life_that_underflows_costs_only_its_own_replicate():
    truth = {"shape": 1.0, "scale": 1.0, "power": 0.005}
    config = {"model": "exp_weibull", "settings": truth, "sample_sizes": 30, "replications": 12}
    table = psjax.study(config).replicates()
    assert 0 < table.loglik.isna().sum() < 12


def test_degenerate_replicates_are_counted_apart():
    study = psjax.study(configure("weibull+threshold", 100, counted=STATUSES))
    table = study.replicates()
    assert 0 < table.degenerate.sum() == study.statuses.degenerate.sum() < 50
    mean = study.summary.query("parameter == 'shape' and metric == 'mean'").iloc[0]
    assert mean.value == pytest.approx(table["shape"][~table.degenerate].mean())
    assert "of all, degenerate" in str(study)


def test_a_config_can_turn_the_diagnosis_off(monkeypatch, tmp_path):
    monkeypatch.delattr("psjax.fitting.batches.review.solve")
    config = configure("weibull+threshold", 100, diagnose=False)
    assert (psjax.study(config).replicates().status != "converged").any()
    with pytest.raises(psjax.ConfigError, match="diagnose: Expected true or false"):
        psjax.study(config | {"diagnose": "no"})


def test_a_folder_of_format_1_is_resumed_as_it_began(tmp_path, monkeypatch):
    config = configure("weibull+threshold", 100)
    recorded = read_design(config).config | {"format": 1, "versions": {}}
    del recorded["diagnose"]
    (tmp_path / "config.toml").write_text(tomli_w.dumps(recorded))
    monkeypatch.delattr("psjax.fitting.batches.review.solve")
    with pytest.warns(UserWarning, match="other versions"):
        assert psjax.study(config, tmp_path).config["diagnose"] is False
