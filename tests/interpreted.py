"""Fits of any model from three compiled programs, so that tests can cover many."""

import functools

import psjax
from psjax.comparison.candidates import candidates
from psjax.distributions.interpreter import Interpreter
from psjax.estimation.climber import Climber, Sample
from psjax.estimation.fit import solve
from psjax.estimation.problem import Problem
from psjax.files.intake import as_sample


@functools.cache
def interpreters():
    return Interpreter.for_each(candidates(None, None, 2, "extended"))


def interpreter(problem):
    return interpreters()[psjax.model(problem.model.baseline.name)]


def climber(problem, data):
    return Climber(problem, Sample(as_sample(data)), interpreter(problem))


def fit(model, data, space="extended", fixed=None):
    problem = Problem.of(model, space, fixed)
    return solve(problem, Sample(as_sample(data)), interpreter=interpreter(problem))
