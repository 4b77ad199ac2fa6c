"""Which back end climbs a problem: a shared program, the model's own, or the reference.

The choice rests on the work, the device and whether the process is `for_one_fit`. Earlier calls
never change a result.
"""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import enum
import functools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.baselines import TEXTBOOK
from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.model import Model
from psjax.distributions.steps import Chain, Step, forward
from psjax.engine import units
from psjax.engine.blocks import Packed
from psjax.engine.interpreter import Interpreter, has_table, is_linear_in
from psjax.engine.jets import variables
from psjax.engine.pairs import PairInterpreter
from psjax.likelihood.problem import Problem
from psjax.likelihood.sharing import joins_rows, shares_frailty
from psjax.numerics.runtime import is_own, is_wide
from psjax.switches import is_switched_on

_MOST_ROWS = 4096
"""A shared program takes twice as long a row, which from here on adds up to a compilation."""
_MOST_STACKED_ROWS, _MOST_STACKED_NUMBERS = 2048, 2**22
"""The most rows in a stacked sample, and in all. With more, the kernel repays its compilation."""
_FEW_MODELS, _FEW_SYSTEMS = 4, 3
"""So few models compile one by one about as fast as a program that they could share."""
_COLUMNS = (0, 8, 24)
"""The columns of covariates that shared programs have room for. Unused ones cost a little."""

_FIRST_MET = ("exp_weibull+min:poisson+min:logarithmic+min:poisson_lindley", "lognormal")
"""Models with the steps that most first fits need, whose program compiles in half the time."""
# Models that between them have every step, and every function of a coordinate.
_STAGES = (
    "gumbel_weibull+min:poisson+min:logarithmic",
    "burr+min:poisson_lindley+cure:poisson_lindley",
    "exponential+cure",
    "exponential+cure:binomial:2",
)
_BASELINES = (
    (  # light steps
        *("lognormal", "gen_half_normal", "cauchy_weibull_logistic", "lindley"),
        *("signed_gompertz", "birnbaum_saunders"),
    ),
    ("gamma", "beta_gen_exponential"),
    ("prentice", "inverse_gaussian"),
    ("gen_f",),
)
_OFTEN_BARE = ("prentice", "gen_f")
"""The laws that compile in half the time alone, and are seldom followed by one with layers."""
_ONE_FIT = contextvars.ContextVar("one_fit", default=False)


class Summands(Hashable, Protocol):
    """What the engine needs of an estimator."""

    has_kernel: ClassVar[bool]

    @property
    def sums_log_probabilities(self) -> bool:
        """Whether its objective is the log-likelihood of its rows."""

    @property
    def program(self) -> Summands:
        """An estimator with the same `terms`, whose compiled program it can share."""

    def terms(self, chain: Chain, block: Array) -> list[Array]:
        """The summands of each row's term."""


class EstimatorRows(Protocol):
    """An estimator's rows, plain and in blocks."""

    @property
    def data(self) -> Data: ...

    @property
    def estimator(self) -> Summands: ...

    @property
    def packed(self) -> Packed: ...


Job: TypeAlias = tuple[Problem, EstimatorRows]


class Batch(NamedTuple):
    """Many samples like a job's rows, which are all to be fitted."""

    samples: int
    rows: int
    searched: bool
    """Whether every sample is climbed from all the model's starts."""
    after_fit: bool = False
    """Whether the job's own rows have been fitted, so that their program is compiled."""
    among_estimators: bool = False
    """Whether the likelihood must be climbed as the other estimators are, for a fair comparison."""


class Loop(enum.Enum):
    """How samples go through Newton's method."""

    SINGLE = enum.auto()
    """One at a time, each with the whole search."""
    STACKED = enum.auto()
    """Many in each call of the program that makes a single fit."""
    KERNEL = enum.auto()
    """In a program for whole batches, which is the fastest but takes longest to compile."""


@dataclass(frozen=True)
class Backend:
    """A way to get an objective with its gradient and Hessian: by default, the model's own jets."""

    interpreter: Interpreter | None = None
    """The program that runs the model as a table of its steps."""
    reference: bool = False
    """Whether JAX differentiates the reference likelihood, which reads no blocks."""
    by_units: bool = False
    """Whether jets take JAX's place there, as they can for the plain rows of a shared frailty."""
    loop: Loop = Loop.SINGLE
    wide: bool = False
    """Whether rows, starts and samples run side by side, as every device but a CPU needs."""


OWN = Backend()


