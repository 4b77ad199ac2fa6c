"""Full searches of many models, from a few compiled programs and on every core."""

from collections.abc import Callable, Sequence
from typing import Any

from psjax.distributions.interpreter import Interpreter
from psjax.estimation.fit import solve
from psjax.estimation.result import Fit
from psjax.output.progress import progress_bar
from psjax.runtime.parallel import run_on_devices
from psjax.search.problem import Problem
from psjax.search.sample import Sample


def fit_many(
    jobs: Sequence[tuple[Problem, Sample]],
    progress: bool | None,
    examine: Callable[[Fit, Interpreter | None], Any] = lambda fit, _: fit,
) -> list[Any]:
    """What `examine` makes of each job's fit, in the order of the jobs."""
    # An origin is searched for by steps of its own, so such a model is compiled on its own.
    models = [p.search_model.plain for p, _ in jobs]
    by_model = Interpreter.for_each(m for m in models if m.is_one_chain and not m.origin)
    interpreters = [by_model.get(model) for model in models]

    def run(i: int) -> tuple[int, Any]:
        return i, examine(solve(*jobs[i], interpreter=interpreters[i]), interpreters[i])

    results = {}
    with progress_bar("Fitting", len(jobs), progress) as advance:
        for i, result in run_on_devices(run, _working_order(interpreters)):
            results[i] = result
            advance(1)
    return [results[i] for i in range(len(jobs))]


def _working_order(interpreters: list[Interpreter | None]) -> list[int]:
    """One job for each program, slowest first, so that they compile side by side; then the rest.

    Those of the slowest program come last, or they would keep a core waiting for it.
    """

    def weight(i: int) -> tuple[int, int]:
        own = interpreters[i]
        return (own.heavy * own.slots, -len(own.kinds)) if own else (0, 0)

    order = sorted(range(len(interpreters)), key=weight)
    firsts = sorted({interpreters[i]: i for i in order}.values(), key=weight, reverse=True)
    return firsts + [i for i in order if i not in firsts]
