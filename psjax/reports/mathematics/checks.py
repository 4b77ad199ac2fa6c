"""Every equation, evaluated as it is printed and held against the model."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy import optimize
from sympy.core.function import AppliedUndef

from psjax.distributions.custom import definitions_in
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.errors import ConfigError, PsjaxError, join, suggest, warn_user
from psjax.plots.sources import evaluate
from psjax.reports.mathematics import equations
from psjax.reports.mathematics.equations import Counted, Equation, Equations, Storey, Symbols
from psjax.reports.mathematics.pieces import Latex, N
from psjax.reports.mathematics.special import OverCounts, OverRows
from psjax.reports.mathematics.symbols import X

Values = Mapping[str, float]
TOLERANCE = 1e-7
_SHARES = np.array([0.02, 0.3, 0.7, 0.98])
_TERMS, _MILD = 150, 0.5
"""A mixture is summed so far, at a θ with this coordinate, where its weights soon die out."""


def checked_equations(
    model: Model, symbols: Symbols, latex: Latex, points: Sequence[Values]
) -> Equations:
    """The equations, less any aside that does not hold at these values of the parameters."""
    own = [definition.name for _, definition, _ in definitions_in(model)]
    for name in latex.keys() - {*own}:
        raise ConfigError(
            f"{model} has no definition of yours named {name!r}. {suggest(name, own)}"
        )
    found = equations.derive(model, symbols, latex)
    scopes = [_Scope(found, values) for values in points]
    for fault in (fault for scope in scopes for fault in scope.faults()):
        if latex:
            raise ConfigError(f"The LaTeX of {join(latex)} is not what was defined: {fault}")
        raise PsjaxError(f"The equations that were derived for {model} are wrong: {fault}")
    if not all(scope.quantile_holds() for scope in scopes):  # it took the wrong branch of a root
        found.quantile = []
    found.storeys = [
        storey if _mixture_holds(found, storey, points[0]) else storey._replace(mixture=None)
        for storey in found.storeys
    ]
    if not found.of_base and (lacking := [d.name for _, d, _ in definitions_in(found.base)]):
        warn_user(
            f"No short formula could be derived for {join(lacking)}, so the paper has none. Give "
            "your own as latex={name: formula}, or --latex NAME=FORMULA."
        )
    return found


def checked_cdf(model: Model, symbols: Symbols, latex: Latex, values: Values) -> sp.Expr | None:
    """The cdf as one formula, if it has one that holds at these values."""
    if (cdf := equations.closed_cdf(model, list(symbols.values()), latex)) is None:
        return None
    dist, numbers = model(**values), _numbers(symbols, values)
    found = [cdf.xreplace(numbers | {X: sp.Float(x, 30)}) for x in _times(dist)]
    return cdf if all(map(_agree, found, _cdf(dist, _times(dist)))) else None


def _numbers(symbols: Symbols, values: Values) -> dict[sp.Symbol, sp.Expr]:
    return {symbol: sp.Float(values[name], 30) for name, symbol in symbols.items()}


def _times(dist: Distribution) -> np.ndarray:
    cured = float(dist.cure_fraction()) if dist.model.can_be_defective else 0.0
    return evaluate(dist.isf, 1 - _SHARES * (1 - cured))


def _cdf(dist: Distribution, times: np.ndarray) -> np.ndarray:
    return -np.expm1(evaluate(dist.logsf, times))


def _agree(value: sp.Expr, truth: float | sp.Expr, floor: float = 0.0) -> bool:
    with contextlib.suppress(TypeError):  # a complex number
        return math.isclose(value, truth, rel_tol=TOLERANCE, abs_tol=floor)
    return False


def _mixture_holds(found: Equations, storey: Storey, values: Values) -> bool:
    if not (storey.mixture and (counted := storey.counted)):
        return False
    theta = next(p for p in found.model.parameters if p.name == counted.names[0])
    values = {**values, theta.name: float(theta.link.value(_MILD))}
    own = dict(zip((p.name for p in counted.of.parameters), counted.names, strict=True))
    try:
        masses = counted.of.pmf(np.arange(_TERMS + 1), **{k: values[v] for k, v in own.items()})
    except TypeError:  # a user's function that takes no complex numbers
        return False
    scope, listed = _Scope(found, values), masses.tolist()
    scope.functions[counted.mass] = lambda n: sp.Float(listed[int(n)], 30)
    pairs = [(storey.mixture, {X: sp.Float(scope.times[1], 30)})]
    pairs += [(counted.closed_mass, {N: sp.Integer(n)}) for n in (1, 2, 5) if counted.closed_mass]
    return all(
        _agree(scope.value(left, at), scope.value(right, at), 1e-14) for (left, right), at in pairs
    )


class _Scope:
    """The meaning of every symbol and function, at one set of values."""

    def __init__(self, found: Equations, values: Values) -> None:
        self._found, self._numbers = found, _numbers(found.symbols, values)
        self._dist = found.model(**values)
        self.times = _times(self._dist)
        base = found.base(**{name: values[name] for name in found.base.param_names})
        # Whatever has no formula is the model's own function.
        self.functions: dict[sp.FunctionClass, Callable[[sp.Expr], sp.Expr]] = {
            function: lambda x, method=method: sp.Float(float(method(float(x))), 30)  # type: ignore[misc]
            for function, method in (
                (found.ground.cdf, base.cdf),
                (found.ground.pdf, base.pdf),
                (sp.Function("G^{-1}"), base.ppf),
            )
        }
        self._define([*found.of_base, found.hazard, *found.quantile])
        for storey in found.storeys:
            self._define([storey.cdf, storey.pdf])
            self._define([Equation(storey.inner.sf(X), 1 - storey.inner.cdf(X))])
            if counted := storey.counted:
                self.functions[counted.inverse] = functools.partial(self._solved, counted)
                self._define([*counted.law, counted.closed_inverse])

    def value(self, expression: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The number that an expression is."""
        summed = expression.replace(OverRows, lambda term: term).replace(
            OverCounts, lambda term: sp.Add(*(term.subs(N, n + 1) for n in range(_TERMS)))
        )
        return (
            summed.xreplace({**self._numbers, **at})
            .replace(
                lambda e: isinstance(e, AppliedUndef), lambda e: self.functions[e.func](*e.args)
            )
            .evalf(30)
        )

    def faults(self) -> Iterator[str]:
        """Where the cdf, the density, the hazard or a log-likelihood is not the model's."""
        found, dist, failed = self._found, self._dist, equations.FAILED
        # A user's model is compiled for each method and shape, so these are the plots' own.
        logsf, logpdf, hazard = (
            evaluate(method, self.times) for method in (dist.logsf, dist.logpdf, dist.hazard)
        )
        claims = [
            ("cdf", equations.CDF(X), cdf := -np.expm1(logsf)),
            ("density", equations.PDF(X), np.exp(logpdf)),
            ("hazard", equations.HAZARD(X), hazard),
            *(("cdf", e.right, cdf) for e in filter(None, [found.explicit])),
            *(("log density", e.right, logpdf) for e in filter(None, [found.loglik])),
        ]
        for equation in filter(None, [found.censored_loglik]):
            claims.append(("log density", equation.right.subs(failed, 1), logpdf))
            claims.append(("log survival", equation.right.subs(failed, 0), logsf))
        for name, expression, truths in claims:
            for x, truth in zip(self.times, truths, strict=True):
                at = dict.fromkeys((X, equations.ROW), sp.Float(x, 30)) | {N: sp.S.One}
                value = self.value(expression, at)
                if not _agree(value, truth, TOLERANCE * name.startswith("log")):
                    values = ", ".join(f"{k} = {float(v):g}" for k, v in dist.params.items())
                    yield (
                        f"at x = {x:.6g}, with {values}, the {name} is {value.evalf(8)} by the "
                        f"formula and {truth:.8g} by the model."
                    )

    def quantile_holds(self) -> bool:
        """Whether Q undoes F."""
        shares = _cdf(self._dist, self.times)
        try:
            return not self._found.quantile or all(
                _agree(self.value(equations.QUANTILE(sp.Float(u, 30)), {}), x)
                for u, x in zip(shares, self.times, strict=True)
            )
        except (TypeError, ValueError):  # a complex number, or no root
            return False

    def _define(self, definitions: Iterable[Equation | None]) -> None:
        for left, right in filter(None, definitions):
            self.functions[left.func] = functools.cache(
                lambda t, variable=left.args[0], right=right: self.value(right, {variable: t})
            )

    def _solved(self, counted: Counted, y: sp.Expr) -> sp.Expr:
        """The inverse of a count's function, where it has no formula."""
        left = counted.law[0].left
        function, end = self.functions[left.func], float(self._numbers.get(left.args[0], 1))
        root = optimize.brentq(
            lambda t: float(function(sp.Float(t, 30)) - y), 1e-12 * end, end, xtol=1e-15
        )
        return sp.Float(root, 30)