def plan(
    jobs: Sequence[Job],
    *,
    beside: Sequence[Job] = (),
    alone: bool = False,
    batch: Batch | None = None,
) -> list[Backend]:
    """The back end of each of some jobs that are run together, on the current device.

    The programs of the jobs `beside` them are compiled already. A job is `alone` if its objective
    goes into a loop of the caller's, which an interpreter would make slow to compile.
    """
    if batch:
        return [_for_batch(job, batch) for job in jobs]
    chosen = {
        i: Backend(reference=True, by_units=_goes_by_units(problem, rows.data))
        for i, (problem, rows) in enumerate(jobs)
        if rows.estimator.sums_log_probabilities and needs_reference(problem, rows.data)
    }
    if not alone:
        rest = {i: job for i, job in enumerate(jobs) if i not in chosen}
        compiled = (
            [found.interpreter for found in plan(beside) if found.interpreter] if beside else None
        )
        chosen |= {i: Backend(shared) for i, shared in _interpreters(rest, compiled).items()}
    backends = [chosen.get(i, OWN) for i in range(len(jobs))]
    return [dataclasses.replace(b, wide=True) for b in backends] if is_wide() else backends


def _for_batch(job: Job, batch: Batch) -> Backend:
    (problem, rows), [single] = job, plan([job], alone=True)
    if joins_rows(problem.model, rows.data):
        return single
    model, plain = problem.model.plain, not problem.model.formulas
    small = batch.rows <= _MOST_STACKED_ROWS and not model.origin
    stacks = plain and small and not (batch.searched or single.reference)
    # Only the whole search can tell the sound maxima of a system from its spikes.
    has_kernel = plain and rows.estimator.has_kernel and not (batch.searched and model.can_collapse)
    if not has_kernel or batch.among_estimators:
        if batch.after_fit and not plain:
            return plan([job])[0]
        return dataclasses.replace(single, loop=Loop.STACKED if stacks else Loop.SINGLE)
    brief = batch.samples * batch.rows <= _MOST_STACKED_NUMBERS
    if batch.after_fit and stacks and brief and not single.wide:
        return dataclasses.replace(plan([job])[0], loop=Loop.STACKED)
    return dataclasses.replace(single, loop=Loop.KERNEL)


def forbids_jets() -> bool:
    """Whether PSJAX_REFERENCE=1 asks for the reference alone."""
    return is_switched_on("PSJAX_REFERENCE")


def needs_reference(problem: Problem, data: Data) -> bool:
    """Whether jets are forbidden or cannot pass through the steps, or no terms hold the rows."""
    beyond_points = data.kinds.left or data.kinds.intervals or data.cause is not None
    if joins_rows(problem.model, data) or (data.background is not None and beyond_points):
        return True
    return forbids_jets() or not _takes_jets(problem.search_model.of_row)


def _goes_by_units(problem: Problem, data: Data) -> bool:
    suits = shares_frailty(problem.model, data) and units.suits(data)
    return suits and not forbids_jets() and _takes_jets(problem.model.of_row)


def in_working_order(backends: Sequence[Backend]) -> list[int]:
    """One job for each program, slowest first, so that they compile side by side; then the rest.

    Those of the slowest program come last, or they would keep a core waiting for it.
    """

    def weight(i: int) -> tuple[int, int]:
        interpreter = backends[i].interpreter
        return (
            (interpreter.heavy * interpreter.slots, -len(interpreter.kinds))
            if interpreter
            else (0, 0)
        )

    order = sorted(range(len(backends)), key=weight)
    firsts = sorted({backends[i]: i for i in order}.values(), key=weight, reverse=True)
    return firsts + [i for i in order if i not in firsts]


