"""The expression of one factor, such as `log(dose + 1)`, as a tree that has been checked.

Python's parser supplies the tree, which is only ever walked and never made into code.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from psjax.errors import ModelError

MOST_DEPTH = 200  # terms are evaluated by recursion, which Python limits

QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
"""A name in backticks, or text in quotes."""

_UNARY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
ARITHMETIC: dict[str, tuple[str, ...]] = dict.fromkeys(_UNARY, ("x",))
ARITHMETIC |= dict.fromkeys(("minimum", "maximum"), ("x", "y"))
_BOUNDS = ("lower_bound", "upper_bound")
STRESSES: dict[str, tuple[str, ...]] = dict.fromkeys(("inverse_power", "offset"), ("data",))
STRESSES |= dict.fromkeys(("arrhenius", "eyring", "kelvin"), ("data", "unit"))
TRANSFORMS = {
    **STRESSES,
    "C": ("data", "contrasts", "levels", "spans_intercept"),
    "I": ("data",),
    "center": ("data",),
    "scale": ("data", "center", "scale", "ddof"),
    "poly": ("data", "degree", "raw"),
    "bs": ("data", "df", "knots", "degree", "include_intercept", *_BOUNDS, "extrapolation"),
    "cr": ("data", "df", "knots", *_BOUNDS, "constraints", "cyclic", "extrapolation"),
}
CODINGS = {
    "contr.treatment": ("base",),
    "contr.sum": (),
    "contr.helmert": ("reverse", "scale"),
    "contr.poly": ("scores",),
}
_PARAMETERS = ARITHMETIC | TRANSFORMS | CODINGS | {f"np.{k}": v for k, v in ARITHMETIC.items()}
_UNUSABLE = (ast.MatMult, ast.LShift, ast.RShift, ast.Not, ast.Is, ast.IsNot, ast.In, ast.NotIn)

Arguments: TypeAlias = dict[str, ast.expr]


@dataclass(frozen=True)
class Expression:
    """A factor's name in coefficients, its tree, and the columns that it reads."""

    label: str
    tree: ast.expr
    columns: tuple[str, ...]

    @property
    def function(self) -> str | None:
        """The function that the whole of it calls."""
        return call_of(self.tree)[0] if isinstance(self.tree, ast.Call) else None


def column(name: str) -> Expression:
    """The factor that is one column as it stands."""
    return Expression(name, ast.Name(name), (name,))


def parse(text: str) -> Expression:
    """The expression, if it uses only columns, constants, operators and the known functions."""
    tree = _tree(text)
    columns = dict.fromkeys(_columns(tree))
    return Expression(ast.unparse(tree), tree, tuple(columns))


def name_of(node: ast.Name) -> str:
    """The column that a name stands for. The tree keeps its backticks, for labels."""
    return node.id.strip("`")


def call_of(node: ast.Call) -> tuple[str, Arguments]:
    """The function that is called, and its arguments by name in the order of its parameters."""
    function = ast.unparse(node.func)
    if function not in _PARAMETERS:
        raise _unusable(node.func)
    names = _PARAMETERS[function]
    given = dict(zip(names, node.args, strict=False)) | {str(k.arg): k.value for k in node.keywords}
    needed = () if function in CODINGS else names[:1] if function in TRANSFORMS else names
    if len(given) < len(node.args) + len(node.keywords) or not {*needed} <= {*given} <= {*names}:
        raise ModelError(
            f"{ast.unparse(node)} has the wrong arguments. "
            f"It is called as {function}({', '.join(names)})."
        )
    return function.removeprefix("np."), {name: given[name] for name in names if name in given}


def _tree(text: str) -> ast.expr:
    """Names that Python would refuse or respell wait outside while it parses the rest."""
    prefix = "_" * (1 + max(map(len, re.findall("_+", text)), default=0))
    aside: dict[str, str] = {}

    def set_aside(match: re.Match[str]) -> str:
        word = match[0]
        if word[0] in "'\"" or (word[0] != "`" and word.isascii()):
            return word
        return f" {aside.setdefault(word, f'{prefix}{len(aside)}')} "

    if len(prefix) > MOST_DEPTH or "``" in text:
        raise ModelError(f"The term {text!r} cannot be read: it has a name with no letters.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of escapes in text, such as '\d'
            source = re.sub(rf"{QUOTED}|\w+", set_aside, text).strip()
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise ModelError(
            f"The term {text!r} cannot be read: {getattr(error, 'msg', error)}. Put a column's "
            "name in backticks if it is not one word, or is a word of Python such as `class`."
        ) from None
    except (RecursionError, MemoryError):  # how the parser refuses deep nesting
        raise _too_deep() from None
    words = {stand_in: word for word, stand_in in aside.items()}
    level: list[ast.AST] = [tree]
    for _ in range(MOST_DEPTH):
        for node in level:
            if isinstance(node, ast.Name):
                word = words.get(node.id, node.id)
                node.id = f"`{word}`" if f"`{word}`" in aside else word
        if not (level := [child for node in level for child in ast.iter_child_nodes(node)]):
            return tree
    raise _too_deep()


def _columns(node: ast.expr) -> Iterator[str]:
    """The columns under a node, which must be of a kind that can be evaluated."""
    match node:
        case ast.Name():
            yield name_of(node)
        case ast.Constant(str() | int() | float()):
            pass
        case ast.UnaryOp(op, operand) if not isinstance(op, _UNUSABLE):
            yield from _columns(operand)
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if not isinstance(
            op, _UNUSABLE
        ):
            yield from _columns(left)
            yield from _columns(right)
        case ast.Compare(_, [_, _, *_]) | ast.BoolOp():
            raise ModelError(
                f"A formula cannot use {ast.unparse(node)!r}. Put each comparison in brackets and "
                "join them with & or |, as in (a > 1) & (b < 2)."
            )
        case ast.Call() if (call := call_of(node))[0] not in CODINGS:
            for name, argument in call[1].items():
                if name in ("x", "y", "data"):
                    yield from _columns(argument)
                else:
                    _check_option(argument, name, call[0])
        case _:
            raise _unusable(node)


def _check_option(node: ast.expr, name: str, function: str) -> None:
    """An option is a constant, so that it means the same for new rows."""
    coding = ast.unparse(node.func if isinstance(node, ast.Call) else node) in CODINGS
    if coding and name == "contrasts":
        for inner, argument in call_of(node)[1].items() if isinstance(node, ast.Call) else ():
            _check_option(argument, inner, function)
    elif isinstance(node, ast.List):
        if name not in ("contrasts", "levels", "knots", "constraints", "scores"):
            raise ModelError(f"{name} of {function}() is one value, not {ast.unparse(node)}.")
        for item in node.elts:
            _check_option(item, name, function)
    elif ast.unparse(node) != "None" and (found := list(_columns(node))):
        raise ModelError(
            f"{name} of {function}() must be a constant, not the column {found[0]!r}. "
            "Text goes in quotes."
        )


def _unusable(node: ast.expr) -> ModelError:
    text = ast.unparse(node)
    advice = f" If it is a column, write `{text}`." if isinstance(node, ast.Attribute) else ""
    known = ", ".join((*ARITHMETIC, *TRANSFORMS))
    return ModelError(f"A formula cannot use {text!r}. It may call {known}.{advice}")


def _too_deep() -> ModelError:
    return ModelError(
        f"A term of the formula nests over {MOST_DEPTH} operations. Compute it as a column."
    )
