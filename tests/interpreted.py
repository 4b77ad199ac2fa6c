"""Fits of any model from two compiled programs, so that tests can cover many."""

import psjax
from psjax.files.intake import as_sample
from psjax.search.climber import Climber
from psjax.search.limits import find_limit
from psjax.search.problem import Problem
from psjax.search.programs import shared_interpreters
from psjax.search.sample import Sample
from psjax.search.solve import solve


def interpreter(problem):
    shared = shared_interpreters()
    return next((own for own in shared if own.can_run(problem.search_model)), None)


def climber(problem, data):
    return Climber(problem, Sample(as_sample(data)), interpreter(problem))


def fit(model, data, space="extended", fixed=None):
    sample = Sample(as_sample(data))

    def solved(problem):
        return solve(problem, sample, interpreter=interpreter(problem))

    found = psjax.Fit.of(solved(Problem.of(model, space, fixed)))
    found.with_limit(find_limit(found, solved))
    return found
