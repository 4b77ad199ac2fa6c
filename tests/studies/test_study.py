"""Studies: their figures, their files, and that nothing about how they run changes them."""

import dataclasses
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import tomli_w
from distributed import Client, LocalCluster

import psjax
from psjax.output.figures import new_axes
from psjax.studies.chunks import fit_replicates, plan, run_chunk
from psjax.studies.config import read_design
from psjax.studies.design import Cell
from psjax.studies.folder import Folder

CONFIG = {
    "model": "weibull",
    "settings": [{"name": "=50% & $x$", "shape": 2.0, "scale": 3.0}],
    "sample_sizes": [1, 30, 500],
    "replications": 4000,
    "seed": 7,
}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return psjax.study(CONFIG, tmp_path_factory.mktemp("study"))


def figures(study, n, parameter):
    return study.summary.query("n == @n and parameter == @parameter").set_index("metric")


def assert_same(study, reference):
    pd.testing.assert_frame_equal(study.replicates(), reference.replicates(), check_exact=True)
    pd.testing.assert_frame_equal(study.summary, reference.summary, check_exact=True)


@pytest.mark.parametrize(
    ("parameter", "unit_variance"),
    [
        ("shape", 4 * 6 / math.pi**2),
        ("scale", 9 / 4 * (1 + 6 * (1 - np.euler_gamma) ** 2 / math.pi**2)),
    ],
)
def test_large_sample_weibull_has_nominal_coverage_and_fishers_sd(
    reference, parameter, unit_variance
):
    found = figures(reference, 500, parameter)
    for metric, theory in (("coverage", 0.95), ("empirical_sd", (unit_variance / 500) ** 0.5)):
        assert abs(found.value[metric] - theory) < 3 * found.mcse[metric] < 0.04 * theory


def test_metrics_are_those_of_the_replicates(reference):
    rows = reference.replicates().query("n == 30")
    x, width = rows["shape"], rows.shape_upper - rows.shape_lower
    expected = {
        "mean": x.mean(),
        "bias": x.mean() - 2,
        "relative_bias": x.mean() / 2 - 1,
        "mae": abs(x - 2).mean(),
        "mse": ((x - 2) ** 2).mean(),
        "rmse": ((x - 2) ** 2).mean() ** 0.5,
        "relative_rmse": ((x / 2 - 1) ** 2).mean() ** 0.5,
        "empirical_sd": x.std(),
        "mean_se": rows.shape_se.mean(),
        "coverage": ((rows.shape_lower <= 2) & (rows.shape_upper >= 2)).mean(),
        "mean_width": width.mean(),
        "median": x.median(),
        "median_bias": x.median() - 2,
        "relative_median_bias": x.median() / 2 - 1,
        "median_absolute_error": abs(x - 2).median(),
        "median_squared_error": abs(x - 2).median() ** 2,
        "relative_median_absolute_error": abs(x / 2 - 1).median(),
        "robust_sd": (x.quantile(0.75) - x.quantile(0.25)) / 1.34897950,
        "median_se": rows.shape_se.median(),
        "median_width": width.median(),
    }
    assert figures(reference, 30, "shape").value.to_dict() == pytest.approx(expected)


def test_monte_carlo_errors_match_a_bootstrap_of_the_replicates(reference):
    x = reference.replicates().query("n == 30")["shape"].to_numpy()
    x = np.random.default_rng(0).choice(x, (400, len(x)))
    statistics = {
        "bias": x.mean(1),
        "rmse": ((x - 2) ** 2).mean(1) ** 0.5,
        "empirical_sd": x.std(1),
        "median": np.median(x, 1),
        "robust_sd": np.ptp(np.quantile(x, [0.25, 0.75], axis=1), axis=0) / 1.349,
    }
    expected = {metric: values.std() for metric, values in statistics.items()}
    found = figures(reference, 30, "shape").mcse[list(expected)].to_dict()
    assert found == pytest.approx(expected, rel=0.25)


def test_fits_with_no_maximum_are_shown_and_enter_only_the_medians(reference):
    assert (reference.statuses.groupby("n").fits.sum() == 4000).all()
    lost = reference.statuses.query("n == 1 and fits > 0")
    assert "no_finite_maximum" in set(lost.status)
    assert not lost.counted.any()
    assert figures(reference, 1, "shape").fits[["mean", "median"]].tolist() == [0, 4000]


def test_files_are_written_and_names_stay_text(reference):
    names = {path.name for path in reference.folder.glob("[!.]*")}
    tables = {"config.toml", "replicates.parquet", "summary.csv", "statuses.csv", "table.tex"}
    assert names == tables | {"bias.png", "mse.png", "coverage.png"}
    written = pd.read_csv(reference.folder / "summary.csv")
    np.testing.assert_allclose(written.value, reference.summary.value)
    assert written.setting[0] == "'=50% & $x$"
    assert r"=50\% \& \$x\$" in (reference.folder / "table.tex").read_text("utf-8")
    assert f'jax = "{jax.__version__}"' in (reference.folder / "config.toml").read_text("utf-8")


def with_figures(study, **metrics):
    """The study with some metrics' value, error and fits replaced in every cell."""
    summary = study.summary.copy()
    for metric, figure in metrics.items():
        summary.loc[summary.metric == metric, ["value", "mcse", "fits"]] = figure
    return dataclasses.replace(study, summary=summary)


