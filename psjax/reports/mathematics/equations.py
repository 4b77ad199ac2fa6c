"""A family's equations, built from its pieces in the papers' notation of A(θ) and G."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from psjax.distributions.counts import Count
from psjax.distributions.model import Compound, Model, compose
from psjax.distributions.stages import Cure, Generator, Layer, Order, Stage, Threshold
from psjax.distributions.systems import System
from psjax.reports.mathematics import algebra, pieces
from psjax.reports.mathematics.pieces import READABLE, G, Latex, N
from psjax.reports.mathematics.special import IncompleteBeta, OverCounts, OverRows
from psjax.reports.mathematics.symbols import S, U, X

CDF, PDF, HAZARD, QUANTILE = map(sp.Function, "FfhQ")
LOGLIK, ROW, FAILED = sp.Symbol(r"\ell"), sp.Symbol("x_{i}"), sp.Symbol(r"\delta_{i}")
Symbols = Mapping[str, sp.Symbol]


class Equation(NamedTuple):
    """A definition or, if its left side has one already, an identity."""

    left: sp.Expr
    right: sp.Expr


class Level(NamedTuple):
    """The functions of the distribution that so many stages make."""

    cdf: sp.FunctionClass
    sf: sp.FunctionClass
    pdf: sp.FunctionClass

    @classmethod
    def named(cls, upper: str, lower: str, index: str = "") -> Level:
        """The level with these letters."""
        return cls(*(sp.Function(name + index) for name in (upper, rf"\bar{{{upper}}}", lower)))


class Counted(NamedTuple):
    """The law of a stage's number of components."""

    of: Count
    names: Sequence[str]
    is_series: bool
    law: list[Equation]
    """A or φ, and its derivative."""
    inverse: sp.FunctionClass
    closed_inverse: Equation | None
    mass: sp.FunctionClass
    closed_mass: Equation | None


class Change(NamedTuple):
    """What a stage does to the cdf inside it."""

    cdf: sp.Expr
    slope: sp.Expr
    """The factor on the density."""
    inverse: sp.Expr | None
    """The inner cdf at which the outer one is u."""
    hazard: sp.Expr | None = None
    """The hazard over the inner density, where that has a form of its own."""
    counted: Counted | None = None
    delay: sp.Expr = sp.S.Zero


class Storey(NamedTuple):
    """A stage with its equations."""

    stage: Stage
    inner: Level
    cdf: Equation
    pdf: Equation
    counted: Counted | None
    mixture: Equation | None


@dataclass
class Equations:
    """All that is printed of a family. `base` is the part of it that G stands for."""

    model: Model
    symbols: Symbols
    base: Model
    ground: Level
    of_base: list[Equation] = field(default_factory=list)
    """G and g, or as many of them as have a formula."""
    storeys: list[Storey] = field(default_factory=list)
    explicit: Equation | None = None
    hazard: Equation | None = None
    quantile: list[Equation] = field(default_factory=list)
    loglik: Equation | None = None
    censored_loglik: Equation | None = None


def derive(model: Model, symbols: Symbols, latex: Latex) -> Equations:
    """The equations, unchecked. G stands for everything up to the last stage with no formula."""
    staged = model.named_stages if isinstance(model, Compound) else []
    blank = Level.named("G", "g")
    lacking = [_change(*pair, symbols, latex, blank, 0, 1) is None for pair in staged]
    hidden = max((i + 1 for i, lacks in enumerate(lacking) if lacks), default=0)
    base, staged = compose(model.core, model.stages[:hidden]), staged[hidden:]
    levels = [Level.named("G", "g", f"_{{{i}}}" * bool(i)) for i in range(len(staged))]
    levels.append(Level.named("F", "f"))
    found = Equations(model, symbols, base, levels[0])
    if (cdf := closed_cdf(base, list(symbols.values()), latex)) is not None:
        found.of_base.append(Equation(levels[0].cdf(X), cdf))
        if sp.count_ops(pdf := algebra.derivative(cdf, X)) <= 1.5 * READABLE:
            found.of_base.append(Equation(levels[0].pdf(X), pdf))
    counts = [i for i, (stage, _) in enumerate(staged) if getattr(stage, "count", None)]
    changes = []
    for i, (stage, names) in enumerate(staged):
        number = counts.index(i) if i in counts else 0
        change = _change(stage, names, symbols, latex, levels[i], number, len(counts))
        assert change is not None
        changes.append(change)
        found.storeys.append(_storey(stage, change, *levels[i : i + 2]))
    whole = closed_cdf(model, list(symbols.values()), latex) if staged else None
    found.explicit = None if whole is None else Equation(CDF(X), whole)
    own = changes[-1].hazard if changes else None
    hazard = PDF(X) / (1 - CDF(X)) if own is None else own * levels[-2].pdf(X)
    found.hazard = Equation(HAZARD(X), hazard)
    found.quantile = _quantile(cdf, changes)
    found.loglik = Equation(LOGLIK, _loglik(levels[0].pdf(X), changes))
    of_row = FAILED * sp.log(HAZARD(ROW)) + sp.log(1 - CDF(ROW))
    found.censored_loglik = Equation(LOGLIK, OverRows(of_row))
    return found


