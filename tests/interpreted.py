"""Fits of any model from two compiled programs, so that tests can cover many."""

import psjax
from psjax.files.intake import as_sample
from psjax.search.climber import Climber
from psjax.search.problem import Problem
from psjax.search.programs import shared_interpreter
from psjax.search.sample import Sample
from psjax.search.solve import solve


def interpreter(problem):
    shared = map(shared_interpreter, (False, True))
    return next((own for own in shared if own.can_run(problem.search_model)), None)


def climber(problem, data):
    return Climber(problem, Sample(as_sample(data)), interpreter(problem))


def fit(model, data, space="extended", fixed=None):
    problem = Problem.of(model, space, fixed)
    return psjax.Fit.of(solve(problem, Sample(as_sample(data)), interpreter=interpreter(problem)))
