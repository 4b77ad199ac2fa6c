"""Fits of any model without a compilation of its own, so that tests can cover many."""

import functools

import psjax
from psjax.distributions.interpreter import Interpreter
from psjax.distributions.model import BASELINES
from psjax.estimation.climber import Sample
from psjax.estimation.fit import solve
from psjax.estimation.problem import Problem
from psjax.likelihood.data import as_sample


@functools.cache
def interpreter():
    layers = "+min:poisson_lindley+max:poisson"
    return Interpreter.of(psjax.model(name + layers) for name in BASELINES)


def sample(data):
    return Sample(as_sample(data), interpreter())


def fit(model, data, space="extended", fixed=None):
    return solve(Problem.of(model, space, fixed), sample(data))
