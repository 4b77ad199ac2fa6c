"""Priors: proper defaults that follow the data's units, or NumPyro's distributions."""

import ast
import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import numpyro.distributions
from numpyro.distributions import (
    Delta,
    Distribution,
    ImproperUniform,
    MaskedDistribution,
    constraints,
)
from scipy import special

from psjax.distributions.parameters import Parameter, Space
from psjax.distributions.systems import systems_in
from psjax.errors import DataError, ModelError, suggest
from psjax.fitting.search.maximiser import Maximiser
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import random_key, reproducible

Prior: TypeAlias = Distribution | str
"""A NumPyro distribution of one parameter's value, or its name and arguments as text."""

_EXAMPLE = "LogNormal(0, 1)"
PRIOR_DRAWS = 4000
"""One size for every use, since NumPyro's samplers compile for each."""


class Priors(NamedTuple):
    """For each parameter a user's distribution of its value, or else a normal one.

    That is the law of the search's coordinate, folded at 0 where the space has an edge there.
    """

    given: tuple[Distribution | None, ...]
    mean: np.ndarray
    sd: np.ndarray


@reproducible()
def choose_priors(maximiser: Maximiser, given: Mapping[str, Prior] | None) -> Priors:
    """The defaults for this problem and sample, less those that `given` replaces."""
    problem, given = maximiser.problem, {} if given is None else given
    if not isinstance(given, Mapping):
        raise ModelError(f"priors must map parameter names to distributions, not be {given!r}.")
    problem.model.check_names(given)
    if clashes := [name for name, _ in problem.fixed if name in given]:
        raise ModelError(f"{clashes[0]} is fixed, so it takes no prior.")
    checked = tuple(
        _checked(p, given[p.name], problem.space) if p.name in given else None
        for p in problem.model.parameters
    )
    parameters = problem.parameters
    if not np.isfinite(maximiser.sample.times.centre):
        raise DataError("Every unit is censored at time 0, so the data say nothing.")
    sized = np.array([p.prior_sd is None for p in parameters])
    spread = 2 * float(maximiser.sample.times.spread)
    sd = np.array([p.prior_sd or max(p.least_prior_sd, spread) for p in parameters])
    return Priors(checked, np.where(sized, maximiser.centre, 0.0), sd)


def support(prior: Distribution) -> tuple[float, float]:
    """The ends of a distribution's support."""
    ends = prior.support
    low, high = getattr(ends, "lower_bound", -math.inf), getattr(ends, "upper_bound", math.inf)
    return float(low), float(high)


def space_range(parameter: Parameter, space: Space) -> tuple[float, float]:
    """The ends of a parameter's range."""
    return 0.0 if parameter.has_edge(space) else parameter.link.low, parameter.link.high


@reproducible()
def draw_points(problem: Problem, priors: Priors, count: int, seed: int) -> np.ndarray:
    """Draws from the prior, in the search's coordinates."""
    rng = np.random.default_rng(seed)
    points = priors.mean + priors.sd * rng.standard_normal((count, len(priors.sd)))
    points = np.where(problem.held, problem.start({}), points)
    points = np.where(problem.has_edge, abs(points), points)
    for system, names in systems_in(problem.model.plain):  # the shares leave some for the last part
        at = [problem.model.plain.param_names.index(name) for name in system.split(names)[-1]]
        while len(at) > 1 and (over := special.expit(points[:, at]).sum(axis=1) >= 1).any():
            fresh = priors.mean + priors.sd * rng.standard_normal((over.sum(), len(priors.sd)))
            points[over] = np.where(
                np.isin(range(len(priors.sd)), at) & ~problem.held, fresh, points[over]
            )
    chosen = {}
    for i, (prior, parameter) in enumerate(
        zip(priors.given, problem.model.parameters, strict=True)
    ):
        if prior is not None:
            values = np.asarray(prior.sample(random_key(int(rng.integers(2**31))), (count,)))
            chosen[i] = parameter.link.coordinate(parameter.link.inside(values))
    with np.errstate(all="ignore"):
        return problem.with_coordinates(points, chosen)


