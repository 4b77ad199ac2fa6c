"""Fits of any model from three compiled programs, so that tests can cover many."""

import functools

import psjax
from psjax.comparison.candidates import candidates
from psjax.distributions.interpreter import Interpreter
from psjax.files.intake import as_sample
from psjax.search.climber import Climber
from psjax.search.problem import Problem
from psjax.search.sample import Sample
from psjax.search.solve import solve


@functools.cache
def interpreters():
    return Interpreter.for_each(candidates(None, None, 2, "extended"))


def interpreter(problem):
    return interpreters()[psjax.model(problem.model.baseline.name)]


def climber(problem, data):
    return Climber(problem, Sample(as_sample(data)), interpreter(problem))


def fit(model, data, space="extended", fixed=None):
    problem = Problem.of(model, space, fixed)
    return psjax.Fit.of(solve(problem, Sample(as_sample(data)), interpreter=interpreter(problem)))