def closed_cdf(model: Model, symbols: Sequence[sp.Symbol], latex: Latex) -> sp.Expr | None:
    """The cdf as one formula in x, if it has one that is short enough to read."""
    core = model.core
    if isinstance(core, System):
        found = _of_system(core, symbols[: len(core.parameters)], latex)
    else:
        found = pieces.of_baseline(core, symbols[: len(core.parameters)], latex)
    by_name, inner = dict(zip(model.param_names, symbols, strict=False)), Level.named("G", "g")
    for stage, names in model.named_stages if isinstance(model, Compound) else ():
        change = _change(stage, names, by_name, latex, inner, 0, 1)
        if found is None or change is None:
            return None
        outer = change.cdf
        for left, right in change.counted.law[:1] if change.counted else ():
            outer = outer.replace(left.func, lambda t, a=left, b=right: b.xreplace({a.args[0]: t}))
        at = found.xreplace({X: X - change.delay})
        found = outer.xreplace({inner.cdf(X - change.delay): at, inner.sf(X): 1 - at})
    is_given = not model.stages and getattr(core, "name", None) in latex
    return found if found is not None and (is_given or sp.count_ops(found) <= READABLE) else None


def _of_system(system: System, symbols: Sequence[sp.Symbol], latex: Latex) -> sp.Expr | None:
    cdfs = []
    for part in system.parts:
        if (cdf := closed_cdf(part, symbols[: len(part.parameters)], latex)) is None:
            return None
        cdfs.append(cdf)
        symbols = symbols[len(part.parameters) :]
    if system.kind == "mixture":
        return sum(p * cdf for p, cdf in zip([*symbols, 1 - sum(symbols)], cdfs, strict=True))
    return sp.Mul(*cdfs) if system.kind == "parallel" else 1 - sp.Mul(*(1 - cdf for cdf in cdfs))


def _change(
    stage: Stage,
    names: Sequence[str],
    symbols: Symbols,
    latex: Latex,
    inner: Level,
    number: int,
    among: int,
) -> Change | None:
    """`number` is the position of the stage's count, `among` all those of the family."""
    own = [symbols[name] for name in names]
    match stage:
        case Layer(count=count) | Cure(count=count) if count is not None:
            counted = _counted(count, names, own, latex, number, among)
            if isinstance(stage, Layer):
                return counted and _of_layer(stage, counted, own[0], inner)
            is_plain = counted and counted.is_series and not hasattr(count, "definition")
            return _of_cure(counted, own[0], inner) if counted and is_plain else None
        case Threshold():
            return Change(inner.cdf(X - own[0]), sp.S.One, U, delay=own[0])
        case Generator():
            outer = pieces.of_generator(stage, own, latex)
        case Cure():
            outer = (1 - own[0]) * G
        case Order(k=k, n=n):
            outer = IncompleteBeta(G, k, n + 1 - k)
        case _:
            return None
    if outer is None:
        return None
    cdf, slope = (e.xreplace({G: inner.cdf(X)}) for e in (outer, algebra.derivative(outer, G)))
    return Change(cdf, slope, algebra.inverse(outer, G, U))


