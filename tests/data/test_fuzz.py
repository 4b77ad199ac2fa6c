"""Any formula, spec or saved file gives a result or a PsjaxError. Seeded, and nothing is fitted."""

import copy
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import psjax
from psjax.data.formulas.design import design_for, with_formula
from psjax.distributions.counts import COUNTS
from psjax.distributions.leaves import BASELINES
from psjax.inference.saving import archive
from tests.data.test_formulas import FORMATS, table

ROWS = table(30)


def seeded(examples):
    return settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=examples,
        suppress_health_check=list(HealthCheck),
    )


def words(text):
    return st.sampled_from(text.split())


def filled(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates.split(";")), *parts)


def spliced(texts, pieces):
    """Mostly the texts, and otherwise with a piece written over some of their characters."""

    def splice(text, piece, at, length):
        at %= len(text) + 1
        return text[:at] + piece + text[at + length :]

    return texts | st.builds(splice, texts, pieces, st.integers(0, 99), st.integers(0, 2))


COLUMNS = words("a b k hours flag site grade `for` `m²` `class` Intercept")
CONSTANTS = words(f"0 1 2 3 -1 0.5 1e308 1e999 {'9' * 400} True None 'u' [2,3] [] [[1]] 1j b''")
OPERATORS = words("+ - * / // % ** ^ & | < == >= @ <<")
OPTIONS = words("df degree knots levels contrasts raw center ddof constraints lower_bound _state")
CALLS = "log({});-{};~{};({});I({});C({});center({});scale({});poly({},2);bs({},df=4);cr({},df=3)"
EXPRESSIONS = st.recursive(
    COLUMNS | COLUMNS | CONSTANTS,
    lambda inner: (
        filled(CALLS, inner)
        | filled("{} {} {}", inner, OPERATORS, inner)
        | filled("maximum({},{});poly({},{});C({},{});C({},contr.treatment({}))", inner, inner)
        | filled("{}({},{}={})", words("C scale poly bs cr"), inner, OPTIONS, CONSTANTS)
    ),
    max_leaves=4,
)
TERMS = st.recursive(
    COLUMNS | filled("I({});{{{}}}", EXPRESSIONS) | words("0 1 2"),
    lambda inner: filled("{}+{};{}:{};({})*{};{}-{};{}/{};({}+{})**3;{} %in% {}", inner, inner),
    max_leaves=4,
)
MARKS = words("` ' \" \\ ( ) { } [ ] ~ | . , # % \0 for in lambda: := __ \ud800") | st.text(
    max_size=3
)


@seeded(400)
@given(spliced(TERMS, MARKS))
def test_formulas(formula):
    data = psjax.Data(np.arange(1.0, 31), covariates=ROWS)
    try:
        (model,), data = with_formula([psjax.Weibull()], data, formula)
    except psjax.PsjaxError:
        return
    if model.formulas:
        assert np.isfinite(data.design).all()
        assert len(set(model.param_names)) == 2 + data.design.shape[1]
        scale = abs(data.design).max(axis=0)
        np.testing.assert_allclose(
            design_for(model, ROWS[4:6]) / scale, data.design[4:6] / scale, atol=1e-9
        )


NUMBERS = words(f"0 1 2 3 2.5 -1 1e-320 1e308 1e999 nan ٣ ² 1_0 {'9' * 299} {'9' * 5000}")
STAGES = filled(
    "min:{0};max:{0};min:{0}:{1};cure;cure:{0};cure:{0}:{1};threshold;order:{1}:{2}",
    st.sampled_from(list(COUNTS)),
    NUMBERS,
    NUMBERS,
)
SPECS = st.builds(
    lambda head, stages: "+".join([head, *stages]),
    filled("{};{};{}:rate", st.sampled_from(list(BASELINES))),
    st.lists(STAGES, max_size=3),
)


