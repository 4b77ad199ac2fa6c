"""Full searches of many models, from a few compiled programs and on every core."""

from collections.abc import Callable, Sequence

from psjax.distributions.interpreter import Interpreter, has_table
from psjax.distributions.model import Model
from psjax.estimation.result import Fit
from psjax.output.progress import progress_bar
from psjax.runtime.parallel import run_on_devices
from psjax.search.limits import candidates, find_limit
from psjax.search.problem import Problem
from psjax.search.programs import pair_interpreter, shared_for, usual_interpreter
from psjax.search.sample import Sample
from psjax.search.solution import Solution
from psjax.search.solve import solve

_FEW_SYSTEMS = 3
"""So many compile on their own about as fast as the program that they could share."""


def fit_many(
    jobs: Sequence[tuple[Problem, Sample]],
    progress: bool | None,
    examine: Callable[[Fit, Interpreter | None], None] = lambda *_: None,
) -> list[Fit]:
    """Each job's fit, in their order. `examine` sees each on the thread that made it."""
    by_model = _interpreters(jobs)
    interpreters = [by_model.get(problem.search_model.of_row) for problem, _ in jobs]

    def run(i: int) -> tuple[int, Fit]:
        fit = Fit.of(solve(*jobs[i], interpreter=interpreters[i]))
        examine(fit, interpreters[i])
        return i, fit

    fits = {}
    with progress_bar("Fitting", len(jobs), progress) as advance:
        for i, fit in run_on_devices(run, _working_order(interpreters)):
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
    compiled = set(_interpreters([(fit.problem, sample) for fit in fits]).values())
    usable = sorted(compiled, key=lambda own: (own.heavy, len(own.kinds)))

    def known_interpreter(problem: Problem) -> Interpreter | None:
        model = problem.search_model.of_row
        able = (own for own in usable if has_table(model) or own is pair_interpreter())
        return next((own for own in able if own.can_run(model)), None)

    sound = (ridge for ridge in ridges if not ridge.degenerate)
    new = [problem for ridge in sound for problem in candidates(ridge) if problem not in solved]
    others = _interpreters([(problem, sample) for problem in new if not known_interpreter(problem)])

    def solution(problem: Problem) -> Solution:
        if problem not in solved:
            own = known_interpreter(problem) or others.get(problem.search_model.of_row)
            solved[problem] = solve(problem, sample, interpreter=own)
        return solved[problem]

    list(run_on_devices(lambda ridge: ridge.with_limit(find_limit(ridge, solution)), ridges))


def _interpreters(jobs: Sequence[tuple[Problem, Sample]]) -> dict[Model, Interpreter]:
    """The shared ones, unless textbook laws alone would use them, and others for the rest."""
    models = [problem.search_model.of_row for problem, _ in jobs]
    needed = {usual_interpreter(*job) for job in jobs}
    pairs = zip(models, (shared_for(*job) for job in jobs), strict=True)
    shared = {model: own for model, own in pairs if own and own in needed}
    plain = (p.search_model for p, sample in jobs if sample.data.cause is None)
    if len(paired := {m for m in plain if pair_interpreter().can_run(m)}) > _FEW_SYSTEMS:
        shared |= dict.fromkeys(paired, pair_interpreter())
    return shared | Interpreter.for_each(m for m in models if has_table(m) and m not in shared)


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
