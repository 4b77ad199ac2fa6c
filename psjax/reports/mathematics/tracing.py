"""The formula of a user's function, read off the operations that JAX traces."""

import math
import operator
from collections.abc import Callable, Sequence

import jax
import numpy as np
import sympy as sp
from jax.extend.core import Jaxpr, JaxprEqn, Literal

from psjax.distributions.custom_classes import Definition
from psjax.numerics.runtime import pinned
from psjax.reports.mathematics.special import IncompleteBeta, IncompleteGamma, Normal

_SAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc")
_SAME += ("asin", "acos", "atan", "asinh", "atanh")  # type: ignore[assignment]
_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {name: getattr(sp, name) for name in _SAME}
_OPERATIONS |= {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")}
_OPERATIONS |= dict.fromkeys(("convert_element_type", "copy", "copy_p"), operator.pos)
_OPERATIONS |= {
    "div": operator.truediv,
    "square": lambda z: z**2,
    "rsqrt": lambda z: 1 / sp.sqrt(z),
    "expm1": lambda z: sp.exp(z) - 1,
    "log1p": lambda z: sp.log(1 + z),
    "logistic": lambda z: 1 / (1 + sp.exp(-z)),
    "lgamma": lambda z: sp.log(sp.gamma(z)),
    "igamma": lambda a, z: IncompleteGamma(z, a),
    "igammac": lambda a, z: 1 - IncompleteGamma(z, a),
    "regularized_incomplete_beta": lambda a, b, z: IncompleteBeta(z, a, b),
    "abs": sp.Abs,
    "lt": sp.Lt,
    "gt": sp.Gt,
    "select_n": lambda *operands: _selected(*operands),
    # These are whole functions, which branch inside only to keep their digits.
    "logaddexp": lambda a, b: sp.log(sp.exp(a) + sp.exp(b)),
    "softplus": lambda z: sp.log(1 + sp.exp(z)),
    "ndtr": Normal,
    "log_sigmoid": lambda z: -sp.log(1 + sp.exp(-z)),
}
_CONSTANTS = (sp.S.One, sp.pi, 1 / sp.pi, sp.log(2), sp.E, sp.sqrt(2), sp.sqrt(2 * sp.pi))


class _NoFormulaError(Exception):
    """The function branches, indexes or sums, or uses an operation that has no symbol."""


@pinned
def traced_formula(definition: Definition, arguments: Sequence[sp.Expr]) -> sp.Expr | None:
    """The function at these arguments, or None if it is no plain formula."""
    closed = jax.make_jaxpr(definition.at_one)(*[0.5] * len(arguments))
    try:
        found = _of_program(closed.jaxpr, closed.consts, arguments)
    except (_NoFormulaError, TypeError):  # SymPy does no arithmetic with a comparison
        return None
    return None if found.has(sp.Piecewise, sp.Abs) else found


def _of_program(program: Jaxpr, constants: Sequence[object], given: Sequence[sp.Expr]) -> sp.Expr:
    known = dict(zip(program.constvars, map(_number, constants), strict=True))
    known |= zip(program.invars, given, strict=True)

    def value(atom: object) -> sp.Expr:
        return _number(atom.val) if isinstance(atom, Literal) else known[atom]  # type: ignore[index]

    for step in program.eqns:
        if len(step.outvars) != 1:
            raise _NoFormulaError
        known[step.outvars[0]] = _of_step(step, list(map(value, step.invars)))
    return value(program.outvars[0])


def _of_step(step: JaxprEqn, operands: Sequence[sp.Expr]) -> sp.Expr:
    inner = step.params.get("jaxpr", step.params.get("call_jaxpr"))
    name = inner.jaxpr.debug_info.func_name if inner else step.primitive.name
    if name == "integer_pow":
        return operands[0] ** step.params["y"]
    if name in _OPERATIONS:
        return _OPERATIONS[name](*operands)
    if inner is None or step.primitive.name not in ("jit", "pjit", "custom_jvp_call"):
        raise _NoFormulaError
    return _of_program(inner.jaxpr, inner.consts, operands)


def _selected(test: sp.Basic, otherwise: sp.Expr, chosen: sp.Expr) -> sp.Expr:
    """Before JAX 0.12 the normal cdf has no name: it is 1 + erf near 0, and branches beyond."""
    if isinstance(chosen - 1, sp.erf) and test == (abs(z := (chosen - 1).args[0]) < 1 / sp.sqrt(2)):
        return 2 * Normal(sp.sqrt(2) * z)
    return sp.Piecewise((chosen, test), (otherwise, True))


def _number(value: object) -> sp.Expr:
    """A float as the simple multiple of a constant that it is, or else as its decimal."""
    if np.ndim(value) or not math.isfinite(number := float(np.asarray(value))):  # type: ignore[arg-type]
        raise _NoFormulaError
    for constant in _CONSTANTS:
        ratio = sp.Rational(number / float(constant)).limit_denominator(24)
        if math.isclose(float(ratio * constant), number, rel_tol=1e-14) and abs(ratio) < 1e6:
            return ratio * constant
    return sp.Float(repr(number))
