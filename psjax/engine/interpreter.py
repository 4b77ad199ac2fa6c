"""Many models from one compiled program.

Compiling a model takes seconds, and fitting it milliseconds. To fit hundreds, each is written as
a table of its steps, and one program works through any such table. It is compiled once for the
kinds of step that occur, however many models they make, and runs the steps' own code.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import PyTreeDef

from psjax.distributions.model import Model
from psjax.distributions.steps import Negate, Shift, Step
from psjax.engine import jets
from psjax.engine.jets import Jet
from psjax.engine.symbols import Symbol, as_symbol
from psjax.numerics.runtime import Values, elementwise, is_own
from psjax.numerics.special.elementary import added


class StepTable(NamedTuple):
    """A model as rows: y ↦ step(sign·y + offset). A last row holds only a sign and an offset."""

    used: np.int64 | Array
    """How many rows hold a step."""
    kind: Values
    """Each row's step, by its position in `Interpreter.kinds`."""
    sign: Values
    """Each row's 1 or −1."""
    factors: Values
    """(row, offset or argument, function, coordinate): each is a sum of factor · function."""


class _Row(NamedTuple):
    sign: float
    offset: list[Symbol]
    kind: PyTreeDef | None
    arguments: list[Symbol]


@functools.lru_cache(maxsize=4096)
def _rows(model: Model) -> list[_Row]:
    rows, sign, offset = [], 1.0, list[Symbol]()
    for step in model.chain([Symbol(i) for i in range(len(model.parameters))]):
        if isinstance(step, Negate):
            sign, offset = -sign, [-term for term in offset]
        elif isinstance(step, Shift):
            offset.append(as_symbol(step.offset))
        else:
            arguments, kind = jax.tree.flatten(step)
            rows.append(_Row(sign, offset, kind, list(map(as_symbol, arguments))))
            sign, offset = 1.0, []
    return [*rows, _Row(sign, offset, None, [])]


def _class_of(kind: PyTreeDef) -> type[Step]:
    """The class of a kind of step, which is a step's structure as a pytree."""
    return cast(tuple[type[Step], object], kind.node_data())[0]


def has_table(model: Model) -> bool:
    """Whether a model can be written as a table. Any other is compiled on its own.

    An origin is searched for by steps of its own, and a table has no arithmetic on coordinates
    beyond a constant factor.
    """
    if not model.is_one_chain or model.origin or model.knot_count:
        return False
    try:
        _rows(model)
    except (TypeError, AttributeError):  # what a `Symbol` cannot do
        return False
    return True


@functools.lru_cache(maxsize=4096)
def is_linear_in(model: Model, names: tuple[str, ...]) -> bool:
    """Whether these parameters only shift the inputs of steps that can take one for each row."""
    positions = {model.param_names.index(name) for name in names}
    if not has_table(model) or any(model.parameters[i].link.compressed for i in positions):
        return False
    constant = as_symbol(1.0).function

    def among(symbols: list[Symbol]) -> list[Symbol]:
        return [s for s in symbols if s.position in positions and s.function is not constant]

    return all(
        not any(s.function for s in among(row.offset + row.arguments))
        and not (row.kind and among(row.arguments) and not _class_of(row.kind).follows_covariates)
        for row in _rows(model)
    )


