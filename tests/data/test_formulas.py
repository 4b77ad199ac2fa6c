"""Formulas are data: what they mean, what they refuse, and that none of their text is run."""

import builtins
import pickle
import types
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import psjax
from psjax.data.formulas import encoder
from psjax.data.formulas.design import columns_used, design_for, with_formula

FORMATS = Path(__file__).parents[1] / "formats"


def table(n=120):
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 9, n) for name in ("a", "b", "for", "in", "m²", "µ", "x~y")}
    columns |= {"load (kN)": rng.uniform(1, 2, n), "wt.loss": rng.normal(size=n)}
    columns |= {"k": rng.integers(1, 5, n), "hours": rng.integers(4_000_000, 4_666_960, n)}
    columns |= {"flag": rng.random(n) < 0.5, "flag2": rng.random(n) < 0.5}
    columns |= {"site": rng.choice(["u", "v", "w)"], n), "class": rng.choice(["p", "q"], n)}
    grade = pd.Categorical(rng.choice(["lo", "mid", "hi"], n), ["lo", "mid", "hi"], ordered=True)
    frame = pd.DataFrame(columns | {"grade": grade, "g": rng.uniform(1, 2, n)})
    return frame.assign(Intercept=frame.a * frame.b).set_axis(range(2 * n, n, -1))


TABLE = table()


def coded(formula, frame=TABLE):
    """The regression, the names of its columns, and their values."""
    data = psjax.Data(np.arange(1.0, len(frame) + 1), covariates=frame)
    (model,), data = with_formula([psjax.Weibull()], data, formula)
    return model, list(model.predictor[0].columns), data.design


@pytest.mark.parametrize(
    "formula",
    [
        "a*site + grade + flag - a",
        "0 + site + a:class",
        "(b + a + k + flag)**3",
        "(a + b)^7 + site/g + 2:wt.loss",
        "a %in% site + [b + g]:flag",
        "C(k) + C(k > 2):a + C(hours % 3) + C(flag * flag2)",
        'C(site, contr.treatment("v")) + C(k - 3, contr.treatment(base=-1))',
        "C(site, contr.sum) + C(grade, contr.helmert(reverse=False, scale=True))",
        "C(k, contr.poly(scores=[1, 2, 4, 8])) + C(grade, levels=['hi', 'lo', 'mid'])",
        "C(site, [[1], [0], [-1]]) + C(maximum(k, 2))",
        "I(1e3/(a+273.15)) + {-a**2} + np.log(b) + log(`load (kN)`) + I(`k` * k)",
        "I(site == 'u') + I(grade >= 'mid') + I((a > 3) & (b < 5)) + I(flag ^ flag2)",
        "center(a) + scale(log(b), ddof=0) + I(center(a)**2) + poly(k, 2, raw=True)",
        "poly(a, 3) + bs(b, df=4):flag + bs(g, knots=[1.5], degree=1)",
        "0 + cr(a, df=4) + cr(b, df=3, constraints='center')",
    ],
)
def test_columns_are_those_that_formulaic_makes(formula):
    plain = TABLE.reset_index(drop=True).astype({"site": object, "class": object})
    expected = formulaic.model_matrix(formula, plain, context={"maximum": np.maximum})
    expected = pd.DataFrame(expected).drop(columns="Intercept", errors="ignore")
    model, names, matrix = coded(formula)
    assert names == list(expected)
    np.testing.assert_allclose(matrix, expected.to_numpy(float), rtol=1e-13, atol=1e-15)
    rows = TABLE.iloc[[3, 70]].to_dict("records")
    found = design_for(pickle.loads(pickle.dumps(model)), rows)
    np.testing.assert_allclose(found, matrix[[3, 70]], rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("I(hours ** 3)", lambda row: row["hours"] ** 3),
        ("I(hours * hours * hours)", lambda row: row["hours"] ** 3),
        ("I(k ** (-1))", lambda row: 1 / row["k"]),
        ("I(10 ** 30 * k)", lambda row: 10**30 * row["k"]),
        ("I(flag + flag2)", lambda row: row["flag"] + row["flag2"]),
        ("I(flag - flag2)", lambda row: row["flag"] - row["flag2"]),
        ("I((a > 3) + (b > 3))", lambda row: (row["a"] > 3) + (row["b"] > 3)),
        ("I(-flag)", lambda row: -row["flag"]),
        ("I(~flag)", lambda row: not row["flag"]),
        ("exp(flag)", lambda row: np.e ** row["flag"]),
        ("log(`g`)", lambda row: np.log(row["g"])),
        ("log(`m²`)", lambda row: np.log(row["m²"])),
        ("log(µ)", lambda row: np.log(row["µ"])),
        ("sqrt(`x~y`)", lambda row: row["x~y"] ** 0.5),
        ("I(`for` / `in`)", lambda row: row["for"] / row["in"]),
        ("I(site == 'w)')", lambda row: row["site"] == "w)"),
        ("I(Intercept)", lambda row: row["Intercept"]),
    ],
)
def test_arithmetic_is_in_floats_on_columns_of_any_name(formula, value):
    _, names, matrix = coded(formula)
    assert names == [formula]
    expected = [float(value(row)) for row in TABLE.to_dict("records")]
    np.testing.assert_allclose(matrix[:, 0], expected, rtol=1e-14)


