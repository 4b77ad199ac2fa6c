"""A formula's terms. formulaic expands them from a skeleton that holds no text of the user's."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from psjax.data.formulas import expressions
from psjax.data.formulas.expressions import QUOTED, Expression
from psjax.errors import ModelError

if TYPE_CHECKING:
    from formulaic.parser.types import Operator, OrderedSet, Term

MOST_CHARACTERS = 20_000
MOST_TERMS = 2_000
_MOST_WORK = 300_000  # factors written while the products are expanded, about a second's worth

_TOKEN = re.compile(
    r"(?P<opening>[0-9.]*+[\w.]++[(\[]|\{)|`(?P<quoted>[^`]+)`|(?P<word>[\w.]+)"
    r"|(?P<operator>%in%|[-+*/:^()\[\]\s])"
)
_NUMBER = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")


@dataclass(frozen=True)
class Terms:
    """The products that a formula adds up, in the order of its columns."""

    products: tuple[tuple[Expression | str, ...], ...]
    """A string is a number, such as the "1" of the intercept."""

    @functools.cached_property
    def factors(self) -> tuple[Expression, ...]:
        """Each factor once."""
        found = {f.label: f for term in self.products for f in term if isinstance(f, Expression)}
        return tuple(found.values())

    def calling(self, function: str) -> list[Expression]:
        """The terms that are one call of a function."""
        alone = (product[0] for product in self.products if len(product) == 1)
        return [f for f in alone if isinstance(f, Expression) and f.function == function]

    @property
    def columns(self) -> list[str]:
        """The columns that the factors read."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))


def sides(text: str) -> tuple[str, str]:
    """What stands before and after the last ~ outside quotes and brackets."""
    _check_length(text)
    at = max((i for i, mark, depth in _marks(text, 0) if mark == "~" and depth <= 0), default=-1)
    return text[: max(at, 0)].strip(), text[at + 1 :].strip()


@functools.lru_cache(maxsize=64)
def parse(text: str) -> Terms:
    """The terms of the right side of a formula."""
    _check_length(text)
    try:
        skeleton, factors = _skeleton(text)
    except RecursionError:
        raise _unreadable(text, "it is nested too deeply") from None
    expanded = _expand(skeleton, text)
    terms = Terms(tuple(tuple(factors.get(f.expr, f.expr) for f in t.factors) for t in expanded))
    terms = Terms((*terms.products, *((_over_kelvin(f),) for f in terms.calling("eyring"))))
    if not terms.columns and terms.products != (("1",),):
        raise ModelError(f"The formula {text!r} names no covariate. For none, write '1'.")
    return terms


def _over_kelvin(eyring: Expression) -> Expression:
    """The offset by which Eyring's law differs from that of Arrhenius: a factor of 1/T."""
    return expressions.parse(f"offset(-log(kelvin{eyring.label.removeprefix('eyring')}))")


