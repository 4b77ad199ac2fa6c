"""Which program climbs a problem: one of four that most models share, or the model's own.

The choice rests on the problem and the sample alone, so earlier calls never change a result.
"""

import functools

from psjax.distributions import spec
from psjax.distributions.interpreter import Interpreter, has_table
from psjax.distributions.model import BUILT_IN, Model
from psjax.distributions.pairs import PairInterpreter
from psjax.runtime.program_store import is_own
from psjax.search.problem import Problem
from psjax.search.sample import Sample

TEXTBOOK = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")

_MOST_ROWS = 4096
"""A shared program takes twice as long a row, which from here on adds up to a compilation."""

_FEW_MODELS = 4
"""So many compile on their own about as fast as an interpreter for intervals or covariates."""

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
"""These compile in half the time alone, and are seldom followed by a model with layers."""


@functools.cache
def shared_interpreters() -> tuple[Interpreter, ...]:
    """Those for every built-in model of up to six parameters, the lightest first."""
    staged = list(map(spec.model, _STAGES))
    return tuple(
        Interpreter.of([*staged, *(BUILT_IN[name]() for name in own)]) for own in _BASELINES
    )


@functools.cache
def pair_interpreter() -> PairInterpreter:
    """The one for the systems of two textbook laws, which a ranking may have by the dozen."""
    return PairInterpreter.of_parts(map(spec.model, TEXTBOOK))


def shared_for(problem: Problem, sample: Sample) -> Interpreter | None:
    """The lighter shared one that can climb this. Intervals or covariates would make it another."""
    plain = sample.estimator.sums_log_probabilities and sample.data.design is None
    if plain and len(sample.data) <= _MOST_ROWS and sample.packed.spans is None:
        return _able_to_run(problem.search_model)
    return None


def usual_interpreter(problem: Problem, sample: Sample) -> Interpreter | None:
    """The same, except for a textbook law, which compiles in a moment and then runs faster."""
    alone = not problem.explored.any() or str(problem.model) in _OFTEN_BARE
    return None if alone else shared_for(problem, sample)


def interpreter_for_limit(
    limit: Problem, ridge: Problem, sample: Sample, candidates: int
) -> Interpreter | None:
    """The one for a family that a ridge may lead to, of so many `candidates`."""
    model = limit.search_model.of_row
    small = sample.estimator.sums_log_probabilities and len(sample.data) <= _MOST_ROWS
    if not (usual_interpreter(ridge, sample) or (small and candidates > _FEW_MODELS)):
        return usual_interpreter(limit, sample)
    able, ridges = _able_to_run(model), _able_to_run(ridge.search_model.of_row)
    return ridges if able and ridges and ridges.can_run(model) else able


@functools.lru_cache(maxsize=4096)
def _able_to_run(model: Model) -> Interpreter | None:
    if not (is_own(model) and has_table(model)):
        return None
    return next((own for own in shared_interpreters() if own.can_run(model)), None)