@seeded(400)
@given(spliced(SPECS, words("+ : rate min") | st.text(max_size=3)))
def test_specs(spec):
    try:
        model = psjax.model(spec)
    except psjax.PsjaxError:
        return
    assert psjax.model(str(model)) == model
    assert len(set(model.param_names)) == len(model.parameters)


def members_of(name):
    with zipfile.ZipFile(FORMATS / name) as file:
        return {member: file.read(member) for member in file.namelist()}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


def places(value, path=()):
    """The path of every value in a document, taking only the ends of each list."""
    if isinstance(value, dict | list):
        keys = value if isinstance(value, dict) else sorted({0, len(value) - 1}) if value else ()
        for key in keys:
            yield (*path, key)
            yield from places(value[key], (*path, key))


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def npy_header(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


FILES = {kind: members_of(f"{kind}-1.psjax") for kind in ("fit", "formula", "ranking", "posterior")}
FILES |= {f"{kind}-2": members_of(f"{kind}-2.psjax") for kind in ("ridge", "ranking", "average")}
DOCUMENTS = {kind: json.loads(members["psjax.json"]) for kind, members in FILES.items()}
PLACES = [(kind, path) for kind, document in DOCUMENTS.items() for path in places(document)]
ARRAYS = [(kind, name) for kind, members in FILES.items() for name in members if ".npy" in name]
REMOVED = "removed"
VALUES = [REMOVED, None, True, 0, -1, 1, 2.5, 1e308, -1e308, 10**400, "", "x", "NaN", "Infinity"]
VALUES += ["\ud800", "mps", "no_finite_maximum", "unbounded", "not_identified", "cv", "ranking"]
VALUES += [[], [[]], ["shape"], [1, 2], {}, {"x": 1}, {"shape": 1}, {"shape": "NaN"}]
VALUES += [{"$array": "data/lower.npy"}, {"$array": "psjax.json"}, "I([a `for` a `in` age])"]
ARRAY_CHANGES = [
    *(lambda a, kind=kind: npy(a.astype(kind)) for kind in (bool, "i1", "f2", ">f8", "c16", "U3")),
    *(lambda a, x=x: npy(np.full(a.shape, x)) for x in (0, -1, 10**6, np.nan, np.inf, 1e308)),
    *(lambda a, i=i: npy(a[i]) for i in (0, None, slice(0), slice(1), np.s_[..., None])),
    *(lambda a, n=n: npy(a[:, :n] if a.ndim > 1 else a[:n]) for n in (1, 2, 3)),
    lambda a: npy(a.astype(object)),
    lambda a: npy_header((10**15,)) + a.tobytes(),
    lambda a: npy_header((10**15, 0)),
    lambda a: npy_header((10**15,), "|V0"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "result.psjax"


def assert_prints_or_is_refused(path, content):
    path.write_bytes(content)
    try:
        result = psjax.load(path)
    except psjax.PsjaxError as error:
        assert str(error).startswith(f"Cannot load {path}")
    else:
        with np.errstate(all="ignore"):  # a forged variance of −1 is printed as NaN
            assert repr(result).encode()
            assert isinstance(result, psjax.Average) or result.summary().encode()


def with_value(kind, place, value):
    inner = document = copy.deepcopy(DOCUMENTS[kind])
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    if value == REMOVED:
        del inner[place[-1]]
    return zipped(FILES[kind] | {"psjax.json": json.dumps(document)}, zipfile.ZIP_STORED)


def with_array(kind, name, change):
    with np.errstate(all="ignore"):
        changed = change(np.load(io.BytesIO(FILES[kind][name])))
    return zipped(FILES[kind] | {name: changed}, zipfile.ZIP_STORED)


@seeded(200)
@given(st.sampled_from(PLACES), st.sampled_from(VALUES))
def test_saved_documents(path, place, value):
    assert_prints_or_is_refused(path, with_value(*place, value))


@pytest.mark.parametrize(
    ("kind", "place", "value"),
    [
        ("posterior", ("posterior", "priors"), ["shape"]),
        ("posterior", ("posterior", "priors", "scale"), 1),
        ("ranking", ("ranking", "scores", 1, "cv"), None),
        ("ranking", ("ranking", "scores", 1, "distances"), {}),
        ("average-2", ("average", "shares", 0), "NaN"),
        ("average-2", ("average", "shares", 0), 0.01),
        ("average-2", ("average", "shares"), [1]),
        ("ridge-2", ("fits", 0, "limit", "points", 0, "runs_off"), {"shape": 1}),
        ("ridge-2", ("fits", 0, "points", 0, "runs_off"), {}),
        ("ridge-2", ("fits", 0, "points", 0, "flat", "directions"), [[1]]),
        ("ridge-2", ("fits", 0, "points", 0, "status"), "not_identified"),
        ("ranking-2", ("fits", 0, "points", 0, "loglik"), "NaN"),
        ("ranking-2", ("fits", 0, "points", 0, "runs_off"), {"shape": 1}),
        ("fit", ("data", "upper"), {"$array": "data/lower.npy"}),
        ("fit", ("fits", 0, "points", 0, "loglik"), 10**400),
    ],
    ids=lambda value: str(value)[:20],
)
def test_documents_that_could_not_be_used_are_refused(path, kind, place, value):
    path.write_bytes(with_value(kind, place, value))
    with pytest.raises(psjax.PsjaxError, match="damaged"):
        psjax.load(path)


@seeded(80)
@given(st.sampled_from(ARRAYS), st.sampled_from(ARRAY_CHANGES))
def test_saved_arrays(path, array, change):
    assert_prints_or_is_refused(path, with_array(*array, change))


@seeded(150)
@given(st.sampled_from([None, *FILES["formula"]]), st.integers(0, 9999), st.binary(max_size=4))
def test_saved_bytes(path, member, at, piece):
    """The bytes of the file, or those of a member under a checksum that is right."""
    old = FILES["formula"][member] if member else zipped(FILES["formula"])
    at %= len(old)
    new = old[:at] + piece + old[at + (len(piece) or 1) :]
    assert_prints_or_is_refused(path, zipped(FILES["formula"] | {member: new}) if member else new)


@pytest.mark.parametrize(
    ("member", "content", "method", "message"),
    [
        ("psjax.json", lambda: "[" * 10**5, zipfile.ZIP_STORED, "damaged"),
        ("psjax.json", lambda: " " * 2**25, zipfile.ZIP_DEFLATED, "would unpack to"),
        ("data/lower.npy", lambda: bytes(2**22), zipfile.ZIP_DEFLATED, "would unpack to"),
        ("data/lower.npy", lambda: npy([1.0]), zipfile.ZIP_BZIP2, "another method"),
        ("data/lower.npy", lambda: npy(np.array([print])), zipfile.ZIP_STORED, "no numbers"),
    ],
)
def test_bombs_and_pickles_are_refused(path, monkeypatch, member, content, method, message):
    monkeypatch.setattr(archive, "_ARRAY_ROOM", (2**20, 200))
    path.write_bytes(zipped(FILES["formula"] | {member: content()}, method))
    with pytest.raises(psjax.PsjaxError, match=message):
        psjax.load(path)


def test_what_is_written_is_never_taken_for_a_bomb(path, monkeypatch):
    monkeypatch.setattr(archive, "_ARRAY_ROOM", (2**16, 200))
    monkeypatch.setattr(archive, "_JSON_ROOM", (2**10, 2))
    arrays = [np.zeros(n) for n in (8000, 200, 10**5, 10**6, 10)]
    archive.write(path, {"arrays": arrays, "text": "a" * 10**7})
    np.testing.assert_equal(archive.read(path)["arrays"], arrays)


def test_a_variance_of_zero_is_printed_without_a_test(path):
    path.write_bytes(with_value("fit", ("fits", 0, "points", 0, "covariance", 5, 5), 0))
    assert np.isnan(psjax.load(path).coefficients()["z"].iloc[-1])
