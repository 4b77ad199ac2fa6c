"""New samples like the data, and their fits, a bounded batch at a time."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

import numpy as np

from psjax.data.plans import Plan
from psjax.data.sample import Data
from psjax.data.sampling import is_sampled
from psjax.engine import Batch
from psjax.errors import DataError
from psjax.fitting.batches.each import fit_each
from psjax.fitting.batches.review import Scrutiny
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.result import Fit
from psjax.likelihood.sharing import shares_frailty
from psjax.likelihood.simulation import draw_like, one_row_a_unit, require_known_watch
from psjax.numerics.runtime import reproducible

Kind: TypeAlias = Literal["parametric", "nonparametric"]

_NUMBERS_AT_ONCE = 2**20


def resample(
    fit: Fit,
    kind: Kind,
    count: int,
    seed: int,
    censoring: Mapping[str, object] | None = None,
    *,
    guess_inspections: bool = False,
) -> Iterator[Data]:
    """`count` samples, in batches: drawn from the fitted distribution, or from the rows."""
    rng = np.random.default_rng(seed)
    parametric = kind == "parametric"
    codes = fit.sandwich and fit.sandwich.codes
    shared = shares_frailty(fit.model, fit.data)
    if parametric and not guess_inspections:
        require_known_watch(fit.data)
    if parametric and codes is not None:
        raise DataError(
            "The model says nothing of how the rows of a cluster depend on each other, so samples "
            "like these cannot be simulated. The nonparametric bootstrap resamples the clusters."
        )
    data = one_row_a_unit(fit.data) if parametric else fit.data
    if codes is None and fit.sandwich and is_sampled(data):
        codes = np.arange(len(data))
    if codes is None and data.unit is not None:
        codes = np.asarray(data.unit, int)
    dist = fit.model.distribution(fit.coordinates, data.design) if parametric else None
    plan = _plan(fit.data, censoring, shared) if parametric else None
    size = min(count, max(1, _NUMBERS_AT_ONCE // len(data)))
    for first in range(0, count, size):
        # Always one shape, so that it compiles once.
        if dist and plan:
            with reproducible():
                lives = dist.isf(np.exp(-plan.hazards(rng.exponential(size=(size, len(data))))))
            batch = plan.observe(np.clip(np.asarray(lives), 1e-300, 1e300))
        elif dist:
            batch = draw_like(dist, data, size, rng)
        else:
            batch = _from_rows(data, size, rng, codes, shared)
        yield batch.take(slice(count - first))


def _plan(data: Data, censoring: Mapping[str, object] | None, shared: bool) -> Plan | None:
    """The plan of the test, as the user gives it or as a column of removals did."""
    if censoring is not None:
        if shared or not data.is_time_and_event:
            raise DataError("A censoring plan is for times and events alone, with no covariates.")
        return Plan.of(censoring, round(data.n))
    if data.unit is not None or not data.progressive:
        return None
    failures, censored = np.sort(data.lower[data.upper < np.inf]), data.upper == np.inf
    at = np.searchsorted(failures, data.lower[censored], "right") - 1
    return Plan.progressive(np.bincount(at, data.weights[censored], len(failures)).astype(int))


def refit(
    fit: Fit, samples: Data, *, search: bool, among: int = 0, statuses: bool = True
) -> Fitted:
    """The samples' fits by the same estimator, from the fit's own estimate or from every start.

    They are a part of `among` samples in all. Without `statuses`, a ridge may be left undiagnosed.
    """
    scrutiny = Scrutiny.SEARCH if statuses else Scrutiny.NONE
    if search or (fit.method != LIKELIHOOD and not statuses):
        scrutiny = Scrutiny.DIAGNOSIS
    alike = samples.is_time_and_event and fit.data.is_time_and_event and fit.method == LIKELIHOOD
    rows = max(samples.lower.shape[1], len(fit.data))
    batch = Batch(max(among, len(samples)), rows, search, after_fit=alike and not search)
    starts = np.tile(fit.coordinates, (len(samples), 1))
    return fit_each(fit.problem.bare, samples, starts, scrutiny, batch, fit.method, fit)


def runs_in_batches(fit: Fit) -> bool:
    """Whether its refits share one compiled loop, and so are many times faster."""
    return fit.method.sums_log_probabilities and not (
        fit.model.formulas or shares_frailty(fit.model, fit.data)
    )


def _from_rows(
    data: Data, count: int, rng: np.random.Generator, codes: np.ndarray | None, shared: bool
) -> Data:
    """Units drawn with replacement or, with `codes`, whole clusters."""
    weight = data.weights
    if codes is not None:
        if (present := np.bincount(codes, weight) > 0).sum() < 2:
            raise DataError("One unit cannot be resampled. Use the parametric bootstrap.")
        drawn = rng.multinomial(present.sum(), present / present.sum(), count)
        if shared:  # a weight would make one unit larger, where two alike are wanted
            return data.repeated(count).replaced(copies=1.0 * drawn[:, codes])
        return data.repeated(count).with_weight(drawn[:, codes] * weight)
    return data.repeated(count).with_weight(
        1.0 * rng.multinomial(max(1, round(data.n)), weight / weight.sum(), count)
    )
