"""Results on standard output and everything else on standard error, in any encoding."""

import codecs
import json
import sys
from typing import TextIO

import click

_SPELLINGS = {
    "θ": "theta",
    "φ": "phi",
    "δ": "delta",
    "√": "sqrt ",
    "Φ": "Phi",
    "ℓ": "loglik",
    "→": "->",
    "−": "-",
    "–": "-",
    "·": "*",
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "∞": "inf",
    "²": "^2",
    "ⁿ": "^n",
    "…": "...",
    "½": "1/2",
    "π": "pi",
    "Δ": "delta",
    "χ": "chi",
    "Σ": "sum",
    "τ": "tau",
    "é": "e",
}


def print_result(text: str) -> None:
    """Write to standard output."""
    click.echo(_printable(text, sys.stdout))


def print_json(value: object) -> None:
    """Write one JSON value to standard output. It must hold no NaN or infinity."""
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def print_note(text: str) -> None:
    """Write to standard error."""
    click.echo(_printable(text, sys.stderr), err=True)


def _printable(text: str, stream: TextIO) -> str:
    """The text, with the symbols that the stream cannot encode spelled out."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "psjax.spell").decode(encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbols = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(symbol, ascii(symbol)[1:-1]) for symbol in symbols), error.end


codecs.register_error("psjax.spell", _spell)
