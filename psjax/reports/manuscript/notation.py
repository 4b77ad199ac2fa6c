"""What a manuscript calls models and parameters."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from psjax.distributions.model import Model
from psjax.distributions.parameters import Parameter, Space
from psjax.fitting.result import Fit
from psjax.reports.effects import term_in_words
from psjax.reports.manuscript.outline import Display, formula, unmarked
from psjax.reports.mathematics.equations import Equation
from psjax.reports.mathematics.symbols import as_unicode, symbols_for
from psjax.reports.mathematics.writing import as_latex
from psjax.reports.names import in_words


@dataclass(frozen=True)
class Notation:
    """The family's name and symbols. The other models take them over where they can."""

    family: Model
    name: str
    symbols: Mapping[str, sp.Symbol]

    @classmethod
    def of(cls, family: Model, name: str | None, chosen: Mapping[str, str]) -> "Notation":
        """The usual notation, but for what the author has set."""
        return cls(family, unmarked(name or in_words(family)), symbols_for(family, chosen))

    def called(self, model: Model) -> str:
        """A name that can stand before "distribution"."""
        return self.name if model.plain == self.family else in_words(model.plain)

    def of_limit(self, model: Model, fixed: Iterable[tuple[str, float]]) -> str:
        """The same, with any values that are held."""
        held = [formula(f"{self.symbols_of(model)[k].name} = {v:.4g}") for k, v in fixed]
        return self.called(model) + f" ({', '.join(held)})" * bool(held)

    def of_fit(self, fit: Fit) -> str:
        """The same for the model of a fit."""
        plain = fit.model.plain
        return self.of_limit(plain, (x for x in fit.fixed.items() if x[0] in plain.param_names))

    def symbols_of(self, model: Model) -> Mapping[str, sp.Symbol]:
        """A model's symbols. A sub-model's θ is that of the family's stage."""
        if (model := model.plain) == self.family:
            return self.symbols
        kept = {name: name for name in model.param_names if not name.startswith("theta")}
        for stage, names in getattr(model, "named_stages", ()):
            same = [own for s, own in getattr(self.family, "named_stages", ()) if s == stage]
            if len(same) == 1 == model.stages.count(stage):
                kept |= zip(names, same[0], strict=True)
        shared = {name: self.symbols[own].name for name, own in kept.items() if own in self.symbols}
        return symbols_for(model, shared if len({*shared.values()}) == len(shared) else None)

    def symbol(self, name: str, model: Model | None = None, *, in_plot: bool = False) -> str:
        """A parameter or, with its term in brackets, a regression's coefficient."""
        own, colon, _ = name.partition(":")
        if found := self.symbols_of(model or self.family).get(own):
            own = as_unicode(found) if in_plot else formula(found.name)
        return (
            f"{own} [{unmarked(term_in_words(name)).replace('Intercept', 'intercept')}]"
            if colon
            else own
        )

    def vector(self, *, in_plot: bool = False) -> str:
        """All the family's parameters, in brackets."""
        if in_plot:
            return f"({', '.join(map(as_unicode, self.symbols.values()))})"
        return formula(f"({', '.join(symbol.name for symbol in self.symbols.values())})")

    def values(self, values: Mapping[str, float]) -> str:
        """Values of the family's parameters, for a sentence."""
        return ", ".join(formula(f"{self.symbols[k].name} = {v:g}") for k, v in values.items())

    def range_of(self, parameter: Parameter, space: Space) -> str:
        """The values that one of the family's parameters can take."""
        low, high, text = parameter.link.low, parameter.link.high, self.symbols[parameter.name].name
        if parameter.has_edge(space):
            return formula(rf"0 \le {text} < {high:g}" if high < math.inf else rf"{text} \ge 0")
        if high == math.inf and low > -math.inf:
            return formula(f"{text} > {low:g}")
        return formula(
            f"{end(low)} < " * (low > -math.inf or high == math.inf) + f"{text} < {end(high)}"
        )


def end(value: float) -> str:
    """An end of a range, in LaTeX."""
    return f"{value:g}".replace("inf", r"\infty")


def inline(equation: Equation) -> str:
    """An equation for a sentence."""
    return formula(" = ".join(map(as_latex, equation)))


def displayed(equations: Iterable[Equation | None], stop: str = ".") -> Display:
    """Equations on lines of their own."""
    return Display([(as_latex(e.left), as_latex(e.right)) for e in equations if e], stop)


def counted(number: int, noun: str) -> str:
    """Such as "three parameters"."""
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    return f"{words[number] if number < len(words) else number} {noun}{'s' * (number != 1)}"