def _interpreters(
    jobs: dict[int, Job], compiled: list[Interpreter] | None
) -> dict[int, Interpreter]:
    """Each job's interpreter: a compiled one, or else a shared one, or else one for these jobs."""
    models = {i: problem.search_model.of_row for i, (problem, _) in jobs.items()}
    found: dict[int, Interpreter] = {}

    def left() -> dict[int, Model]:
        return {i: model for i, model in models.items() if i not in found}

    for known in sorted(
        set(compiled or ()), key=lambda interpreter: (interpreter.heavy, len(interpreter.kinds))
    ):
        found |= {i: known for i, model in left().items() if known.can_run(model)}
    # A textbook law compiles in a moment and then runs faster, unless others need the program.
    if any(_gains_by_sharing(jobs[i][0]) for i in left()):
        shared = {i: interpreter for i in left() if (interpreter := _shared_for(*jobs[i]))}
        needed = {interpreter for i, interpreter in shared.items() if _gains_by_sharing(jobs[i][0])}
        found |= {i: interpreter for i, interpreter in shared.items() if interpreter in needed}
    if len(left()) > _FEW_SYSTEMS:
        plain = (
            i for i in left() if jobs[i][1].data.cause is None and not jobs[i][0].model.formulas
        )
        paired = [i for i in plain if pair_interpreter().can_run(models[i])]
        found |= dict.fromkeys(paired, pair_interpreter()) if len(paired) > _FEW_SYSTEMS else {}
    if len(left()) > _FEW_MODELS and compiled is not None:  # a few limits, which recur
        small = (i for i in left() if _is_small(jobs[i][1]))
        found |= {i: interpreter for i in list(small) if (interpreter := _able_to_run(models[i]))}
    if len(tabled := {i: m for i, m in left().items() if has_table(m)}) > _FEW_MODELS:
        made = Interpreter.for_each(tabled.values())
        found |= {i: made[model] for i, model in tabled.items()}
    return found


@functools.cache
def shared_interpreters() -> tuple[Interpreter, ...]:
    """The programs for every built-in model of up to six parameters, the lightest first."""
    staged = list(map(spec.model, _STAGES))
    groups = ([*staged, *(BUILT_IN[name]() for name in laws)] for laws in _BASELINES)
    return tuple(map(Interpreter.of, (map(spec.model, _FIRST_MET), *groups)))


@functools.cache
def pair_interpreter() -> PairInterpreter:
    """The program for the systems of two textbook laws, which a ranking may have by the dozen."""
    return PairInterpreter.of_parts(map(spec.model, TEXTBOOK))


@contextlib.contextmanager
def for_one_fit() -> Iterator[None]:
    """Plan for a process that ends after one fit, and so would never repay a shared program."""
    token = _ONE_FIT.set(True)
    try:
        yield
    finally:
        _ONE_FIT.reset(token)


def _gains_by_sharing(problem: Problem) -> bool:
    """Whether a model's own program would be one of many that each take a while to compile."""
    model = problem.search_model
    if problem.explored.any():
        brief = _ONE_FIT.get() and not model.slopes and _is_light(model.of_row)
        return not brief and str(problem.model) not in _OFTEN_BARE
    # A regression's own program serves only its columns. A wide one has no spare columns to share.
    return bool(model.slopes) and _is_light(model.of_row) and not is_wide()


def _is_light(model: Model) -> bool:
    """Whether a shared program with no heavy step can run it."""
    return (interpreter := _able_to_run(model)) is not None and not interpreter.heavy


def _is_small(rows: EstimatorRows) -> bool:
    return rows.estimator.sums_log_probabilities and len(rows.data) <= _MOST_ROWS


def _shared_for(problem: Problem, rows: EstimatorRows) -> Interpreter | None:
    """The lightest shared program that can climb this."""
    suits = _is_small(rows) and room_for_columns(problem) is not None
    return _able_to_run(problem.search_model.of_row) if suits else None


def room_for_columns(problem: Problem) -> int | None:
    """The columns of covariates in the shared program for a problem, or None if there is none."""
    model = problem.search_model
    if model.slopes and not is_linear_in(model.of_row, tuple(model.formulas)):
        return None
    return next((room for room in _COLUMNS if room >= len(model.slopes)), None)


@functools.lru_cache(maxsize=4096)
def _able_to_run(model: Model) -> Interpreter | None:
    able = (interpreter for interpreter in shared_interpreters() if interpreter.can_run(model))
    return next(able, None) if is_own(model) and has_table(model) else None


@functools.lru_cache(maxsize=4096)
def _takes_jets(model: Model) -> bool:
    """A step that is written with `jax.numpy` alone takes nothing but arrays."""

    def is_foreign(node: object) -> bool:
        return isinstance(node, Step) and not is_own(type(node))

    def run(point: Array) -> None:
        chain = model.chain(variables(point))
        if any(map(is_foreign, jax.tree.leaves(list(chain), is_leaf=is_foreign))):
            forward(chain, jnp.ones(1))

    if is_own(model):  # all of whose steps are written for them
        return True
    try:
        jax.eval_shape(run, jax.ShapeDtypeStruct((len(model.parameters),), float))
    except (TypeError, AttributeError):
        return False
    return True
