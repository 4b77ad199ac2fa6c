"""`Data` is one immutable record: no copy, slice or comparison loses a column."""

import copy
import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import psjax
from psjax import Data

N = 12
EXTRAS = ("entry", "cutoff", "weight", "sampling", "removed", "cause", "covariates")


def arguments(rng, extras):
    """Those of a random sample with these of its optional columns."""
    time, event = 1 + rng.random(N), np.arange(N) % 3 > 0
    covariates = {
        "age": rng.integers(20, 80, N),
        "load": np.where(event, rng.random(N), np.nan),
        "arm": rng.choice(["a", "b", None], N),
        "dose": pd.Categorical(rng.choice(["low", "high"], N), ["low", "high"], ordered=True),
        "seen": pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(np.arange(N), "D"),
        "smoker": rng.random(N) < 0.5,
        "large": 2**60 + np.arange(N),
    }
    options = {
        "entry": {"entry": rng.random(N)},
        "cutoff": {"cutoff": 3 + rng.random(N)},
        "weight": {"weight": rng.integers(1, 9, N)},
        "sampling": {"weight": 0.5 + rng.random(N), "weight_kind": "sampling"},
        "removed": {} if "sampling" in extras else {"removed": 1 + rng.integers(0, 2, N)},
        "cause": {"cause": rng.choice(["seal", "motor", "unknown"], N)},
        "covariates": {"covariates": pd.DataFrame(covariates, [f"unit {i}" for i in range(N)])},
    }
    return {"time": time, "event": event} | {k: v for e in extras for k, v in options[e].items()}


def random_arguments(seed):
    rng = np.random.default_rng(seed)
    return arguments(rng, [extra for extra in EXTRAS if rng.random() < 0.6])


def assert_same(found, data):
    """By the columns themselves, so that a blind `==` cannot excuse anything."""
    for name in ("lower", "upper", "entry", "cutoff", "weight", "cause", "withdrawn"):
        np.testing.assert_array_equal(getattr(found, name), getattr(data, name), name)
    assert (found.weight_kind, found.kinds.causes) == (data.weight_kind, data.kinds.causes)
    if data.covariates is not None:
        pd.testing.assert_frame_equal(found.covariates, data.covariates)
    assert found == data


@pytest.mark.parametrize("seed", range(12))
def test_every_way_to_copy_keeps_every_column(seed):
    data = Data(**random_arguments(seed))
    stacked = jax.tree.map(lambda column: np.stack([column, column]), data)
    for found in (
        copy.copy(data),
        copy.deepcopy(data),
        pickle.loads(pickle.dumps(data)),
        jax.tree.map(lambda column: column, data),
        jax.device_get(jax.device_put(data)),
        data[:],
        stacked[1],
        data.repeated(3)[2],
        jax.tree.map(lambda column: column[0], data.repeated(3)),
    ):
        assert_same(found, data)


@pytest.mark.parametrize("seed", range(12))
def test_a_slice_is_the_data_of_those_rows(seed):
    given = random_arguments(seed)
    given.pop("removed", None)
    data, rows = Data(**given), np.random.default_rng(seed).permutation(N)[:9]
    some = data[rows]
    assert (some.weight_kind, some.lower.tolist()) == (data.weight_kind, list(given["time"][rows]))
    for name in {"entry", "cutoff", "weight", "cause"} & given.keys():
        np.testing.assert_array_equal(getattr(some, name), getattr(data, name)[rows])
    if "covariates" in given:
        pd.testing.assert_frame_equal(some.covariates, given["covariates"].iloc[rows])
    assert_same(data[np.isin(np.arange(N), rows)], data[np.sort(rows)])
    assert_same(data[3], data[3:4])


def test_minibatches_go_through_jit_with_their_covariates(compilations):
    data = Data(**arguments(np.random.default_rng(0), EXTRAS))
    total_age = jax.jit(lambda rows: rows.covariates["age"].sum())
    assert [float(total_age(data[i : i + 4])) for i in (0, 4)] == [
        data.covariates.age[i : i + 4].sum() for i in (0, 4)
    ]
    assert len(compilations) == 1
    assert_same(jax.device_get(jax.jit(lambda i: data[i])(jnp.array([5, 2]))), data[[5, 2]])


@pytest.mark.parametrize("rows", ["age", [0.5], [[0, 1]], slice(0)])
def test_a_bad_index_is_refused(rows):
    with pytest.raises(psjax.DataError):
        Data([1, 2, 3])[rows]


@pytest.mark.parametrize("extra", EXTRAS)
def test_equality_sees_every_column(extra):
    first, other = (arguments(np.random.default_rng(seed), [extra]) for seed in (0, 1))
    plain = {name: first[name] for name in ("time", "event")}
    assert Data(**first) == Data(**first)
    assert Data(**first) != Data(**plain) != Data(**first)
    assert Data(**first) != Data(**other | plain)


def test_equality_sees_what_the_columns_mean():
    assert Data([1, 2], weight=[1, 1], weight_kind="sampling") != Data([1, 2], weight=[1, 1])
    assert Data([1, 2], cause=["a", "b"]) != Data([1, 2], cause=["c", "d"])
    assert Data([1], removed=[2]) != Data([1, 1], [1, 0], weight=[1, 2])
    doses = (pd.Categorical(["a", "b"], levels) for levels in (["a", "b"], ["b", "a"]))
    alphabetical, reverse = (Data([1, 2], covariates={"dose": dose}) for dose in doses)
    assert reverse != alphabetical == Data([1, 2], covariates={"dose": ["a", "b"]})
    young, old = (psjax.read({"time": [1, 2], "event": [1, 1], "age": [5, x]}) for x in (6, 60))
    assert young != old


def test_nothing_changes_it():
    given = arguments(np.random.default_rng(0), [name for name in EXTRAS if name != "sampling"])
    data, before = Data(**given), Data(**copy.deepcopy(given))
    for own in (data, pickle.loads(pickle.dumps(data)), data[np.arange(len(data))]):
        with pytest.raises(dataclasses.FrozenInstanceError):
            own.weight = None
        for name in ("lower", "upper", "entry", "cutoff", "weight", "cause", "withdrawn"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(own, name)[0] = 9
    given["time"][0], frame = 9, data.covariates
    given["covariates"].iloc[0, 0] = frame.iloc[0, 0] = -1
    assert_same(data, before)


@pytest.mark.parametrize("seed", range(8))
def test_the_saved_form_keeps_every_column(seed, tmp_path):
    given = random_arguments(seed)
    given.pop("cutoff", None)  # a censored row with a cause and a cutoff is refused
    model = "series(seal=exponential, motor=exponential)" if "cause" in given else "exponential"
    data = Data(**given)[1:]
    formula = "age + dose + smoker" if "covariates" in given else None
    names = psjax.model(model).param_names
    fit = psjax.fit(model, data, formula=formula, fixed=None if formula else {names[0]: 2.0})
    psjax.save(fit, tmp_path / "fit.psjax")
    assert_same(psjax.load(tmp_path / "fit.psjax").data, fit.data)
    np.testing.assert_array_equal(fit.data.withdrawn, data.withdrawn)
