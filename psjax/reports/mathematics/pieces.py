"""The formula of each baseline, count and generator, or None where there is none to print."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from psjax.distributions.counts import Count
from psjax.distributions.custom_classes import Definition
from psjax.distributions.leaves import Baseline
from psjax.distributions.model import Model
from psjax.distributions.stages import Generator
from psjax.errors import ConfigError
from psjax.reports.mathematics import algebra
from psjax.reports.mathematics.reading import read
from psjax.reports.mathematics.special import IncompleteGamma
from psjax.reports.mathematics.symbols import S, X
from psjax.reports.mathematics.tracing import traced_formula

G = sp.Symbol("G", positive=True)
N = sp.Symbol("n", positive=True, integer=True)
READABLE = 45
"""The most operations in a formula that fits on a line."""

_DEFINED_HERE = {"makeham": "S = exp(−constant·x − rate·(exp(slope·x) − 1)/slope)"}
_COEFFICIENTS = {
    "poisson": lambda _: 1 / sp.factorial(N),
    "geometric": lambda _: sp.S.One,
    "logarithmic": lambda _: 1 / N,
    "binomial": lambda m: sp.binomial(m, N),
    "negative_binomial": lambda m: sp.binomial(m + N - 1, N),
}
_POISSON_LINDLEY = "θ²·s·((3 + θ)·(1 + θ) − (2 + θ)·s)/((1 + 3θ + θ²)·(1 + θ − s)²)"

Latex = Mapping[str, str]
"""An author's formulas, by the names of the definitions."""


class CountFormula(NamedTuple):
    """A power series A(θ) with its coefficients, or else a generating function of s."""

    expression: sp.Expr
    is_series: bool
    coefficient: sp.Expr | None = None


def of_baseline(core: Model, symbols: Sequence[sp.Symbol], latex: Latex) -> sp.Expr | None:
    """The cdf at x."""
    if not isinstance(core, Baseline):
        return None
    if definition := getattr(core, "definition", None):
        found = _of_user(definition, {"x": X}, symbols, latex)
        is_log = definition.form == "logsf" and definition.name not in latex
        return 1 - algebra.exponential(found) if found is not None and is_log else found
    names = dict(zip(core.param_names, symbols, strict=True))
    z = X / names["scale"] if "scale" in names else X
    if form := core.rate_form:
        z = X * names["rate"] ** (1 / names.get(form.exponent or "", 1))
    if core.name == "prentice":
        spread, q, _ = symbols
        rising = IncompleteGamma(z ** (q / spread) / q**2, 1 / q**2)
        return sp.Piecewise((rising, q > 0), (1 - rising, q < 0))
    side, _, text = _DEFINED_HERE.get(core.name, core.formula).partition(" = ")
    if side not in ("F", "S") or core.name == "gen_f":
        return None
    found = read(re.split(r", z\S* =", text)[0], names | {"x": X, "z": z})
    found = sp.powdenest(sp.expand_power_base(found)) if form and form.exponent else found
    return found if side == "F" else 1 - found


def of_count(count: Count, symbols: Sequence[sp.Symbol], latex: Latex) -> CountFormula | None:
    """The law of N, given that it is not 0."""
    theta, *others = symbols
    if definition := getattr(count, "definition", None):
        is_series = definition.form == "series"
        first = {"theta": theta} if is_series else {"s": S, "theta": theta}
        if (found := _of_user(definition, first, others, latex)) is None:
            return None
        none = found.subs(theta if is_series else S, 0)
        if not none.is_finite and none.has(sp.nan, sp.zoo, sp.oo):
            none = sp.limit(found, theta if is_series else S, 0)
        whole = 1 if is_series else found.subs(S, 1) - none
        return CountFormula((found - none) / whole, is_series)
    if count.name == "poisson_lindley":
        return CountFormula(read(_POISSON_LINDLEY, {"theta": theta, "s": S}), is_series=False)
    if others:
        return None
    m = sp.nsimplify(getattr(count, "m", 1))
    series = read(count.formula.partition(" = ")[2], {"theta": theta, "m": m})
    coefficient = _COEFFICIENTS.get(count.name)
    return CountFormula(series, True, coefficient and coefficient(m))


def of_generator(stage: Generator, symbols: Sequence[sp.Symbol], latex: Latex) -> sp.Expr | None:
    """The cdf, in terms of the cdf G of what is inside."""
    if definition := getattr(stage, "definition", None):
        return _of_user(definition, {"G": G}, symbols, latex)
    text = str(type(stage).__doc__).partition(" = ")[2].partition(", which")[0].rstrip(".")
    names = (p.name for p in stage.parameters)
    return read(text, dict(zip(names, symbols, strict=True)) | {"G": G})


def _of_user(
    definition: Definition,
    first: Mapping[str, sp.Symbol],
    symbols: Sequence[sp.Symbol],
    latex: Latex,
) -> sp.Expr | None:
    arguments = [*first.values(), *symbols]
    if definition.name not in latex:
        found = traced_formula(definition, arguments)
        return found if found is not None and sp.count_ops(found) <= READABLE else None
    own = dict(zip(reversed(definition.ranges), reversed(arguments), strict=False))
    names = {**first, **own} | {symbol.name: symbol for symbol in arguments}
    try:
        return read(latex[definition.name].rpartition("=")[2], names)
    except ConfigError as error:
        raise ConfigError(f"The LaTeX of {definition.name} cannot be checked. {error}") from None