def test_tables_count_the_fits_with_an_interval_and_hide_rounding_noise(reference):
    text = str(with_figures(reference, mean_se=(0.5, 0.1, 3217), median=(1.25e-14, 0, 4000)))
    estimates, intervals = (row.split() for row in text.splitlines() if row.startswith("30 "))
    assert (estimates[3], estimates[-1], intervals[-1]) == ("0", "4000", "3217")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_fits_the_page_even_with_wild_figures(reference, tmp_path):
    wild = dict.fromkeys(("mse", "mean_se", "mean_width"), (1.23e45, 1.2e45, 4000))
    tables = with_figures(reference, **wild).to_latex()
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{tables}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    assert b"Overfull" not in subprocess.check_output(command, cwd=tmp_path)


@pytest.mark.parametrize(
    ("metric", "ends"), [("coverage", [0, 1]), ("mse", [0, 2.5]), ("bias", [-1.5, 2.5])]
)
def test_error_bars_stay_within_the_possible_values(reference, metric, ends):
    study = with_figures(reference, **{metric: (0.5, 1.0, 4000)})
    bars = study.plot(metric, new_axes(2, shown=False))[0].collections[0]
    assert bars.get_segments()[0][:, 1].tolist() == ends


@pytest.mark.exhaustive
def test_chunk_size_and_cores_change_nothing(reference):
    assert_same(psjax.study(CONFIG, chunk_size=701, cores=1), reference)


def test_more_sizes_and_settings_compile_nothing_and_keep_the_replicates(reference, compilations):
    settings = [*CONFIG["settings"], {"shape": 0.5, "scale": 1e6}]
    wider = psjax.study(CONFIG | {"sample_sizes": [10, 30, 490], "settings": settings})
    assert compilations == []
    kept, original = (study.replicates().query("n == 30")["shape"] for study in (wider, reference))
    np.testing.assert_array_equal(kept[:4000], original)


@pytest.mark.exhaustive
def test_killed_study_resumes_to_the_same_tables_on_several_devices(reference, tmp_path):
    config, out = tmp_path / "study.toml", tmp_path / "out"
    config.write_text(tomli_w.dumps(CONFIG))
    command = [sys.executable, "-m", "psjax", "study", config, "--out", out, "--chunk-size", "10"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "XDG_CACHE_HOME": str(tmp_path)}
    with subprocess.Popen(command, env=environment) as process:
        while process.poll() is None and len(list(out.glob("chunks/*.npy"))) < 30:
            time.sleep(0.01)
        process.kill()
    assert not (out / "replicates.parquet").exists()
    damaged = min(out.glob("chunks/*.npy"))
    damaged.write_bytes(damaged.read_bytes()[:-8])
    assert_same(psjax.study(config, out), reference)
    assert (out / "table.tex").read_bytes() == (reference.folder / "table.tex").read_bytes()


@pytest.mark.exhaustive
def test_cluster_survives_the_death_of_a_worker(reference, monkeypatch):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, dashboard_address=None, silence_logs=50) as cluster,
        Client(cluster) as client,
    ):
        victims, store = [min(client.run(os.getpid).values())], Folder.store

        def kill_then_store(*arguments):
            if victims:
                os.kill(victims.pop(), 9)
            store(*arguments)

        monkeypatch.setattr(Folder, "store", kill_then_store)
        assert_same(psjax.study(CONFIG, scheduler=cluster.scheduler_address), reference)
        assert not victims


def test_changed_config_is_refused(reference):
    with pytest.raises(ValueError, match="a different seed"):
        psjax.study(CONFIG | {"seed": 8}, reference.folder)


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="would overwrite"):
        psjax.study(CONFIG, tmp_path)


def test_folder_serves_one_run_at_a_time(tmp_path):
    with Folder.claim(tmp_path, read_design(CONFIG)), pytest.raises(ValueError, match="running"):
        psjax.study(CONFIG, tmp_path)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="needs a machine with no GPU")
def test_absent_gpu_gives_the_install_line():
    with pytest.raises(ValueError, match=r"no GPU.*pip install \"jax\[cuda"):
        psjax.study(CONFIG, device="gpu")


def test_wide_path_agrees_and_lowers_for_cuda_without_callbacks():
    design = read_design(CONFIG | {"censoring": {"type": "II", "fraction": 0.3}})
    narrow, wide = (
        next(plan(design, {Cell(0, 30): [range(5, 12)]}, 8, wide=w)) for w in (False, True)
    )
    np.testing.assert_allclose(run_chunk(wide)[1], run_chunk(narrow)[1], rtol=1e-9)
    kernel = jax.jit(lambda numbers: fit_replicates(wide.kernel, numbers, wide.draw, wide.start))
    program = jax.export.export(kernel, platforms=["cuda"])(np.array([7, 0, 30, 5, 12]))
    assert "custom_call" not in program.mlir_module()


def test_other_fitted_model_is_searched_and_tends_to_its_own_limit():
    config = CONFIG | {"sample_sizes": [60], "fitted_model": "exponential"}
    found = figures(psjax.study(config), 60, "scale")
    assert abs(found.value["mean"] - 3 * math.gamma(1.5)) < 3 * found.mcse["mean"]
    assert math.isnan(found.value["bias"])


@pytest.mark.parametrize("sample", ["study-1", "study-2"])
def test_study_of_every_format_still_opens(sample, tmp_path):
    stored = shutil.copytree(Path(__file__).parents[1] / "formats" / sample, tmp_path / "study")
    recorded = pd.read_csv(stored / "summary.csv")
    np.testing.assert_allclose(psjax.Study.open(stored).summary.value, recorded.value)
    # A replicate on a ridge ends wherever its climb gives up.
    again = psjax.study(stored / "config.toml").summary.value
    np.testing.assert_allclose(again, recorded.value, 1e-5)
