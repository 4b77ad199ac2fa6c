"""A paper's equations: read back from their LaTeX, and held against SciPy and the definitions."""

import jax.numpy as jnp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.stats import norm
from scipy import stats

import psjax
from psjax.distributions.custom_classes import Definition
from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.stages import GENERATORS
from psjax.errors import ConfigError, PsjaxError
from psjax.reports.mathematics import equations
from psjax.reports.mathematics.checks import checked_equations
from psjax.reports.mathematics.reading import read
from psjax.reports.mathematics.symbols import X, symbols_for
from psjax.reports.mathematics.tracing import traced_formula
from psjax.reports.mathematics.writing import as_latex
from psjax.reports.names import in_words

A, B = sp.symbols(r"\alpha \lambda_{1}", positive=True)
NAMES = {"x": X, A.name: A, B.name: B}
AT = {X: 0.7, A: 1.3, B: 0.4}
COUNTS = ("poisson", "geometric", "binomial:3", "negative_binomial:2.5", "bell", "poisson_lindley")


def point(model):
    return {p.name: float(p.link.value(0.3 + 0.2 * i)) for i, p in enumerate(model.parameters)}


def checked(spec, **latex):
    model = psjax.model(spec)
    return checked_equations(model, symbols_for(model), latex, [point(model)])


def as_printed(expression, found, x):
    """The value of the LaTeX itself."""
    names = {s.name: sp.Float(point(found.model)[name]) for name, s in found.symbols.items()}
    return float(read(as_latex(expression), names | {"x": sp.Float(x)}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"1 - e^{-\lambda_1 x^\alpha}", 1 - np.exp(-0.4 * 0.7**1.3)),
        (r"\dfrac{αx}{1 + x}\,\exp\left\{-\lambda_{1}\right\}", 1.3 * 0.7 / 1.7 * np.exp(-0.4)),
        (r"\Phi\bigl(\ln x / \alpha\bigr)", stats.norm.cdf(np.log(0.7) / 1.3)),
        (
            r"2\operatorname{erf}(\sqrt{x}) \cdot \sin^2 x",
            4 * (stats.norm.cdf(1.4**0.5) - 0.5) * np.sin(0.7) ** 2,
        ),
        ("P(α, x) − I(x; α, 2)", stats.gamma.cdf(0.7, 1.3) - stats.beta.cdf(0.7, 1.3, 2)),
    ],
)
def test_latex_is_read(text, value):
    assert float(read(text, NAMES).subs(AT)) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    "text", [r"\input{x}", "1 - (x", "x +", r"\exp(x, x)", "(" * 900, "__import__('os')", "", "x)"]
)
def test_other_text_is_refused(text):
    with pytest.raises(ConfigError):
        read(text, NAMES)


def _grown(parts):
    unary = st.sampled_from([lambda a: sp.exp(-a), lambda a: sp.log(1 + a), lambda a: 1 / (1 + a)])
    binary = st.sampled_from(
        [sp.Add, sp.Mul, sp.Pow, lambda a, b: a / b, lambda a, b: a ** (-1 / b)]
    )
    return st.builds(lambda f, a: f(a), unary, parts) | st.builds(
        lambda f, a, b: f(a, b), binary, parts, parts
    )


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.recursive(st.sampled_from([X, A, B, sp.S(2)]), _grown, max_leaves=5))
def test_what_is_written_reads_back(expression):
    assert float(read(as_latex(expression), NAMES).subs(AT)) == pytest.approx(
        float(expression.subs(AT))
    )


def test_the_zhang_logarithmic_is_that_of_its_paper():
    # Memarbashi et al. (2025), equations 7 and 9, with C(θ) = −log(1 − θ).
    found = checked("zhang+min:logarithmic")
    shape, rate, power, theta = point(found.model).values()
    sf = 1 - (1 - np.exp(rate * (1 - np.exp(0.6**shape)))) ** power
    expected = 1 - np.log(1 - theta * sf) / np.log(1 - theta)
    assert as_printed(found.explicit.right, found, 0.6) == pytest.approx(expected, rel=1e-12)
    (layer,) = found.storeys
    assert as_latex(layer.cdf.right) == r"1 - \frac{A\left[\theta \bar{G}(x)\right]}{A(\theta)}"
    assert layer.mixture and found.quantile


