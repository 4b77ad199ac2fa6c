"""Derivatives and inverses, in forms that can be read."""

import sympy as sp

from psjax.reports.mathematics.special import Special

_UNDONE_BY = {sp.exp: sp.log, sp.log: sp.exp, sp.erf: sp.erfinv, sp.erfc: sp.erfcinv}
_PAIRS = ((sp.sin, sp.asin), (sp.cos, sp.acos), (sp.tan, sp.atan))
for _pair in (*_PAIRS, (sp.sinh, sp.asinh), (sp.tanh, sp.atanh), (sp.cosh, sp.acosh)):
    _UNDONE_BY |= dict([_pair, _pair[::-1]])


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative, with the variable kept over any scale, as in (α/σ)(x/σ)^(α − 1)."""
    z = sp.Dummy(positive=True)
    for scale in sorted(expression.free_symbols - {variable}, key=str):
        if not (scaled := expression.subs(variable, z * scale)).has(scale):
            return _shortest(scaled.diff(z)).subs(z, variable / scale) / scale
    return _shortest(expression.diff(variable))


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp, with each multiple of a logarithm as a power."""
    factors = []
    for term in sp.Add.make_args(exponent):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        factors.append(logs[0].args[0] ** (term / logs[0]) if len(logs) == 1 else sp.exp(term))
    return sp.powsimp(sp.Mul(*factors), combine="exp")


def inverse(expression: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """The variable at which the expression has this value, by undoing one operation at a time."""
    while expression != variable:
        holding = [part for part in expression.args if part.has(variable)]
        if len(holding) != 1:
            return _of_fraction(expression, variable, value)
        (inner,), first = holding, expression.args[0]
        others = [part for part in expression.args if part != inner]
        if expression.is_Add:
            value -= sp.Add(*others)
        elif expression.is_Mul:
            value /= sp.Mul(*others)
        elif expression.is_Pow and expression.exp == -1:
            value = sp.Mul(*(1 / part for part in value.as_content_primitive()))
        elif expression.is_Pow:
            value = value ** (1 / expression.exp) if inner == first else sp.log(value, first)
        elif isinstance(expression, Special) and inner == first:
            value = expression.undone_by(value, *expression.args[1:])
        elif expression.func in _UNDONE_BY:
            value = _UNDONE_BY[expression.func](value)
        else:
            return None
        expression = inner
    return value


def _of_fraction(expression: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """The inverse of (ax + b)/(cx + d)."""
    parts = [part.as_poly(variable) for part in sp.fraction(sp.together(expression))]
    if any(part is None or part.degree() > 1 for part in parts):
        return None
    (a, b), (c, d) = ((part.nth(1), part.nth(0)) for part in parts)
    return (d * value - b) / (a - c * value)


def _shortest(expression: sp.Expr) -> sp.Expr:
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((_shortest(case), when) for case, when in expression.args))
    forms = [expression, sp.factor_terms(expression)]
    if expression.is_Add and not expression.has(Special):
        forms.append(sp.factor(expression))
    return min((sp.powsimp(form, combine="exp") for form in forms), key=sp.count_ops)