def _check_length(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise ModelError(
            f"The formula has {len(text):,} characters, over {MOST_CHARACTERS:,}. "
            "Use fewer terms or shorter names."
        )


def _marks(text: str, start: int) -> Iterator[tuple[int, str, int]]:
    """Each bracket and ~ outside quotes, with its position and the depth after it."""
    depth = 0
    # An open quote takes the rest, or each of many would be searched to the end.
    for match in re.compile(rf"""{QUOTED}|['"`].*|([][(){{}}~])""", re.S).finditer(text, start):
        if mark := match[1]:
            depth += (mark in "([{") - (mark in ")]}")
            yield match.start(), mark, depth


def _skeleton(text: str) -> tuple[str, dict[str, Expression]]:
    """The formula with a made-up name in place of each factor, and what those stand for."""
    pieces, at = [], 0
    known: dict[str, tuple[str, Expression]] = {}
    while at < len(text):
        if not (token := _TOKEN.match(text, at)):
            hint = "join its terms with +" if text[at] in "|,;~&" else f"it has a stray {text[at]}"
            raise _unreadable(text, hint)
        start, at = token.span()
        if token["operator"] or _NUMBER.fullmatch(token[0]):
            pieces.append(" " if token[0].isspace() else token[0])
            continue
        if token[0] == ".":
            raise _unreadable(text, "name the columns in place of the dot")
        if token["opening"]:
            at = next((i + 1 for i, _, depth in _marks(text, at - 1) if depth == 0), 0)
            if not at or (token[0] == "{" and text[at - 1] != "}"):
                raise _unreadable(text, "a bracket or quote is not closed")
            braced = token[0] == "{"
            factor = expressions.parse(text[start + braced : at - braced])
        else:
            factor = expressions.column(token["quoted"] or token["word"])
        name, first = known.setdefault(factor.label, (f"x{len(known)}", factor))
        if first.columns != factor.columns:
            raise _unreadable(text, f"{factor.label} is both a column and an expression")
        pieces.append(f" {name} ")
    return "".join(pieces), dict(known.values())


def _expand(skeleton: str, text: str) -> list[Term]:
    import formulaic
    from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
    from formulaic.parser.types import Operator

    algebra = _Algebra(DefaultOperatorResolver().operators)

    class Bounded(DefaultOperatorResolver):
        @property
        def operators(self) -> list[Operator]:
            return [
                Operator(
                    usual.symbol,
                    arity=usual.arity,
                    precedence=usual.precedence,
                    associativity=usual.associativity,
                    fixity=usual.fixity,
                    to_terms=functools.partial(algebra.apply, usual),
                )
                for usual in algebra.operators
            ]

    try:
        parser = DefaultFormulaParser(operator_resolver=Bounded())
        return list(formulaic.Formula(skeleton, _parser=parser))
    except ModelError:
        raise
    except Exception as error:  # formulaic raises Python's own errors too, as for `(a - a) / b`
        reason = str(error).partition("\n")[0].split(". ")[0].rstrip(".")
        if not isinstance(error, formulaic.errors.FormulaicError) or re.search(r"x\d", reason):
            reason = "an operator or a term is missing"
        raise _unreadable(text, reason) from None


class _Algebra:
    """formulaic's operators on sets of terms, each counted before it is carried out."""

    def __init__(self, operators: list[Operator]) -> None:
        self.operators = [o for o in operators if o.symbol not in "~|."]
        self._interact = next(o for o in operators if o.symbol == ":")
        self._work = 0

    def apply(self, operator: Operator, *sets: OrderedSet[Term]) -> OrderedSet[Term]:
        if operator.symbol in ("**", "^"):
            return self._power(*sets)
        if operator.symbol in "+-":
            self._work += sum(map(len, sets)) // 10  # terms are only copied
        else:
            left, right = (sum(len(term.factors) for term in terms) for terms in sets)
            self._work += left * len(sets[1]) + right * len(sets[0])
        if self._work > _MOST_WORK or len(terms := operator.to_terms(*sets)) > MOST_TERMS:
            raise ModelError(
                f"The formula expands to too many terms: the limit is {MOST_TERMS:,}. "
                "Use fewer interactions or a lower power."
            )
        return terms

    def _power(self, base: OrderedSet[Term], exponent: OrderedSet[Term]) -> OrderedSet[Term]:
        """A power of a sum of terms, one product at a time: formulaic would list them all."""
        if not re.fullmatch(r"[1-9][0-9]{0,8}", power := " ".join(map(str, exponent))):
            raise ModelError(
                "Outside I(), a power gives interactions and must be a positive whole number. "
                "For the power of a column, write I(x ** 0.5)."
            )
        terms = base
        for _ in range(min(int(power), len(base)) - 1):
            terms = self.apply(self._interact, terms, base)
        return terms


def _unreadable(text: str, reason: str) -> ModelError:
    shown = text if len(text) < 200 else f"{text[:200]}…"
    return ModelError(f"The formula {shown!r} cannot be read: {reason}.")
