"""A formula from its text: an author's LaTeX, or the first line of a built-in law's docstring.

SymPy's own readers need a pinned parser or run the text as Python, and neither takes both forms.
"""

import re
from collections.abc import Callable, Mapping

import sympy as sp

from psjax.errors import ConfigError
from psjax.reports.mathematics.special import IncompleteBeta, IncompleteGamma, Normal
from psjax.reports.mathematics.symbols import with_commands

_PLAIN = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "erf", "erfc")
_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {name: getattr(sp, name) for name in _PLAIN}
_FUNCTIONS |= {"ln": sp.log, "arctan": sp.atan, "arcsin": sp.asin, "Gamma": sp.gamma}
_FUNCTIONS |= {"Phi": Normal, "I": IncompleteBeta, "P": lambda a, z: IncompleteGamma(z, a)}
_CONSTANTS = {"e": sp.E, "pi": sp.pi, "½": sp.S.Half}
_SPELLINGS = {"−": "-", "·": "*", "²": "^2", "√": " sqrt ", "Φ": " Phi ", "π": " pi ", ";": ","}
_SPELLINGS |= {"[": "(", "{": "(", "]": ")", "}": ")"}
_LAYOUT = re.compile(r"\\(left|right|[bB]igg?[lr]?|operatorname|mathrm)(?![a-z])|\\[,;:! ]|\$")
_UPRIGHT = re.compile(r"\\(?:operatorname|mathrm)\s*\{(\w+)\}")
_ENDS = (")", ",", "+", "-", "")
_LONGEST = 2000


def read(text: str, names: Mapping[str, sp.Expr]) -> sp.Expr:
    """The expression in these names, which may be words or LaTeX such as \\theta_{1}."""
    if len(text) > _LONGEST:
        raise ConfigError(f"A formula has at most {_LONGEST:,} characters.")
    known = _CONSTANTS | {_plain(name).strip(): value for name, value in names.items()}
    words = sorted((*known, *_FUNCTIONS, "frac"), key=len, reverse=True)
    pattern = "|".join([*map(re.escape, words), r"\d+\.?\d*|\.\d+|[A-Za-z]+|\S"])
    reader = _Reader(re.findall(pattern, _plain(text)), known)
    try:
        found = reader.sum()
        reader.expect("")
    except (TypeError, ValueError, RecursionError):
        raise ConfigError("A function has the wrong arguments, or is nested too deeply.") from None
    return found


def _plain(text: str) -> str:
    text = _LAYOUT.sub(" ", _UPRIGHT.sub(r" \1 ", with_commands(text)))
    text = re.sub(r"\\(cdot|times)", "*", re.sub(r"\\[dt]frac", r"\\frac", text))
    text = re.sub(r"\s*_\s*\{(\d+)\}", r"_\1", text)
    return text.translate(str.maketrans(_SPELLINGS)).replace("\\", " ")


class _Reader:
    """A recursive descent, in which neighbours are multiplied."""

    def __init__(self, tokens: list[str], names: Mapping[str, sp.Expr]) -> None:
        self._left, self._names = ["", *reversed(tokens)], names

    def sum(self) -> sp.Expr:
        total = self._product()
        while self._left[-1] in ("+", "-"):
            total += self._product()
        return total

    def expect(self, token: str) -> None:
        if self._left[-1] != token:
            raise self._fault()
        del self._left[-1]

    def _takes(self, token: str) -> bool:
        if found := self._left[-1] == token:
            del self._left[-1]
        return found

    def _product(self) -> sp.Expr:
        factors = [self._signed(self._power)]
        while self._left[-1] not in _ENDS:
            divides = not self._takes("*") and self._takes("/")
            factors.append(self._signed(self._power) ** (-1 if divides else 1))
        return sp.Mul(*factors)

    def _signed(self, operand: Callable[[], sp.Expr]) -> sp.Expr:
        return -operand() if not self._takes("+") and self._takes("-") else operand()

    def _power(self) -> sp.Expr:
        base = self._atom()
        return base ** self._signed(self._atom) if self._takes("^") else base

    def _atom(self) -> sp.Expr:
        if self._takes("("):
            (inner,) = self._arguments()
            return inner
        if self._takes("frac"):
            return self._atom() / self._atom()
        if (token := self._left[-1]) in self._names:
            return self._names[self._left.pop()]
        if token in _FUNCTIONS:
            function = _FUNCTIONS[self._left.pop()]
            exponent = self._atom() if self._takes("^") else 1
            return (
                function(*(self._arguments() if self._takes("(") else [self._power()])) ** exponent
            )
        if re.fullmatch(r"[0-9.]*[0-9][0-9.]*", token):
            return sp.Rational(self._left.pop())
        raise self._fault()

    def _arguments(self) -> list[sp.Expr]:
        found = [self.sum()]
        while self._takes(","):
            found.append(self.sum())
        self.expect(")")
        return found

    def _fault(self) -> ConfigError:
        if not (token := self._left[-1]):
            return ConfigError("It ends too soon, or has a bracket that is not closed.")
        names = ", ".join(name for name in self._names if name not in _CONSTANTS)
        return ConfigError(
            f"{token!r} cannot be read there. It may have numbers, fractions, powers, the names "
            f"{names}, and the functions {', '.join(_FUNCTIONS)}."
        )
