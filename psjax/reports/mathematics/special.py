"""The special functions of the papers, which SymPy would write in other terms."""

from collections.abc import Callable
from typing import ClassVar

import sympy as sp
from scipy import special


class Special(sp.Function):
    """A cdf of its first argument, or the inverse of one. The other arguments are its shapes."""

    template: ClassVar[str]
    """Its LaTeX, with the arguments by position."""
    meaning: ClassVar[str]
    numeric: ClassVar[Callable[..., float]]
    density: ClassVar[Callable[..., sp.Expr]]
    undone_by: ClassVar[type["Special"]]

    @classmethod
    def letter(cls) -> str:
        """Its LaTeX with no arguments."""
        return cls.template.partition(r"\left")[0]

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Float | None:
        if all(argument.is_number for argument in arguments):
            return sp.Float(cls.numeric(*map(float, arguments)), 30)
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return type(self).density(*self.args) if argindex == 1 else super().fdiff(argindex)


class NormalQuantile(Special):
    template, meaning = r"\Phi^{{-1}}\left({0}\right)", ""
    numeric = staticmethod(special.ndtri)


class Normal(Special):
    template, meaning = r"\Phi\left({0}\right)", "the standard normal distribution function"
    numeric, undone_by = staticmethod(special.ndtr), NormalQuantile
    density = staticmethod(lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))


class GammaQuantile(Special):
    template, meaning = r"P^{{-1}}\left({1}, {0}\right)", ""
    numeric = staticmethod(lambda p, a: special.gammaincinv(a, p))


class IncompleteGamma(Special):
    template, meaning = r"P\left({1}, {0}\right)", "the regularised lower incomplete gamma function"
    numeric, undone_by = staticmethod(lambda z, a: special.gammainc(a, z)), GammaQuantile
    density = staticmethod(lambda z, a: z ** (a - 1) * sp.exp(-z) / sp.gamma(a))


class BetaQuantile(Special):
    template, meaning = r"I^{{-1}}\left({0}; {1}, {2}\right)", ""
    numeric = staticmethod(lambda p, a, b: special.betaincinv(a, b, p))


class IncompleteBeta(Special):
    template, meaning = r"I\left({0}; {1}, {2}\right)", "the regularised incomplete beta function"
    numeric, undone_by = staticmethod(lambda z, a, b: special.betainc(a, b, z)), BetaQuantile

    @staticmethod
    def density(z: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return z ** (a - 1) * (1 - z) ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))


class OverRows(sp.Function):
    """The sum of its argument over the observations."""


class OverCounts(sp.Function):
    """The sum of its argument over n = 1, 2, …"""
