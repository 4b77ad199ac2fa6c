"""Results come back from a file as they were, and a file that cannot is refused."""

import json
import pickle
import zipfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax
from psjax.distributions.counts import COUNTS
from psjax.distributions.leaves import BASELINES
from tests.survreg import FORMULA, veteran

FORMATS = Path(__file__).parents[1] / "formats"
slow = pytest.mark.exhaustive


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.psjax"


def assert_same_fit(copy, fit):
    assert (copy, copy.summary(), copy.problem) == (fit, fit.summary(), fit.problem)
    np.testing.assert_equal(copy.estimates, fit.estimates)
    np.testing.assert_equal(copy.data.design, fit.data.design)


def through(path, result):
    psjax.save(result, path)
    return psjax.load(path)


def edited(path, change, kind="fit"):
    """A sample file, with its document changed."""
    with zipfile.ZipFile(FORMATS / f"{kind}-1.psjax") as old, zipfile.ZipFile(path, "w") as new:
        document = json.loads(old.read("psjax.json"), parse_constant=pytest.fail)
        change(document)
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == "psjax.json" else old.read(name))
    return path


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        ("weibull:rate", psjax.Data([5, 8, 12], entry=[0, 3, 3], weight=[2, 1, 40]), {}),
        ("weibull", psjax.Data(lower=[0, 2, 3, 7], upper=[1, 2, 5, np.inf]), {"estimator": "mps"}),
        ("weibull", psjax.Data([5, 8, 12], cutoff=20), {"fixed": {"shape": 0.1 + 0.2}}),
        ("weibull", psjax.Data([13760, 13467, 12011], [1, 0, 0]), {}),
        ("weibull+threshold", [5.001, 5.01, 5.1, 6, 9, 30], {}),
    ],
)
def test_fits_come_back_exactly(path, model, data, options):
    fit = psjax.fit(model, data, **options)
    assert_same_fit(through(path, fit), fit)


@pytest.mark.parametrize(
    ("formula", "rows"),
    [
        (FORMULA, {"karno": 60, "celltype": "large"}),
        ("band + scale(age) + tested", {"band": pd.Interval(40, 70), "age": 50, "tested": True}),
        ("bs(age, df=3) + C(trt)", {"age": 50, "trt": 2}),
        ("0 + word", {"word": "large"}),
    ],
)
def test_covariates_come_back_with_their_coding(path, formula, rows):
    frame = veteran().set_axis([f"patient {i}" for i in range(137)])
    frame = frame.assign(
        word=frame.celltype.tolist(),
        celltype=pd.Categorical(frame.celltype, ["squamous", "large", "adeno", "smallcell"], True),
        band=pd.cut(frame.karno, [0, 40, 70, 100]),
        tested=frame.trt == 2,
    )
    fit = psjax.fit("weibull", frame, formula=formula)
    copy = through(path, fit)
    assert_same_fit(copy, fit)
    pd.testing.assert_frame_equal(copy.data.covariates, fit.data.covariates)
    found, expected = (psjax.predict(f, probabilities=0.1, rows=rows) for f in (copy, fit))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_version_1_fit():
    fit = psjax.load(FORMATS / "fit-1.psjax")
    assert fit.model.param_names[3] == "scale:celltype[T.large]"
    found = psjax.predict(fit, probabilities=0.1, rows={"karno": 60, "celltype": "large"})
    assert list(found.loc[0, "estimate":"upper"]) == pytest.approx(
        [16.424102, 10.208161, 26.425048]
    )


@pytest.mark.parametrize("kind", ["ranking", "posterior"])
def test_version_1_says_what_it_said_when_it_was_saved(path, kind):
    expected = json.loads((FORMATS / "results-1.json").read_text())[kind]
    result = psjax.load(FORMATS / f"{kind}-1.psjax")
    for copy in (result, through(path, result)):
        found = copy.to_dicts() if kind == "ranking" else [copy.to_dict()]
        for record, wanted in zip(found, expected, strict=True):
            for key, value in wanted.items():
                assert record[key] == pytest.approx(value), key


@pytest.fixture
def no_refit(monkeypatch):
    for module in ("result", "many"):
        monkeypatch.setattr(f"psjax.fitting.{module}.solve", None)


def test_version_2_ridge(no_refit, glass):
    ridge = psjax.load(FORMATS / "ridge-2.psjax")
    shape, _, scale = stats.weibull_min.fit(ridge.data.lower, floc=0)
    for copy in (ridge, pickle.loads(pickle.dumps(ridge))):
        assert copy.limit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
        assert "This burr is weibull in the limit" in copy.message
    b10 = psjax.band(ridge, "ppf", 0.1)
    assert b10 == pytest.approx(psjax.band(ridge.limit, "ppf", 0.1), rel=1e-3)


def test_version_2_ranking_and_average(no_refit, path):
    ranking, average = (psjax.load(FORMATS / f"{kind}-2.psjax") for kind in ("ranking", "average"))
    copy = through(path, ranking)
    assert (copy.summary(), copy.to_dicts()) == (ranking.summary(), ranking.to_dicts())
    assert "burr → weibull" in copy.summary()
    assert copy.average().weights == ranking.average().weights
    assert through(path, average).weights == average.weights
    assert average.fits[1] == ranking["weibull"] and sum(average.shares) == pytest.approx(1)


