"""Full searches of many models, from a few compiled programs and on every core."""

from collections.abc import Callable, Sequence

from psjax.engine import Backend, in_working_order, plan
from psjax.fitting.result import Fit
from psjax.fitting.search.limits import candidates, find_limit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.solve import solve
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import run_on_devices
from psjax.output.progress import progress_bar


def fit_many(
    jobs: Sequence[tuple[Problem, Sample]],
    progress: bool | None,
    examine: Callable[[Fit, Backend], None] = lambda *_: None,
) -> list[Fit]:
    """Each job's fit, in their order. `examine` sees each on the thread that made it."""
    backends = plan(jobs)

    def run(i: int) -> tuple[int, Fit]:
        fit = Fit.of(solve(*jobs[i], backend=backends[i]))
        examine(fit, backends[i])
        return i, fit

    fits = {}
    with progress_bar("Fitting", len(jobs), progress) as advance:
        for i, fit in run_on_devices(run, in_working_order(backends)):
            fits[i] = fit
            advance(1)
    return [fits[i] for i in range(len(jobs))]


def find_limits(fits: Sequence[Fit]) -> None:
    """Tell each ridge among fits of one data set its limit. No candidate is fitted twice."""
    ridges = [fit for fit in fits if not fit.knows_limit]
    if not ridges:
        return
    sample, solved = Sample(fits[0].data), dict[Problem, Solution]()
    solved.update((fit.problem.bare, fit) for fit in fits)
    wanted = (problem for ridge in ridges if not ridge.degenerate for problem in candidates(ridge))
    new = [problem for problem in dict.fromkeys(wanted) if problem not in solved]
    planned = plan([(p, sample) for p in new], beside=[(fit.problem, sample) for fit in fits])
    backends = dict(zip(new, planned, strict=True))

    def solution(problem: Problem) -> Solution:
        if problem not in solved:
            solved[problem] = solve(problem, sample, backend=backends[problem])
        return solved[problem]

    list(run_on_devices(lambda ridge: ridge.with_limit(find_limit(ridge, solution)), ridges))
