"""Sandwich errors, clusters and sampling weights. The reference is R's survreg, survival 3.5."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from tests.survreg import veteran

DATA = Path(__file__).parents[1] / "data"


def in_survregs_order(fit):
    shape, *rest = np.sqrt(fit.covariance.diagonal())
    return [*rest, shape]


def kidney(**options):
    return psjax.fit("weibull", pd.read_csv(DATA / "kidney.csv"), formula="age + sex", **options)


@pytest.mark.parametrize(
    ("name", "spec", "formula", "cluster", "errors"),
    [
        ("kidney", "weibull", "age + sex", "id", [1.163323, 0.009776925, 0.5312186, 0.07884981]),
        ("kidney", "weibull", "age + sex", None, [0.9596555, 0.008619028, 0.4460423, 0.08510429]),
        ("rats", "loglogistic", "rx", "litter", [0.1073734, 0.07892596, 0.1614199]),
        ("rats", "loglogistic", "rx", None, [0.0921164, 0.08732962, 0.1375005]),
        ("veteran", "lognormal", "karno", "celltype", [0.183808, 0.005279481, 0.1058566]),
        ("veteran", "lognormal", "karno", None, [0.3023419, 0.004551368, 0.07219678]),
    ],
)
def test_errors_are_survregs_from_a_frame_and_a_file(name, spec, formula, cluster, errors):
    path = DATA / f"{name}.csv"
    fit = psjax.fit(spec, pd.read_csv(path), formula=formula, errors="robust", cluster=cluster)
    assert in_survregs_order(fit) == pytest.approx(errors, rel=1e-5)
    flag = ["--cluster", cluster] if cluster else ["--errors", "robust"]
    arguments = ["fit", str(path), "--model", spec, "--formula", formula, *flag, "--json"]
    printed = json.loads(CliRunner().invoke(main, arguments).stdout)
    assert (printed["errors"], printed["se"]) == ("robust", pytest.approx(fit.se))


def survey(**options):
    frame = veteran()
    weight = 100 + 50 * (frame.index % 5)
    return psjax.Data(frame.time, frame.event, weight=weight, covariates=frame, **options)


def test_sampling_weights_imply_the_design_based_errors():
    fit = psjax.fit("weibull", survey(weight_kind="sampling"), formula="karno")
    # The root sum of squares of survreg's dfbeta residuals, each times its weight.
    assert in_survregs_order(fit) == pytest.approx([0.3518417, 0.005538649, 0.06776985], rel=1e-5)
    assert (fit.errors, fit.n) == ("robust", 137)
    spread = psjax.bootstrap(fit, replications=300).se["scale:karno"]
    assert spread == pytest.approx(fit.se["scale:karno"], rel=0.2)
    with pytest.raises(psjax.PsjaxError, match="sampling weights"):
        psjax.posterior("weibull", fit.data)


def test_counts_are_so_many_rows():
    times, counts = np.array([1.0, 2.0, 3.5, 7.0]), [3, 1, 4, 2]
    packed = psjax.fit("weibull", psjax.Data(times, weight=counts), errors="robust")
    spread_out = psjax.fit("weibull", np.repeat(times, counts), errors="robust")
    assert packed.se == pytest.approx(spread_out.se)


def test_weights_that_are_not_whole_warn_until_their_kind_is_said(recwarn):
    table = {"time": [1.0, 2.0, 3.5, 7.0], "weight": [3.5, 1.2, 4, 2]}
    for kind in ("counts", "sampling"):
        psjax.fit("weibull", psjax.read(table, weight_kind=kind))
    assert not recwarn
    with pytest.warns(UserWarning, match="taken as counts") as caught:
        psjax.fit("weibull", table)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="taken as sampling weights"):
        guessed = psjax.fit("weibull", table, errors="robust")
    said = psjax.fit("weibull", psjax.read(table, weight_kind="sampling"))
    assert guessed.se == pytest.approx(said.se, rel=1e-6)


@pytest.mark.parametrize("spec", ["weibull", "burr", "signed_gompertz", "weibull+threshold"])
def test_copies_of_a_row_in_one_cluster_add_nothing(spec):
    times = np.asarray(psjax.dataset("glass_fibre").lower)
    once = psjax.Data(lower=times, upper=np.where(times > 1.7, times + 0.1, times), entry=0.3)
    tripled = once.take(np.tile(np.arange(63), 3))
    single = psjax.fit(spec, once, errors="robust")
    copied = psjax.fit(spec, tripled, cluster=np.arange(189) % 63)
    np.testing.assert_allclose(*(psjax.band(f, "sf", 1.5) for f in (single, copied)), rtol=1e-3)
    assert (copied.limit or copied).se == pytest.approx((single.limit or single).se, rel=1e-3)


def test_robust_errors_reach_tests_bands_bootstraps_files_and_reports(tmp_path):
    fit, plain = kidney(cluster="id"), kidney()
    z = fit.params["scale:sex"] / fit.se["scale:sex"]
    assert psjax.wald_test(fit, {"scale:sex": 0}).statistic == pytest.approx(z * z)
    rows = {"age": 0, "sex": 0}
    own = psjax.interval(fit, lambda dist: dist.params["scale"], rows=rows, link="log")
    assert own.se / own.estimate == pytest.approx(fit.se["scale:Intercept"])
    psjax.save(fit, tmp_path / "fit.psjax")
    loaded = psjax.load(tmp_path / "fit.psjax")
    assert loaded == fit != plain
    boots = [psjax.bootstrap(f, replications=200).se["scale:sex"] for f in (fit, loaded)]
    assert boots[0] == boots[1] == pytest.approx(fit.se["scale:sex"], rel=0.25)
    psjax.report(fit, tmp_path / "fit.html")
    assert "38 clusters of id" in (tmp_path / "fit.html").read_text("utf-8")


def test_a_ranking_gives_every_fit_robust_errors_and_keeps_clusters_in_one_fold():
    frame = pd.read_csv(DATA / "kidney.csv")
    ranking = psjax.compare(frame, ["weibull"], formula="age + sex", cluster="id", folds=38)
    assert ranking.recommended.se == pytest.approx(kidney(cluster="id").se)
    total = 0
    for patient in frame.id.unique():
        own = frame[frame.id == patient]
        dist = psjax.fit("weibull", frame.drop(own.index), formula="age + sex").given(own)
        total += np.where(own.event, dist.logpdf(own.time), dist.logsf(own.time)).sum()
    assert ranking.to_dataframe().cv[0] == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kidney(cluster="ID2"), "no one column 'ID2'"),
        (lambda: kidney(cluster=[1, 2]), "each of 76 rows"),
        (lambda: kidney(cluster=[1] * 76), "only one"),
        (lambda: kidney(cluster=[None] + [1, 2, 3] * 25), "cluster is missing"),
        (lambda: kidney(cluster="id", errors="model"), "need errors"),
        (lambda: kidney(errors="sandwich"), "Unknown errors"),
        (lambda: psjax.fit("weibull", [1, 2, 4], errors="robust", estimator="mps"), "not for mps"),
        (lambda: psjax.profile(kidney(cluster="id"), "shape"), "wald_test"),
        (lambda: psjax.goodness_of_fit(kidney(cluster="id")), "cannot be simulated"),
        (lambda: psjax.Data([1, 2], weight_kind="sampling"), "no column of weights"),
        (lambda: survey(weight_kind="survey"), "not 'survey'"),
    ],
)
def test_what_cannot_be_done_says_why(call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call()