def test_a_wrong_equation_is_never_printed(monkeypatch):
    monkeypatch.setattr(equations.algebra, "derivative", lambda e, x: 1.000001 * e.diff(x))
    with pytest.raises(PsjaxError, match="the density is"):
        checked("weibull")


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, a: -jnp.expm1(-jnp.pi * x**2 / a), lambda: 1 - sp.exp(-sp.pi * X**2 / A)),
        (
            lambda x, a: 1 - 2 / jnp.exp(jnp.logaddexp(0, a * x)),
            lambda: 1 - 2 / (1 + sp.exp(A * X)),
        ),
        (lambda x, a: 2 * norm.cdf(x / a) - 1, lambda: read(r"2\Phi(x/\alpha) - 1", NAMES)),
        (lambda x, a: jnp.where(x < 50, 1 - jnp.exp(-a * x), 1.0), lambda: None),
    ],
)
def test_a_function_is_traced_unless_it_branches(function, expected):
    definition = Definition("own", "cdf", function, {}, {}, "")
    assert traced_formula(definition, [X, A]) == expected()


@pytest.mark.exhaustive
def test_an_authors_latex_is_checked():
    psjax.define_baseline("guarded", logsf=lambda x, rate: jnp.where(x < 1e9, -rate * x**2, -1e30))
    with pytest.warns(UserWarning, match="No short formula.*guarded"):
        assert not checked("guarded+min:poisson").of_base
    found = checked("guarded+min:poisson", guarded=r"G(x) = 1 - e^{-\lambda x^2}")
    assert as_printed(found.of_base[0].right, found, 2) == pytest.approx(
        1 - np.exp(-4 * np.exp(0.3))
    )
    with pytest.raises(ConfigError, match=r"not what was defined.*the cdf is"):
        checked("guarded+min:poisson", guarded=r"1 - e^{-\lambda x^{2.001}}")
    with pytest.raises(ConfigError, match="Did you mean 'guarded'"):
        checked("guarded", gaurded="x")


@pytest.mark.exhaustive
def test_a_users_count_has_every_equation():
    psjax.define_count("with_zero", pgf=lambda s, theta: jnp.exp(theta * (s - 1)))
    psjax.define_count("shifted", series=lambda theta: theta * jnp.exp(theta))
    found = checked("weibull+min:with_zero+max:shifted")
    assert found.quantile and all(storey.mixture for storey in found.storeys)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "spec",
    [
        *(name for name in BUILT_IN if name not in ("spline", "piecewise", "gen_f")),
        *(f"{name}:rate" for name in ("weibull", "gamma", "dagum", "beta_weibull")),
        *(f"weibull+{name}" for name in GENERATORS),
        *(f"weibull+{side}:{count}" for side in ("min", "max") for count in COUNTS),
        *(f"weibull+cure:{count}" for count in COUNTS[:-1]),
        *("weibull+cure", "weibull+min:poisson+threshold", "weibull+order:2:3"),
        *("mixture(weibull, lognormal)", "series(weibull, gamma)+min:poisson"),
    ],
)
def test_every_piece_prints_the_models_own_curves(spec):
    found = checked(spec)
    dist, (cdf, pdf) = found.model(**point(found.model)), found.of_base
    x = float(dist.ppf(0.1))
    assert all(s.mixture for s in found.storeys if s.stage in found.model.layers)
    if spec != "prentice":  # its two cases are not read back
        whole = (found.explicit or cdf).right
        assert as_printed(whole, found, x) == pytest.approx(0.1, rel=1e-8)
        assert found.storeys or as_printed(pdf.right, found, x) == pytest.approx(float(dist.pdf(x)))


def test_symbols_are_distinct_and_can_be_chosen():
    model = psjax.model("weibull+kumaraswamy+min:poisson+max:geometric")
    names = [symbol.name for symbol in symbols_for(model, {"scale": "α", "a": "c_1"}).values()]
    assert names == [r"\beta", r"\alpha", "c_{1}", "b", r"\theta_{1}", r"\theta_{2}"]
    for chosen in ({"scale": "x"}, {"scale": r"\input"}, {"size": "k"}, {"a": "k", "b": "k"}):
        with pytest.raises(ConfigError):
            symbols_for(model, chosen)


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("zhang+min:logarithmic", "Zhang–logarithmic"),
        ("exp_weibull:rate+max:poisson", "complementary exponentiated Weibull–Poisson"),
        ("weibull+min:geometric+max:poisson", "series–parallel Weibull–geometric–Poisson"),
        ("mixture(weibull, loglogistic)", "Weibull and log-logistic mixture"),
    ],
)
def test_models_have_the_literatures_names(spec, name):
    assert in_words(psjax.model(spec)) == name
