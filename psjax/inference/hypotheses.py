"""Wald and likelihood-ratio tests."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from psjax.data.sample import Data
from psjax.errors import ModelError, PsjaxError, check_choice, check_count
from psjax.fitting.result import Fit
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import RUNAWAY, absolute_inverse
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.inference import fisher
from psjax.inference.nesting import held_without_covariates, require_nested_columns
from psjax.inference.profiles import require_likelihood
from psjax.inference.resampling import refit, resample
from psjax.likelihood.problem import Problem, check_values
from psjax.likelihood.sharing import shares_frailty
from psjax.likelihood.simulation import one_row_a_unit
from psjax.output.progress import progress_bar

_REFERENCES = ("auto", "bootstrap")
_IDEAL_UNITS = 3000
"""The units in an ideal sample: enough to tell close families apart, yet few for rounding."""
_ZERO = 1e-8
"""A statistic this small is rounding, and falls on the mixture's atom at 0."""
_TIE = 1e-6
"""A simulated statistic this near the observed one ties with it: both come from a search."""
_ON_EDGE = 1e-3
"""How near 0 a coordinate fitted to an ideal sample comes when its true value is 0."""
_SINGULAR = 1e-7
"""An eigenvalue of the scaled information below this is 0, but for the error of the quadrature."""
_PERFECT = 1e-4
"""The log-likelihood that a search may leave unclaimed when the larger model holds the null."""


class Test(NamedTuple):
    """A test's statistic and p-value, with the distribution that it was referred to.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> test = psjax.wald_test(fit, {"shape": 5})
        >>> test.df, test.reference
        (1, 'χ² on 1 df')
    """

    statistic: float
    """Larger values speak against the null."""
    df: int
    """How many more free parameters the alternative has."""
    pvalue: float
    """The probability under the null of a statistic at least as large."""
    reference: str
    """The distribution that gave the p-value, in words."""

    def __str__(self) -> str:
        return f"statistic {self.statistic:.4g}, p = {self.pvalue:.4g}, from {self.reference}"


def wald_test(fit: Fit, values: Mapping[str, float]) -> Test:
    """Wald's test that parameters have these values: dᵀV⁻¹d, referred to χ².

    d is the estimate less the values and V its covariance, both in the unconstrained coordinates.
    So the test of one parameter rejects exactly the values outside `fit.confint`. At θ = 0 in the
    classical space it is one-sided.

    Args:
        fit: a fit with standard errors.
        values: one number for each parameter to test.

    Returns:
        The statistic and p-value, with one degree of freedom for each value.

    Raises:
        ModelError: if a name is unknown, or a value is out of range.
        PsjaxError: if a parameter has no standard error, or two values are on the space's edge.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> round(psjax.wald_test(fit, {"shape": 5}).pvalue, 2)
        0.15
    """
    checked = check_values(fit.model, fit.space, values, "values")
    if not checked or any(map(np.ndim, checked.values())):
        raise ModelError("Give one number for each parameter to test, such as {'shape': 1}.")
    tested = np.isin(fit.model.param_names, list(checked))
    covariance = fit.covariance[np.ix_(tested, tested)]
    if np.isnan(covariance).any():
        raise PsjaxError(f"A Wald test needs standard errors. {fit.message} Try psjax.lr_test.")
    null = np.array(
        [p.link.coordinate(checked[p.name]) for p in fit.model.parameters if p.name in checked]
    )
    edges = int((fit.problem.has_edge[tested] & (null == 0)).sum())
    if edges > 1:
        raise PsjaxError("With two values on the edge of the space, use psjax.lr_test.")
    difference = fit.coordinates[tested] - null
    return asymptotic_test(
        float(difference @ np.linalg.solve(covariance, difference)), len(null), edges
    )