def describe_priors(problem: Problem, priors: Priors) -> dict[str, str]:
    """Each free parameter's prior in words."""
    texts = {}
    for i, parameter in enumerate(problem.model.parameters):
        if (prior := priors.given[i]) is not None:
            texts[parameter.name] = f"{parameter.name} ~ {_spell(prior)}"
        elif not problem.held[i]:
            law = "HalfNormal(" if problem.has_edge[i] else f"Normal({priors.mean[i]:.6g}, "
            texts[parameter.name] = f"{problem.describe_coordinate(i)} ~ {law}{priors.sd[i]:.6g})"
    return texts


def parse_prior(text: str) -> Distribution:
    """The NumPyro distribution written as in "Gamma(2, rate=0.5)". Nothing is evaluated."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        arguments = [float(ast.literal_eval(node)) for node in call.args]
        keywords = {str(word.arg): float(ast.literal_eval(word.value)) for word in call.keywords}
    except (SyntaxError, ValueError, TypeError, OverflowError):
        raise ModelError(
            f"{text!r} is not a distribution with numbers as its arguments, such as {_EXAMPLE}."
        ) from None
    names = {name.lower(): name for name in numpyro.distributions.__all__ if name[0].isupper()}
    if call.func.id.lower() not in names:
        hint = suggest(call.func.id, names.values()).partition("Choose from")[0]
        raise ModelError(f"NumPyro has no distribution {call.func.id!r}. {hint}".strip())
    family = getattr(numpyro.distributions, names[call.func.id.lower()])
    try:
        return family(*arguments, **keywords, validate_args=True)
    except (TypeError, ValueError, AssertionError, AttributeError) as error:
        raise ModelError(f"{text!r} is not a valid distribution: {error}") from None


def _checked(parameter: Parameter, prior: object, space: Space) -> Distribution:
    prior = parse_prior(prior) if isinstance(prior, str) else prior
    about = f"The prior of {parameter.name}"
    if not isinstance(prior, Distribution):
        raise ModelError(f"{about} must be a NumPyro distribution or text such as {_EXAMPLE!r}.")
    if prior.shape():
        raise ModelError(f"{about} must be of one number, not of shape {prior.shape()}.")
    if prior.support in (None, constraints.dependent) or prior.support.is_discrete:
        raise ModelError(f"{about} must be continuous.")
    if isinstance(prior, Delta):
        raise ModelError(f"{about} is a single value. Fix the parameter instead.")
    if isinstance(prior, ImproperUniform | MaskedDistribution):
        raise ModelError(f"{about} must be proper: a flat one can give an improper posterior.")
    (low, high), (least, most) = support(prior), space_range(parameter, space)
    if not least <= low < high <= most:
        raise ModelError(
            f"{about} covers {low:g} to {high:g}, which does not fit "
            f"{parameter.describe_range(space)}. Choose another, or truncate it."
        )
    # One leaf type, so that a prior with other numbers compiles nothing.
    prior = jax.tree.map(lambda leaf: np.asarray(leaf, float), prior)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPyro's, about draws that round onto an edge
        densities = prior.log_prob(prior.sample(random_key(0), (PRIOR_DRAWS,)))
    if not np.isfinite(densities).any():
        raise ModelError(f"{about} has invalid arguments: {_spell(prior)}.")
    return prior


def _spell(prior: Distribution) -> str:
    base = getattr(prior, "base_dist", None)
    numbers = {name: getattr(prior, name, None) for name in prior.arg_constraints}
    words = [f"{name}={float(v):.6g}" for name, v in numbers.items() if v is not None]
    if base is not None and (not words or "Truncated" in type(prior).__name__):
        words = [
            _spell(base),
            *words,
            *(type(t).__name__ for t in getattr(prior, "transforms", ())),
        ]
    return f"{type(prior).__name__}({', '.join(words)})"
