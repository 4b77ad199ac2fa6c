"""Fits of any model from two compiled programs, so that tests can cover many."""

import psjax
from psjax.data.files.intake import as_sample
from psjax.engine.planning import Backend, shared_interpreters
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.limits import find_limit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solve import solve
from psjax.likelihood.problem import Problem


def backend(problem):
    shared = shared_interpreters()
    return Backend(next((own for own in shared if own.can_run(problem.search_model)), None))


def climber(problem, data):
    return Climber(problem, Sample(as_sample(data)), backend(problem))


def fit(model, data, space="extended", fixed=None):
    sample = Sample(as_sample(data))

    def solved(problem):
        return solve(problem, sample, backend=backend(problem))

    found = psjax.Fit.of(solved(Problem.of(model, space, fixed)))
    found.with_limit(find_limit(found, solved))
    return found
