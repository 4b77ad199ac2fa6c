"""An expression as the LaTeX that an author would write."""

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

from psjax.reports.mathematics.special import OverCounts, OverRows, Special

_SHORT = 2
"""The most operations in the exponent of an e, and in a quotient that stays on its line."""


def as_latex(expression: sp.Basic) -> str:
    """LaTeX for amsmath. Symbols and undefined functions are named by their own LaTeX."""
    return str(_Printer({"inv_trig_style": "full"}).doprint(expression))


class _Printer(LatexPrinter):
    _in_exponent = False

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return str(symbol.name)

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """As in 1 + z and exp(z) − 1."""
        terms = super()._as_ordered_terms(total, order)
        negative = [term.could_extract_minus_sign() for term in terms]
        order_of = [
            (sign, term.is_number == sign) for term, sign in zip(terms, negative, strict=True)
        ]
        return [terms[i] for i in sorted(range(len(terms)), key=order_of.__getitem__)]

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        arguments = [self._print(argument) for argument in call.args]
        if isinstance(call, OverRows | OverCounts):
            ends = "{i=1}^{n}" if isinstance(call, OverRows) else r"{n=1}^{\infty}"
            return rf"\sum_{ends} {self._bracketed(call.args[0], 'Mul')}"
        if isinstance(call, Special):
            text = call.template.format(*arguments)
        elif not isinstance(call, AppliedUndef):
            return str(super()._print_Function(call, exp))
        elif "#" in call.name:
            text = call.name.replace("#", arguments[0])
        else:
            text = call.name + self._in_parentheses(call.args[0])
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_log(self, call: sp.log, exp: str | None = None) -> str:
        (argument,), power = call.args, "" if exp is None else f"^{{{exp}}}"
        if argument.is_Atom or isinstance(argument, AppliedUndef):
            return rf"\log{power} {self._print(argument)}"
        return rf"\log{power}{self._in_parentheses(argument)}"

    def _print_ExpBase(self, call: sp.exp, exp: str | None = None) -> str:
        (argument,) = call.args
        if sp.count_ops(argument) <= _SHORT:
            text = f"e^{{{self._exponent(argument)}}}"
        else:
            text = rf"\exp\left\{{{self._print(argument)}\right\}}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _print_Pow(self, power: sp.Pow) -> str:
        base, exponent = power.args
        if exponent.is_Rational and not (self._in_exponent and exponent == -1):
            return str(super()._print_Pow(power))
        if exponent == -1:
            return f"1/{self._bracketed(base, 'Pow')}"
        if base.is_Symbol or isinstance(base, AppliedUndef):
            written = self._print(base)
        else:
            written = self._in_parentheses(base)
        return f"{written}^{{{self._exponent(exponent)}}}"

    def _print_Mul(self, product: sp.Mul) -> str:
        above, below = sp.fraction(product, exact=True)
        if self._in_exponent and below != 1:
            sign = "-" * above.could_extract_minus_sign()
            above = -above if sign else above
            return f"{sign}{self._bracketed(above, 'Mul')}/{self._bracketed(below, 'Pow')}"
        return str(super()._print_Mul(product))

    def _needs_mul_brackets(self, factor: sp.Expr, first: bool = False, last: bool = False) -> bool:
        is_bare_log = isinstance(factor, sp.log) and factor.args[0].is_Atom
        return (is_bare_log and not last) or super()._needs_mul_brackets(factor, first, last)

    def _exponent(self, expression: sp.Expr) -> str:
        outer, self._in_exponent = self._in_exponent, True
        text, self._in_exponent = self._print(expression), outer
        return str(text)

    def _in_parentheses(self, expression: sp.Expr) -> str:
        if sp.count_ops(expression) <= _SHORT and not expression.has(sp.Function):
            return f"({self._exponent(expression)})"
        left, right = "[]" if "(" in (text := self._print(expression)) else "()"
        return rf"\left{left}{text}\right{right}"

    def _bracketed(self, expression: sp.Expr, among: str) -> str:
        return str(self.parenthesize(expression, PRECEDENCE[among], strict=True))