def lr_test(
    null: Fit,
    alternative: Fit,
    *,
    reference: Literal["auto", "bootstrap"] = "auto",
    replications: int = 999,
    seed: int = 0,
    progress: bool | None = None,
) -> Test:
    """The likelihood-ratio test of a fit against a larger model's on the same data: 2(ℓ₁ − ℓ₀).

    The reference is χ², or an equal mixture of two χ² if the null is on one edge of the larger
    space. It is a parametric bootstrap if the information is singular there, or the null is only a
    limit of the larger model, or on several edges. Regressions nest if the larger one's columns
    span the null's, however each is coded. No frailty is an edge of the gamma, inverse Gaussian and
    lognormal ones, and needs the bootstrap under any other.

    Args:
        null: the fit of the smaller model.
        alternative: the fit of the larger one.
        reference: "auto" chooses as above. "bootstrap" forces that, even without nesting.
        replications: the samples of a bootstrap.
        seed: decides those samples.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        The statistic and p-value, with the reference that was used and why.

    Raises:
        PsjaxError: if the fits are of different data or not by maximum likelihood or, under
            "auto", the null is not a special case of the alternative.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> null = psjax.fit("weibull", data, fixed={"shape": 5})
        >>> test = psjax.lr_test(null, psjax.fit("weibull", data))
        >>> round(test.statistic, 1), test.reference
        (2.0, 'χ² on 1 df')
    """
    check_choice("reference", reference, _REFERENCES)
    for fit in (null, alternative):
        require_likelihood(fit, "A likelihood-ratio test")
    alike = null.model.plain.process == alternative.model.plain.process
    if not (alike and null.data.has_times_of(alternative.data)):
        raise PsjaxError("The two fits are of different data.")
    if (null.data.cause is None) != (alternative.data.cause is None):
        raise PsjaxError("Only one of the fits uses the causes of failure. Fit both without them.")
    if null.model.plain.frailty and not np.array_equal(null.data.unit, alternative.data.unit):  # type: ignore[arg-type]
        raise PsjaxError("The two fits share their frailties among different units.")
    statistic, df = 2 * (alternative.loglik - null.loglik), alternative.k - null.k
    reason = "asked for"
    if reference == "auto":
        if df <= 0:
            raise PsjaxError("The null comes first, and must have fewer free parameters.")
        edges, reason = _locate_with_frailty(*_without_covariates(null, alternative))
        statistic = max(statistic, 0.0)
        if not reason:
            return asymptotic_test(statistic, df, edges)

    check_count("replications", replications)
    simulated = []
    with progress_bar("Refitting", replications, progress) as advance:
        for samples in resample(null, "parametric", replications, check_count("seed", seed, 0)):
            small, large = (_refitted_loglik(fit, samples) for fit in (null, alternative))
            gain = 2 * (large - small)
            simulated.append(np.maximum(gain, 0) if reference == "auto" else gain)
            advance(len(samples))
    pvalue, used = simulated_pvalue(statistic - _TIE, np.concatenate(simulated))
    return Test(statistic, df, pvalue, f"a bootstrap of {used:,} samples ({reason})")


def _refitted_loglik(fit: Fit, samples: Data) -> np.ndarray:
    """The samples come with the null's columns, and each fit needs its own."""
    units = one_row_a_unit(fit.data)
    if shares_frailty(fit.model, units):  # which the null's data need not have
        samples = samples.in_units_of(units)
    return refit(fit, samples.with_covariates(units.covariates, units.design), search=True).loglik


def simulated_pvalue(observed: float, simulated: np.ndarray) -> tuple[float, int]:
    """(1 + those at least as large)/(1 + all), and how many simulated values exist."""
    used = int((~np.isnan(simulated)).sum())
    defined = used and not np.isnan(observed)
    return (1 + int((simulated >= observed).sum())) / (1 + used) if defined else np.nan, used


def asymptotic_test(statistic: float, df: int, edges: int) -> Test:
    """The test by χ² or, with the null on one edge of the space, by its mixture."""
    pvalue = float(special.chdtrc(df, statistic))
    if not edges:
        return Test(statistic, df, pvalue, f"χ² on {df} df")
    fewer = float(special.chdtrc(df - 1, statistic)) if df > 1 else float(statistic < _ZERO)
    name = f"an equal mixture of χ² on {df - 1} and {df} df (Self & Liang 1987)"
    return Test(statistic, df, 1.0 if statistic < _ZERO else (pvalue + fewer) / 2, name)


def _without_covariates(null: Fit, alternative: Fit) -> tuple[Fit, Problem]:
    """The null at its mean row, and the larger problem, once their columns are known to nest."""
    if not alternative.model.formulas and not null.model.formulas:
        return null, alternative.problem
    require_nested_columns(null, alternative)

    design = null.data.design
    dist = null.model.distribution(null.coordinates, design if design is None else design.mean(0))
    coordinates = dist.coordinates[
        : len(null.model.plain.parameters)
    ]  # any hazard or odds ratio is 1
    at_mean = null.estimate._replace(coordinates=np.array(coordinates))
    fixed = {name: v for name, v in null.fixed.items() if name in null.model.plain.param_names}
    # Where the null varies too, the columns have shown that the larger model can follow it.
    held = held_without_covariates(alternative, besides=null.model.formulas)
    return (
        Fit(Problem.of(null.model.plain, null.space, fixed), null.data, (at_mean,)),
        Problem.of(alternative.model.plain, alternative.space, held),
    )


