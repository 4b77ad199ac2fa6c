"""The estimators that maximise a sum of log probabilities."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax import engine
from psjax.data.sample import Data
from psjax.data.spacings import as_spacings
from psjax.distributions import steps
from psjax.distributions.model import Model
from psjax.distributions.regression import Specification
from psjax.distributions.steps import Chain
from psjax.errors import ModelError, PsjaxError
from psjax.fitting.estimators.base import ESTIMATORS, Estimator
from psjax.likelihood.sharing import refuse_process, shares_frailty
from psjax.numerics.quadrature import logistic_rule
from psjax.numerics.runtime import program

_LOG_ODDS, _WEIGHTS = logistic_rule(spacing=0.25, reach=30)
_AT_ONCE = 32


class _OfProbabilities(Estimator):
    """An estimator whose objective is a log-likelihood, so that its curvature is information."""

    sums_log_probabilities = has_covariance = True

    def pack(self, rows: Data) -> engine.Packed:
        return engine.pack(rows)

    def stack(self, rows: Data) -> Iterator[engine.Stacked] | None:
        plain = all(
            column is None for column in (rows.entry, rows.cutoff, rows.cause, rows.background)
        )
        return engine.stack(rows) if plain else None

    def terms(self, chain: Chain, block: Array) -> list[Array]:
        return engine.likelihood_terms(chain, block)

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        return inverse_curvature

    @property
    def at_maximum(self) -> str:
        return "The score is zero and the observed information is positive definite."


class MaximumLikelihood(_OfProbabilities):
    """Σ log f over the failures, and the log probability of every other row."""

    name, objective = "mle", "likelihood"
    has_kernel = True

    def rows(self, data: Data) -> Data:
        return data

    @property
    def remark(self) -> str:
        return ""


class MaximumSpacings(_OfProbabilities):
    """Σ log(F(xᵢ) − F(xᵢ₋₁)), which is bounded where the likelihood is not."""

    name, objective = "mps", "product of spacings"

    def rows(self, data: Data) -> Data:
        return as_spacings(data)


class BiasCorrected(_OfProbabilities):
    """The maximum-likelihood estimate less its bias of order 1/n (Cox & Snell 1968)."""

    name, objective = "bias_corrected", "likelihood"

    def finished(
        self, model: Model, coordinates: np.ndarray, covariance: np.ndarray, rows: Data
    ) -> tuple[np.ndarray, np.ndarray]:
        if model.origin or model.has_cure_stage:
            raise ModelError("The bias of order 1/n is not defined with a threshold or a cure.")
        free = ~np.isnan(covariance.diagonal(0, -2, -1))
        padded = np.resize(
            np.nan_to_num(coordinates), (-(-len(free) // _AT_ONCE), _AT_ONCE, free.shape[1])
        )
        found = zip(*(_cumulants(model, chunk) for chunk in padded), strict=True)
        information, third = (np.concatenate(parts)[: len(free)] for parts in found)
        both, n = free[:, :, None] & free[:, None], np.reshape(rows.n, (-1, 1))
        usable = np.where(both & np.isfinite(information), information, np.eye(free.shape[1]))
        inverse = np.linalg.pinv(usable, hermitian=True) * both
        third = np.where(both[..., None] & free[:, None, None], third, 0.0)
        bias = -np.einsum("nar,nst,nrst->na", inverse, inverse, third) / (2 * n)
        corrected = _less_bias(model, coordinates, bias, inverse.diagonal(0, -2, -1) / n)
        return np.where(free & np.isfinite(corrected), corrected, coordinates), covariance

    @property
    def remark(self) -> str:
        return "Each estimate with a standard error is the maximum's, less its bias of order 1/n."


@program(static=1)
def _cumulants(model: Model, points: Array) -> tuple[Array, Array]:
    """At each point, E[ℓᵣℓₛ] and E[ℓᵣ(ℓₛℓₜ + ℓₛₜ)] for one unit, in the coordinates."""

    def at(v: Array) -> tuple[Array, Array]:
        log_x = steps.inverse(model.chain(list(v)), jnp.asarray(_LOG_ODDS))
        score, hessian = engine.derivatives(lambda w: steps.log_density(model.chain(w), log_x), v)
        weighted = score * _WEIGHTS
        return weighted @ score.T, jnp.einsum(
            "ri,sti->rst", weighted, hessian + score * score[:, None]
        )

    return jax.lax.map(at, points)


@np.errstate(all="ignore")
def _less_bias(model: Model, v: np.ndarray, bias: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Corrected as parameters or, where that would leave the range, as coordinates."""
    corrected = v - bias
    for i, link in enumerate(p.link for p in model.parameters):
        bend = (link.slope(v[:, i] + 1e-5) - link.slope(v[:, i] - 1e-5)) / 2e-5
        value = link.value(v[:, i]) - link.slope(v[:, i]) * bias[:, i] - bend * variance[:, i] / 2
        inside = (value > link.low) & (value < link.high)
        corrected[:, i] = np.where(inside, link.coordinate(value), corrected[:, i])
    edged = np.array([p.from_zero for p in model.parameters])
    return np.where(edged, np.maximum(corrected, 0), corrected)


LIKELIHOOD = ESTIMATORS["mle"]


def check_estimator(
    estimator: Estimator, model: Specification, data: Data, *, robust: bool
) -> None:
    """Refuse any but maximum likelihood where only the likelihood says what the rows mean."""
    if robust and estimator != LIKELIHOOD:
        raise PsjaxError(f"Robust errors are for maximum likelihood, not for {estimator.name}.")
    if data.cause is not None and estimator != LIKELIHOOD:
        raise PsjaxError(f"Causes of failure need maximum likelihood, not {estimator.name}.")
    if estimator != LIKELIHOOD:
        refuse_process(model, f"The estimator {estimator.name}")
    if (data.background is not None or shares_frailty(model, data)) and estimator != LIKELIHOOD:
        raise PsjaxError(
            f"A background or a shared frailty needs maximum likelihood, not {estimator.name}."
        )