def test_a_keyword_can_name_categories():
    _, names, matrix = coded("C(`class`)")
    assert names == ["C(`class`)[T.q]"]
    np.testing.assert_array_equal(matrix[:, 0], TABLE["class"] == "q")


def test_a_natural_spline_shares_its_constant_with_the_intercept():
    _, names, matrix = coded("cr(a, df=3)")
    assert names == ["cr(a, df=3)[2]", "cr(a, df=3)[3]"]
    cardinal = CubicSpline(TABLE.a.quantile([0, 0.5, 1]), np.eye(3), bc_type="natural")
    np.testing.assert_allclose(matrix, cardinal(TABLE.a)[:, 1:], atol=1e-12)


def test_columns_used():
    assert columns_used(None) == columns_used("1") == []
    formulas = ["log(`m²`) + C(site, contr.treatment('b')):a", "shape ~ I(a * `for`) + b - b"]
    assert columns_used(formulas) == ["m²", "site", "a", "for"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(k^2)", r"Write \*\*"),
        ("I(a^2 + 1)", r"Write \*\*"),
        ("I(flag^2)", r"Write \*\*"),
        ("I(2^k)", r"Write \*\*"),
        ("a**0.5", r"write I\(x \*\* 0.5\)"),
        ("maximum(a, b, g)", r"called as maximum\(x, y\)"),
        ("maximum(a)", "wrong arguments"),
        ("log(a, b)", r"called as log\(x\)"),
        ("np.log(a, out=b)", "wrong arguments"),
        ("I(a, b)", "wrong arguments"),
        ("center(a, _state=1)", "wrong arguments"),
        ("poly(a, 2, degree=3)", "wrong arguments"),
        ("scale(a, b)", "must be a constant, not the column 'b'"),
        ("C(site, contr.treatment(v))", "Text goes in quotes"),
        ("a + Intercept", "Rename it"),
        ("0 + Intercept", "Rename it"),
        ("C(class)", "backticks"),
        ("log(wt.loss)", "write `wt.loss`"),
        ("I(a > 1 & b < 2)", "in brackets"),
        ("I(a & flag)", "true or false"),
        ("I(site * 2)", "needs numbers"),
        ("I(k == '2')", "numbers with text"),
        ("I(log(`wt.loss`) > 0)", "not a finite number in rows"),
        ("a + C(k > 9)", "same in every row"),
        ("I(poly(a, 1) * b)", "different numbers of columns"),
        ("`a + b` + {a + b}", "both a column and an expression"),
        pytest.param("a + " * 6000 + "b", "characters, over 20,000", id="long"),
        pytest.param("I(" + "-" * 5000 + "a)", "nests over", id="signs"),
        pytest.param("I(" + "a+" * 300 + "a)", "nests over", id="sums"),
        pytest.param("log(" * 900 + "a" + ")" * 900, "cannot be read", id="calls"),
        ("I(a * 9**9**9**9)", "not a finite number"),
        ("I(a**200)", "Rescale"),
        ("I(a * ('x' * 10**12))", "needs numbers"),
        ("poly(a, 10**9)", "from 1 to 100"),
        ("bs(a, df=10**9)", "to 500"),
        ("bs(a, degree=400)", "to 30"),
        ("cr(a, df=10**9)", "to 500"),
        pytest.param(f"({'+'.join(f'x{i}' for i in range(30))})**20", "too many", id="power"),
        pytest.param("*".join(f"x{i}" for i in range(40)), "too many terms", id="product"),
        ("C(a):C(b):C(g)", "1,727,999 columns or more"),
        ("C(a) + C(b) + C(g) + C(a):site", "columns or more, over 500"),
        pytest.param(":".join(f"C(a > {2 + i / 9})" for i in range(40)), "over 500", id="flags"),
    ],
)
def test_refusals_say_what_to_change(formula, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        coded(formula)


def test_a_high_power_of_few_terms_is_all_their_interactions():
    assert sorted(coded("(a + b + g)**999999")[1]) == sorted(coded("a*b*g")[1])


@pytest.mark.parametrize("levels", [["__x", "A", "B"], [1, "1", "b"]])
def test_no_category_drops_out_for_its_name(levels):
    frame = pd.DataFrame({"site": pd.Series(levels * 4, dtype=object)})
    with pytest.raises(psjax.DataError, match="cannot name a column"):
        coded("C(site)", frame)


@pytest.mark.parametrize(
    ("formula", "row", "message"),
    [
        ("I(k == 2)", {"k": "2"}, "must hold numbers"),
        ("C(k // 2)", {"k": 8}, "no such category"),
        ("I(grade > 'lo')", {"grade": "top"}, "no such category"),
        ("bs(a, df=4)", {"a": 99}, "beyond"),
    ],
)
def test_new_rows_that_the_fit_cannot_code_are_refused(formula, row, message):
    with pytest.raises(psjax.DataError, match=message):
        design_for(coded(formula)[0], row)


@pytest.fixture
def texts_run(monkeypatch):
    """Whatever is given to eval or exec, or compiled to code, with the names that it uses."""
    seen = []

    def watch(name):
        real = getattr(builtins, name)

        def watched(source, *args, **options):
            if name != "compile":
                seen.append(str(getattr(source, "co_names", source)))
            result = real(source, *args, **options)
            if isinstance(result, types.CodeType):
                seen.append(str(result.co_names))
            return result

        monkeypatch.setattr(builtins, name, watched)

    for name in ("eval", "exec", "compile"):
        watch(name)
    return seen


def test_no_text_of_a_formula_is_run(texts_run, tmp_path):
    frame = pd.DataFrame({"time": TABLE.g, "zq7tag": TABLE.a, "zq7tag_site": TABLE.site})
    fit = psjax.fit("weibull", frame, formula="scale(log(zq7tag)) + C(zq7tag_site, contr.sum)")
    psjax.save(fit, tmp_path / "fit.psjax")
    psjax.load(tmp_path / "fit.psjax").given(frame[:2])
    assert not [text for text in texts_run if "zq7tag" in text]
    formulaic.model_matrix("log(zq7tag)", frame)  # which shows that the watch sees such a run
    assert [text for text in texts_run if "zq7tag" in text]


@pytest.mark.parametrize(
    "formula",
    [
        "I([a `for` a `in` [b]])",
        "I(`lambda`: a)",
        "I(a `if` b `else` g)",
        "{a.__class__}",
        "I(f'{a}')",
        "I(`log`(a))",
        "C(site, contr.treatment.mro())",
        "np.log.reduce(a)",
        "log(*[a])",
        "log(**a)",
        "a[0]",
    ],
)
def test_code_is_refused_before_any_data_are_seen(formula):
    with pytest.raises(psjax.ModelError):
        columns_used(formula)


def test_version_1_formulas_keep_their_meaning():
    fit = psjax.load(FORMATS / "formula-1.psjax")
    assert fit.model.param_names[2:] == (
        "scale:scale(age)",
        "scale:C(site, contr.treatment('b'))[T.a]",
    )
    assert fit.given({"age": 50, "site": "a"}).params["scale"] == pytest.approx(0.7589518769897154)


@pytest.mark.parametrize(
    ("name", "message"), [("xor", r"Write \*\*.*Refit"), ("or", r"I\(flag \+ flag2\).*Refit")]
)
def test_version_1_formulas_that_were_miscomputed_are_refused(name, message):
    with pytest.raises(psjax.ModelError, match=message):
        psjax.load(FORMATS / f"formula-{name}-1.psjax")


@pytest.mark.parametrize("seed", range(12))
def test_main_effects_are_coded_as_formulaic_codes_them(seed, monkeypatch):
    terms = ["a", "log(b)", "flag", "site", "grade", "C(k)", "C(g > 1.5)", "`load (kN)`", "mixed"]
    terms += ["center(hours)", "I(b**2)", "C(flag2)", "C(hours % 3 / 2)", "`class`"]
    rng = np.random.default_rng(seed)
    formula = " + ".join(rng.choice(terms, rng.integers(1, 6), replace=False))
    frame = TABLE.assign(mixed=pd.array(["z", "y", "x", 1.5], object)[rng.integers(4, size=120)])
    (direct, *found), rows = coded(formula, frame), frame[5:8]
    monkeypatch.setattr(encoder, "are_main_effects", lambda *_: False)
    general, *expected = coded(formula, frame)
    assert direct.predictor[0].encoder.spec is None and general.predictor[0].encoder.spec
    np.testing.assert_equal(found, expected)
    np.testing.assert_equal(design_for(direct, rows), expected[1][5:8])
