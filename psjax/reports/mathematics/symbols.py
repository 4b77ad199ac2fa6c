"""The letters that stand for a model's parameters."""

import re
from collections.abc import Mapping

from sympy import Symbol

from psjax.distributions.model import Model
from psjax.errors import ConfigError, suggest

GREEK = dict(
    zip(
        """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau
        upsilon phi chi psi omega""".split(),  # noqa: SIM905
        "αβγδεζηθικλμνξρστυφχψω",
        strict=True,
    )
)
X, U, S = (Symbol(letter, positive=True) for letter in "xus")
"""A time, a probability, and the argument of a generating function."""

_USUAL = {"shape": "alpha", "power": "beta", "scale": "sigma", "rate": "lambda", "spread": "kappa"}
_USUAL |= {"cure": "rho", "threshold": "tau", "slope": "gamma"}
_SPARE = ("alpha", "beta", "gamma", "kappa", "nu", "eta", "xi", "omega", "psi", "zeta", "mu")
_TAKEN = {*"efghinsuvxzABCFGHIPQXN", r"\delta", r"\phi"}
"""The letters that the equations use for other things."""
_SYMBOL = re.compile(rf"(\\(?:{'|'.join(GREEK)})|[A-Za-z])(?:_(\d)|_\{{(\d+)\}})?")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def symbols_for(model: Model, chosen: Mapping[str, str] | None = None) -> dict[str, Symbol]:
    """Each parameter's symbol, whose name is its LaTeX. An author has `chosen` some."""
    letters = {name: _checked(model, name, text) for name, text in (chosen or {}).items()}
    if len(set(letters.values())) < len(letters):
        raise ConfigError("Two parameters have the same symbol.")
    thetas = [name for name in model.param_names if re.fullmatch(r"theta\d+", name)]
    for name in model.param_names:
        part, _, own = name.rpartition(".")
        usual = _USUAL.get(own, own)
        wanted = rf"\{usual}" if usual in GREEK else usual
        if name in thetas:
            wanted = r"\theta" + f"_{{{thetas.index(name) + 1}}}" * (len(thetas) > 1)
        elif part in model.causes:
            wanted += f"_{{{model.causes.index(part) + 1}}}"
        if _SYMBOL.fullmatch(wanted) and wanted not in (*_TAKEN, *letters.values()):
            letters.setdefault(name, wanted)
    spare = [rf"\{word}" for word in _SPARE]
    spare += [rf"\omega_{{{i + 1}}}" for i in range(len(model.parameters))]
    for name in model.param_names:
        letters.setdefault(name, next(x for x in spare if x not in letters.values()))
    return {
        p.name: Symbol(letters[p.name], **{"positive" if p.link.low >= 0 else "real": True})
        for p in model.parameters
    }


def as_unicode(symbol: Symbol) -> str:
    """A parameter's symbol as plain text, for a plot."""
    letter, _, index = symbol.name.partition("_")
    return GREEK.get(letter[1:], letter) + index.strip("{}").translate(_SUBSCRIPTS)


def with_commands(text: str) -> str:
    """Text with its Greek letters as LaTeX writes them."""
    return text.translate({ord(letter): rf"\{word} " for word, letter in GREEK.items()})


def _checked(model: Model, name: str, text: str) -> str:
    if name not in model.param_names:
        raise ConfigError(
            f"{model} has no {name!r} to give a symbol. {suggest(name, model.param_names)}"
        )
    found = _SYMBOL.fullmatch(with_commands(str(text)).replace(" ", "").strip("$"))
    if not found:
        raise ConfigError(
            rf"A symbol is one letter, with any number under it, as in \lambda_1, not {text!r}."
        )
    letter, index = found[1], found[2] or found[3]
    if letter in _TAKEN and not index:
        raise ConfigError(f"The equations use {letter} for something else. Choose another symbol.")
    return f"{letter}_{{{index}}}" if index else letter
