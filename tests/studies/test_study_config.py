"""Study configs: the bundled ones, and the messages for wrong ones."""

from pathlib import Path

import pytest

import psjax
from psjax.studies.chunks import plan
from psjax.studies.config import read_design

CONFIGS = Path(__file__).parents[2] / "configs"
GOOD = {
    "model": "weibull+min:geometric",
    "settings": [{"shape": 2, "scale": 1, "theta1": -0.5}],
    "sample_sizes": [20, 50],
    "replications": 10,
}


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.toml")), ids=lambda path: path.stem)
def test_bundled_config_reads_and_its_record_reads_back_the_same(path):
    design = read_design(path)
    assert read_design(design.config) == design


@pytest.mark.parametrize(
    ("name", "fits"),
    [("goldoust_2019", 9600), ("goldoust_mohammadpour_2022", 10_000), ("memarbashi_2025", 140_000)],
)
def test_papers_design_has_its_full_size_and_needs_one_program(name, fits):
    design = read_design(CONFIGS / f"{name}.toml")
    everything = {cell: [range(design.replications)] for cell in design.cells}
    chunks = list(plan(design, everything, None, wide=False))
    assert sum(chunk.stop - chunk.first for chunk in chunks) == fits
    assert len({chunk.kernel for chunk in chunks}) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicatons": 5}, "Unknown key 'replicatons'. Did you mean 'replications'"),
        ({"replications": 2.5}, "replications: Expected a whole number"),
        ({"replications": True}, "replications: Expected a whole number"),
        ({"model": "weibul"}, "model: Unknown baseline 'weibul'. Did you mean 'weibull'"),
        ({"start": "true"}, "start: .* Did you mean 'truth'"),
        ({"level": 95}, "level: .* such as 0.95"),
        ({"space": "classical"}, "settings: number 1: theta1 = -0.5 is out of range"),
        ({"settings": [{"shape": 2, "scale": 1, "theta": 0}]}, "Did you mean 'theta1'"),
        ({"settings": [{"shape": 2, "scale": 1}]}, "Missing 'theta1'"),
        ({"settings": [{**GOOD["settings"][0], "seed": 1}]}, "'seed' belongs at the top"),
        ({"settings": [{"shape": 2, "rate": 1, "theta1": 0}]}, "add ':rate'"),
        ({"shape": 2}, "'shape' belongs under"),
        ({"sample_sizes": "20, 50"}, r"as in \[20, 50, 100\]"),
        ({"sample_sizes": {"from": 10, "to": 50, "step": 0}}, "sample_sizes: step: "),
        ({"sample_sizes": [20, 20]}, "sample_sizes: 20 is given twice"),
        ({"counted": ["converge"]}, "Did you mean 'converged'"),
        ({"censoring": {"type": "ii", "failures": 5}}, "Did you mean 'II'"),
        ({"censoring": {"type": "II", "failures": 21}}, "failures: .* from 1 to 20"),
        ({"censoring": {"type": "I", "failures": 5}}, "either time or fraction"),
        ({"censoring": {"type": "random", "model": "exponential"}}, "Missing 'params'"),
        ({"format": 3, "new": 1}, "Upgrade"),
    ],
)
def test_mistake_is_named_before_anything_is_written(change, message, tmp_path):
    with pytest.raises(psjax.ConfigError, match=message):
        psjax.study(GOOD | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fitted", "targets"),
    [
        ("weibull", {"shape": 2, "scale": 1}),
        ("weibull+min:poisson", {"shape": 2, "scale": 1}),
        (
            "weibull+min:geometric+max:poisson",
            {"shape": 2, "scale": 1, "theta1": -0.5, "theta2": 0},
        ),
        ("gamma", {}),
    ],
)
def test_only_parameters_with_the_same_meaning_have_a_true_value(fitted, targets):
    assert read_design(GOOD | {"fitted_model": fitted}).settings[0].targets == targets


CURED = GOOD | {"model": "exponential+cure", "settings": [{"scale": 1, "cure": 0.3}]}


@pytest.mark.parametrize(
    ("censoring", "message"),
    [
        (None, "never fail"),
        ({"type": "II", "failures": 5}, "never fail"),
        ({"type": "random", "model": CURED["model"], "params": CURED["settings"][0]}, "never fail"),
        ({"type": "I", "fraction": 0.3}, "above the cure fraction, which is 0.3"),
    ],
)
def test_cured_units_must_be_censored(censoring, message):
    with pytest.raises(psjax.ConfigError, match=message):
        read_design(CURED | ({"censoring": censoring} if censoring else {}))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "change",
    [
        {"censoring": {"type": "I", "fraction": 0.31}},
        {"censoring": {"type": "random", "model": "exponential", "params": {"scale": 9}}},
        {"model": "weibull+threshold", "settings": [{"shape": 3, "scale": 1, "threshold": 2}]},
    ],
)
def test_study_recovers_a_cure_fraction_or_a_threshold(change):
    study = psjax.study(CURED | {"sample_sizes": [500], "replications": 200} | change)
    figures = study.summary.set_index("metric")
    assert (figures.fits["mean"] >= 195).all()
    assert (figures.value["relative_median_bias"].abs() < 0.03).all()
    assert (figures.value["coverage"] > 0.88).all()