def _counted(
    count: Count,
    names: Sequence[str],
    own: Sequence[sp.Symbol],
    latex: Latex,
    number: int,
    among: int,
) -> Counted | None:
    if (formula := pieces.of_count(count, own, latex)) is None:
        return None
    index = f"_{{{number + 1}}}" * (among > 1)
    letter, variable = ("A", own[0]) if formula.is_series else (r"\varphi", S)
    function, slope, undone = (sp.Function(letter + index + mark) for mark in ("", "'", "^{-1}"))
    law = [
        Equation(function(variable), formula.expression),
        Equation(slope(variable), algebra.derivative(formula.expression, variable)),
    ]
    y = sp.Symbol("y", real=True)
    closed = algebra.inverse(formula.expression, variable, y)
    mass = sp.Function(f"p_{{{f'{number + 1},' * (among > 1)}#}}")
    term = formula.coefficient and formula.coefficient * variable**N / function(variable)
    return Counted(
        count,
        names,
        formula.is_series,
        law,
        undone,
        None if closed is None else Equation(undone(y), closed),
        mass,
        None if term is None else Equation(mass(N), term),
    )


def _of_layer(layer: Layer, counted: Counted, theta: sp.Symbol, inner: Level) -> Change:
    function, slope = (equation.left.func for equation in counted.law)
    factor, whole = (theta, function(theta)) if counted.is_series else (sp.S.One, sp.S.One)
    at = factor * (inner.cdf(X) if layer.side == "max" else inner.sf(X))
    image, steepness = function(at) / whole, factor * slope(at) / whole
    if layer.side == "max":
        hazard = factor * slope(at) / (whole - function(at))
        return Change(image, steepness, counted.inverse(U * whole) / factor, hazard, counted)
    inverse = 1 - counted.inverse((1 - U) * whole) / factor
    return Change(1 - image, steepness, inverse, factor * slope(at) / function(at), counted)


def _of_cure(counted: Counted, theta: sp.Symbol, inner: Level) -> Change:
    """The term for n = 0 of every built-in series is 1."""
    function, slope = (equation.left.func for equation in counted.law)
    at, whole = theta * inner.sf(X), 1 + function(theta)
    inverse = 1 - counted.inverse((1 - U) * whole - 1) / theta
    hazard = theta * slope(at) / (1 + function(at))
    return Change(
        1 - (1 + function(at)) / whole, theta * slope(at) / whole, inverse, hazard, counted
    )


def _storey(stage: Stage, change: Change, inner: Level, outer: Level) -> Storey:
    mixture = None
    if isinstance(stage, Layer) and change.counted:
        tail = (inner.cdf if stage.side == "max" else inner.sf)(X)
        term = change.counted.mass(N) * N * inner.pdf(X) * tail ** (N - 1)
        mixture = Equation(outer.pdf(X), OverCounts(term))
    pdf = Equation(outer.pdf(X), change.slope * inner.pdf(X - change.delay))
    return Storey(stage, inner, Equation(outer.cdf(X), change.cdf), pdf, change.counted, mixture)


def _quantile(cdf: sp.Expr | None, changes: Sequence[Change]) -> list[Equation]:
    """Q, then the probabilities that each stage hands inwards, and then G⁻¹ if it is closed."""
    closed = None if cdf is None else algebra.inverse(cdf, X, U)
    if not changes:
        return [] if closed is None else [Equation(QUANTILE(U), closed)]
    moving, inner, at = [change for change in changes if change.inverse != U], [], U
    for i, change in reversed(list(enumerate(moving))):
        if change.inverse is None:
            return []
        at = change.inverse.xreplace({U: at})
        if i:
            inner.append(Equation(sp.Function(f"v_{{{i}}}")(U), at))
            at = inner[-1].left
    ground = sp.Function("G^{-1}")
    first = Equation(QUANTILE(U), sum(change.delay for change in changes) + ground(at))
    return [first, *inner[::-1], *([] if closed is None else [Equation(ground(U), closed)])]


def _loglik(density: sp.Expr, changes: Sequence[Change]) -> sp.Expr:
    """The terms in the order of the stages, with n times those that no observation enters."""
    constants, varying = [], [density]
    for change in changes:
        varying = [factor.xreplace({X: X - change.delay}) for factor in varying]
        constant, rest = change.slope.as_independent(X, as_Add=False)
        constants += [constant] * (constant != 1)
        varying += [rest] * (rest != 1)
    terms = [N * sp.log(constant) for constant in constants]
    terms += [OverRows(sp.log(factor.xreplace({X: ROW}))) for factor in varying]
    return sp.Add(*terms, evaluate=False)
