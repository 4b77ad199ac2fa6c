"""Which program climbs a problem: one that most models share, or the model's own.

The choice rests on the problem and the sample alone, so earlier calls never change a result.
"""

import functools

from psjax.distributions import spec
from psjax.distributions.interpreter import Interpreter
from psjax.distributions.model import Model
from psjax.runtime.program_store import is_own
from psjax.search.problem import Problem
from psjax.search.sample import Sample

_MOST_ROWS = 4096
"""The shared program takes twice as long a row, which from here on adds up to a compilation."""

_EVERY_LIGHT_STEP = (
    "gumbel_weibull+min:poisson+min:logarithmic",
    "lognormal+min:poisson_lindley+cure:poisson_lindley",
    "cauchy_weibull_logistic+min:binomial:2",
    "gen_half_normal",
    "lindley",
    "burr",
)


@functools.cache
def shared_interpreter() -> Interpreter:
    """The one for every built-in model of up to six parameters that has no heavy step."""
    return Interpreter.of(map(spec.model, _EVERY_LIGHT_STEP))


def has_table(model: Model) -> bool:
    """An origin is searched for by steps of its own, so such a model is compiled on its own."""
    return model.is_one_chain and not model.origin


def can_share(problem: Problem, sample: Sample) -> bool:
    """Whether the shared program can climb this. Intervals or covariates would make it another."""
    return (
        len(sample.data) <= _MOST_ROWS
        and sample.estimator.sums_log_probabilities
        and sample.data.design is None
        and sample.packed.spans is None
        and _fits_in(problem.search_model)
    )


def usual_interpreter(problem: Problem, sample: Sample) -> Interpreter | None:
    """The shared one if it can serve, but for a textbook law, which compiles in a moment."""
    return shared_interpreter() if problem.explored.any() and can_share(problem, sample) else None


@functools.lru_cache(maxsize=4096)
def _fits_in(model: Model) -> bool:
    return is_own(model) and has_table(model) and shared_interpreter().can_run(model)