def _locate_with_frailty(null: Fit, problem: Problem) -> tuple[int, str]:
    """`_locate` among units of equal frailty. No frailty is one more edge, at a variance of 0."""
    own, larger = null.model.plain.frailty, problem.model.plain.frailty
    if larger is None:
        return _locate(null, problem)
    if own not in (None, larger):
        raise PsjaxError(
            f"{own} is not a special case of {larger}. Compare them by AIC, or pass "
            'reference="bootstrap".'
        )

    def without(given: Problem) -> Problem:
        model = given.model.plain.without_frailty
        fixed = {name: value for name, value in given.fixed if name in model.param_names}
        return Problem.of(model, given.space, fixed)

    small, large = without(null.problem), without(problem)
    is_held = len(large.fixed) < len(problem.fixed)
    if is_held and not set(problem.fixed) - set(large.fixed) <= set(null.fixed.items()):
        raise PsjaxError(f"The larger model's frailty is fixed, so {null.model} is no case of it.")
    kept = np.isin(null.model.param_names, small.model.param_names)
    plain = Fit(small, null.data, (null.estimate._replace(coordinates=null.coordinates[kept]),))
    if small == large:
        edges, reason = 0, f"the null fit is {null.status}" * (null.status != Status.CONVERGED)
    else:
        edges, reason = _locate(plain, large)
    if own or reason:
        return edges, reason
    if not larger.law.has_regular_null:
        return edges, f"no frailty is an irregular case of {larger}"
    return edges + 1, "the null is on several edges" * bool(edges)


def _locate(null: Fit, problem: Problem) -> tuple[int, str]:
    """The edges of the larger space that the null is on, and why χ² theory fails, if it does.

    The larger model is fitted to an ideal sample from the null. If they are nested it fits that
    perfectly, and its estimate is where the null lies in it.
    """
    if problem.model.plain.is_system and null.model.plain.core != problem.model.plain.core:
        _embed(null, problem, _ideal_intervals(null))
        return 0, "a part that is not there has parameters that nothing identifies"
    dist = null.model.distribution(null.coordinates, None)
    staged = any(
        model.plain.origin or model.plain.has_cure_stage for model in (null.model, problem.model)
    )
    if staged or (null.model.plain.can_be_defective and dist.cure_fraction() > 0):
        # The support ends at a parameter, or a share of units is never seen to fail.
        if null.model != problem.model or not set(problem.fixed) <= set(null.fixed.items()):
            _embed(null, problem, _ideal_intervals(null))
        same = null.model == problem.model and null.model.plain.origin not in null.fixed
        regular = same and null.status == Status.CONVERGED and not problem.has_edge.any()
        return 0, "" if regular else "a cure fraction or threshold makes the test irregular"
    times = np.asarray(dist.ppf(special.expit(fisher.LOG_ODDS[::3])))
    # Beyond log odds of ±28 the weights are below 1e-12, and add only rounding.
    usable = (times > 0) & (times < np.inf) & (abs(fisher.LOG_ODDS[::3]) < 28)
    ideal = Sample(Data(times[usable], weight=_IDEAL_UNITS * fisher.WEIGHTS[::3][usable]))
    inside = _embed(null, problem, ideal)
    coordinates = inside.coordinates
    edges = int((problem.has_edge & (coordinates < _ON_EDGE)).sum())
    far = abs(problem.to_search(coordinates) - Maximiser(problem, ideal).centre) > RUNAWAY
    information = np.asarray(fisher.in_coordinates(problem.model, coordinates, np.inf))
    if null.status != Status.CONVERGED:
        return edges, f"the null fit is {null.status}"
    if inside.status == Status.NO_FINITE_MAXIMUM and far.any():
        return edges, "the null is only a limit of the larger model"
    singular = (
        not np.isfinite(information).all()
        or absolute_inverse(information, ~problem.held)[1] < _SINGULAR
    )
    if singular or inside.status not in (Status.CONVERGED, Status.BOUNDARY):
        return edges, "the information is singular at the null"
    return edges, "the null is on several edges" if edges > 1 else ""


def _ideal_intervals(null: Fit) -> Sample:
    """The expected counts between quantiles. Unlike times, they can hold units that never fail."""
    dist = null.model.distribution(null.coordinates, None)
    failing = special.expit(np.linspace(-8, 8, 65)) * (1 - float(dist.cure_fraction()))
    edges = np.unique(np.hstack([0.0, np.nan_to_num(dist.ppf(failing), posinf=0.0), np.inf]))
    shares = np.diff(np.append(dist.cdf(edges[:-1]), 1.0)).clip(0)
    return Sample(Data(lower=edges[:-1], upper=edges[1:], weight=_IDEAL_UNITS * shares))


def _embed(null: Fit, larger: Problem, ideal: Sample) -> Solution:
    """The larger model's fit to an ideal sample from the null, which must be perfect."""
    inside = solve(larger.bare, ideal)
    of_null = Maximiser(null.problem.bare, ideal)
    if inside.loglik < of_null.value_at(null.coordinates) - _PERFECT:
        raise PsjaxError(
            f"{null.model} as fitted is not a special case of {larger.model}. Compare them "
            'by AIC, or pass reference="bootstrap".'
        )
    return inside