@slow
def test_a_fresh_ranking_keeps_its_limits_and_its_average(path, glass, request):
    ranking = psjax.compare(glass, ["weibull", "burr", "loglogistic", "weibull+min:geometric"])
    psjax.save(ranking, path)
    request.getfixturevalue("no_refit")
    copy = psjax.load(path)
    for pair in zip(copy, ranking, strict=True):
        assert_same_fit(*pair)
    assert (copy.recommended, copy.reason) == (ranking.recommended, ranking.reason)
    expected = psjax.band(ranking.average(), "ppf", 0.1)
    for average in (copy.average(), through(path, ranking.average())):
        assert psjax.band(average, "ppf", 0.1) == expected


def test_a_chosen_mode_stays_chosen(path):
    mode = next(fit for fit in psjax.load(FORMATS / "ranking-1.psjax") if fit.modes[1:]).modes[1]
    copy = through(path, mode)
    assert_same_fit(copy, mode)
    assert copy.modes[0].loglik > copy.loglik


def test_theta_next_to_one_keeps_its_digits(path):
    def move(document):
        fit = next(fit for fit in document["fits"] if fit["model"] == "weibull+min:logarithmic")
        fit["points"][0]["coordinates"][2] = 22.0
        document.update(kind="fit", fits=[fit])

    copy = through(path, psjax.load(edited(path, move, "ranking")))
    assert copy.params["theta1"] >= 1 - 1e-9
    assert copy.dist.coordinates[2] == 22.0


@slow
def test_fresh_rankings_and_posteriors_come_back_exactly(path):
    ranking = psjax.compare(veteran(), ["weibull", "lindley"], formula=FORMULA, folds=2)
    copy = through(path, ranking)
    assert copy.to_dicts() == ranking.to_dicts()
    for pair in zip(copy, ranking, strict=True):
        assert_same_fit(*pair)
    post = psjax.posterior("weibull", veteran(), formula=FORMULA)
    copy = through(path, post)
    assert (copy.to_dict(), copy.to_csv()) == (post.to_dict(), post.to_csv())
    found, expected = (psjax.predict(p, 100, 0.5, rows=veteran()[:3]) for p in (copy, post))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_damage_is_refused_or_harmless(path):
    psjax.save(fit := psjax.fit("weibull", [1, 2, 4]), path)
    whole, refused = path.read_bytes(), 0
    flipped = [whole[:i] + bytes([b ^ 0x11]) + whole[i + 1 :] for i, b in enumerate(whole)][::3]
    for content in (*flipped, *(whole[:i] for i in range(0, len(whole), 50))):
        path.write_bytes(content)
        try:
            assert psjax.load(path) == fit
        except psjax.PsjaxError:
            refused += 1
    assert refused > len(flipped) / 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=4), "format 4.*Upgrade psjax"),
        (lambda d: d.update(format="other"), "not a saved psjax result"),
        (lambda d: d.update(kind="study"), "damaged"),
        (lambda d: d.update(fits=[]), "damaged"),
        (lambda d: d["data"].pop("upper"), "'upper' is missing"),
        (lambda d: d["fits"][0].update(chosen=3), "damaged"),
        (lambda d: d["fits"][0]["points"][0]["coordinates"].pop(), "damaged"),
        (lambda d: d["fits"][0]["links"].update(shape="shape"), "not those that were saved"),
        (lambda d: d["fits"][0]["formulas"].update(scale="open('x')"), "cannot use 'open'"),
        (lambda d: d["data"]["covariates"]["columns"][1]["levels"].reverse(), "no longer give"),
    ],
)
def test_edited_files_are_refused(path, change, message):
    with pytest.raises(psjax.PsjaxError, match=f"Cannot load .*result.psjax.*{message}"):
        psjax.load(edited(path, change))


def test_other_files_are_refused(path):
    with pytest.raises(psjax.PsjaxError, match="cannot be read"):
        psjax.load(path)
    for write in (lambda file: file.write(b"time\n1\n"), lambda file: np.savez(file, [1.0])):
        with path.open("wb") as file:
            write(file)
        with pytest.raises(psjax.PsjaxError, match="not a saved psjax result"):
            psjax.load(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    fit = psjax.fit("weibull", [1, 2, 4])
    path.write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        psjax.save(fit, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def define_baseline(power):
    return psjax.define_baseline("mine", logsf=lambda x, scale: -((x / scale) ** power))


def define_count(power):
    count = psjax.define_count("mine", series=lambda theta: jnp.expm1(theta) + theta**power)
    return psjax.Exponential().max(count)


@pytest.mark.parametrize(
    ("define", "registry"),
    [(define_baseline, BASELINES), pytest.param(define_count, COUNTS, marks=slow)],
)
def test_a_definition_must_be_there_and_unchanged(path, glass, define, registry):
    psjax.save(fit := psjax.fit(define(2), glass), path)
    del registry["mine"]
    with pytest.raises(psjax.ModelError, match=r"'mine', which is not defined.*--define"):
        psjax.load(path)
    define(3)
    with pytest.raises(psjax.ModelError, match="'mine' has changed"):
        psjax.load(path)
    define(2)
    assert psjax.load(path) == fit