@dataclass(frozen=True)
class Interpreter:
    """What a set of models is made of, and so what the program must be able to do."""

    kinds: tuple[PyTreeDef, ...]
    functions: tuple[Callable[[Array], Array] | None, ...]
    size: int
    """The most coordinates of any model."""
    length: int

    @classmethod
    def of(cls, models: Iterable[Model]) -> Interpreter:
        """The interpreter for these models."""
        models = list(models)
        rows = [row for model in models for row in _rows(model)]
        kinds = dict.fromkeys(row.kind for row in rows if row.kind)
        functions = dict.fromkeys(s.function for row in rows for s in row.offset + row.arguments)
        functions[as_symbol(1.0).function] = None  # for the limits of its models
        return cls(  # sorted, so that the order of the models does not change the program
            tuple(sorted(kinds, key=lambda kind: _class_of(kind).__name__)),
            tuple(sorted(functions, key=lambda function: getattr(function, "__name__", ""))),
            max(len(model.parameters) for model in models),
            -(-max(len(_rows(model)) for model in models) // 12) * 12,
        )

    @classmethod
    def for_each(cls, models: Iterable[Model]) -> dict[Model, Interpreter]:
        """Interpreters that share out these models, so that heavy steps slow only their own.

        The built-in heavy steps share one, since most of their compile time is the same.
        """
        groups = defaultdict(list)
        for model in models:
            kinds = {row.kind for row in _rows(model) if row.kind}
            heavy = {kind for kind in kinds if _class_of(kind).heavy}
            groups[frozenset(is_own(kind) or kind for kind in heavy)].append(model)
        return {
            model: interpreter
            for group in groups.values()
            for interpreter in [cls.of(group)]
            for model in group
        }

    def can_run(self, model: Model) -> bool:
        """Whether it has all that another model needs."""
        if not has_table(model):
            return False
        rows = _rows(model)
        return (
            len(model.parameters) <= self.size
            and len(rows) <= self.length
            and all(row.kind is None or row.kind in self.kinds for row in rows)
            and all(s.function in self.functions for r in rows for s in r.offset + r.arguments)
        )

    @property
    def heavy(self) -> bool:
        """Whether any of its steps is heavy."""
        return any(_class_of(kind).heavy for kind in self.kinds)

    @property
    def slots(self) -> int:
        """The most arguments of any step."""
        return max((kind.num_leaves for kind in self.kinds), default=0)

    def table(self, model: Model, unit_of_time: float = 1.0) -> StepTable:
        """The rows of one of the models, for coordinates that are per this unit of time."""
        rows = _rows(model)
        kind, sign = np.zeros(self.length, int), np.ones(self.length)
        factors = np.zeros((self.length, 1 + self.slots, len(self.functions), self.size))
        for i, row in enumerate(rows):
            kind[i], sign[i] = self.kinds.index(row.kind) if row.kind else 0, row.sign
            for slot, term in [*((0, term) for term in row.offset), *enumerate(row.arguments, 1)]:
                factors[i, slot, self.functions.index(term.function), term.position] += term.factor
        factors[..., [i for i, p in enumerate(model.parameters) if p.per_time]] /= unit_of_time
        return StepTable(np.int64(len(rows) - 1), kind, sign, factors)

    def step(self, table: StepTable, coordinates: Sequence[Jet]) -> Tabled:
        """A single step that does the work of the table, at coordinates that are the variables."""
        v = Jet(jnp.stack([jnp.atleast_1d(jet.value) for jet in coordinates]), {(0,): 1.0})
        images = [
            v if function is None else elementwise(function)(v) for function in self.functions
        ]
        features = jnp.stack([_columns(jet, jets.indices(1), v.value.shape) for jet in images], 1)
        factors = table.factors[:, :, None, :, :, None]
        terms = jnp.where(factors != 0, factors * features, 0.0).sum(axis=3)
        return Tabled(self, table, terms[:, :, 0].sum(axis=2), terms[:, :, 1], terms[:, :, 2])


def _columns(jet: Array, indices: list[jets.Index], shape: tuple[int, ...]) -> Array:
    """The value and then each derivative, as one array."""
    jet = jet if isinstance(jet, Jet) else Jet(jet, {})
    entries = [jet.value, *(jet.derivatives.get(at, 0.0) for at in indices)]
    return jnp.stack([jnp.broadcast_to(entry, shape) for entry in entries])


class _Dense(NamedTuple):
    """Jets as arrays, with the rows of data last: y and the log slope, or just one of them."""

    value: Array
    gradient: Array
    hessian: Array


@dataclass(frozen=True)
class Tabled(Step):
    """A table with the offsets and arguments of its rows, whose Hessians are diagonal."""

    interpreter: Interpreter
    table: StepTable
    value: Array
    gradient: Array
    diagonal: Array

    def forward(self, y: Array) -> tuple[Jet, Jet]:
        size, width = self.interpreter.size, len(y)
        state = _Dense(
            jnp.stack([y, 0 * y]), jnp.zeros((2, size, width)), jnp.zeros((2, size, size, width))
        )
        if self.interpreter.kinds:
            state = lax.fori_loop(0, self.table.used, self._advance, state)
        image = self._entering(self.table.used, state)
        return _as_jet(image), _as_jet(_Dense(*(part[1] for part in state)))

    def inputs(self, row: Array | np.int64, moves: Array | None) -> Array:
        """A row's offset and arguments, after any moves of coordinates that they are linear in."""
        shared = self.value[row]
        if moves is None:
            return shared
        return shared + added(self.gradient[row, :, i] * move for i, move in enumerate(moves))

    def partials(self, row: Array, y: Array, arguments: Sequence[Array]) -> Array:
        """A row's step at y, as an array: (value and each derivative, image or log slope, y)."""

        def of_kind(kind: PyTreeDef, y: Array, shared: Array, *own: Array) -> Array:
            return _partials(kind, y, *(own if _class_of(kind).follows_covariates else shared))

        branches = [functools.partial(of_kind, kind) for kind in self.interpreter.kinds]
        return lax.switch(self.table.kind[row], branches, y, self.value[row, 1:], *arguments)

    def _scalar(self, row: Array | np.int64, slot: int) -> _Dense:
        hessian = jnp.eye(self.interpreter.size)[:, :, None] * self.diagonal[row, slot]
        return _Dense(self.value[row, slot], self.gradient[row, slot], hessian)

    def _entering(self, row: Array | np.int64, state: _Dense) -> _Dense:
        pairs = zip(state, self._scalar(row, 0), strict=True)
        return _Dense(*(self.table.sign[row] * part[0] + offset for part, offset in pairs))

    def _advance(self, row: Array, state: _Dense) -> _Dense:
        slots = range(1, 1 + self.interpreter.slots)
        inputs = [self._entering(row, state), *(self._scalar(row, slot) for slot in slots)]
        value, *rest = self.partials(row, inputs[0].value, list(self.value[row, 1:]))
        partial = dict(zip(jets.indices(len(inputs)), (d[:, None] for d in rest), strict=True))
        keep = np.array([0.0, 1.0])[:, None]  # the log slope accumulates
        gradient, hessian = keep[:, None] * state.gradient, keep[:, None, None] * state.hessian
        for a, first in enumerate(inputs):
            mixed = added(partial[min(a, b), max(a, b)] * x.gradient for b, x in enumerate(inputs))
            gradient += partial[a,] * first.gradient
            hessian += partial[a,][:, None] * first.hessian + mixed[:, :, None] * first.gradient
        return _Dense(keep * state.value + value, gradient, hessian)


def _partials(kind: PyTreeDef, y: Array, *arguments: Array) -> Array:
    """A step's image and log slope with their derivatives in y and the arguments."""
    local = [Jet(value, {(i,): 1.0}) for i, value in enumerate((y, *arguments))]
    results = jax.tree.unflatten(kind, local[1 : 1 + kind.num_leaves]).forward(local[0])
    return jnp.stack([_columns(jet, jets.indices(len(local)), y.shape) for jet in results], axis=1)


def _as_jet(dense: _Dense) -> Jet:
    parts = {1: dense.gradient, 2: dense.hessian}
    return Jet(dense.value, {at: parts[len(at)][at] for at in jets.indices(len(dense.gradient))})
