"""What each row says against a fit."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from psjax.data.background import accumulated
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.numerics.runtime import Values

Kind: TypeAlias = Literal["cox_snell", "martingale", "deviance", "quantile"]


def hazard_at(data: Data, dist: Distribution, times: Values) -> np.ndarray:
    """The cumulative hazard of any cause. It is 0 and infinite where the time is."""
    found = np.clip(dist.cumulative_hazard(times) + accumulated(data, times), 1e-300, 1e300)
    return np.where((times > 0) & (times < np.inf), found, times)


def cox_snell(data: Data, dist: Distribution) -> Data:
    """The data with each time t as its cumulative hazard, H(t)."""
    bounds = {name: getattr(data, name) for name in ("lower", "upper", "entry", "cutoff")}
    mapped = {name: hazard_at(data, dist, x) for name, x in bounds.items() if x is not None}
    return Data(**mapped, weight=data.weight, weight_kind=data.weight_kind)  # type: ignore[arg-type]


@np.errstate(all="ignore")
def exponential_bounds(data: Data, dist: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Each row's bounds on a scale where, given that it was sampled, it is a unit exponential."""
    entered = 0.0 if data.entry is None else hazard_at(data, dist, data.entry)
    lower, upper = (np.maximum(hazard_at(data, dist, x) - entered, 0) for x in data.bounds[:2])  # type: ignore[arg-type]
    if data.cutoff is None:
        return lower, upper
    room = hazard_at(data, dist, data.cutoff) - entered

    def given_cutoff(x: np.ndarray) -> np.ndarray:
        left = np.log(-np.expm1(np.minimum(x - room, -1e-300)) / -np.expm1(-room))
        return np.where(room < np.inf, x - left, x)

    return given_cutoff(lower), given_cutoff(upper)


@np.errstate(all="ignore")
def residuals(kind: Kind, lower: np.ndarray, upper: np.ndarray, seed: int) -> np.ndarray:
    """The residuals of rows with these `exponential_bounds`."""
    gap, failed = upper - lower, upper < np.inf
    if kind == "quantile":
        within = np.random.default_rng(seed).random(len(lower))
        return np.asarray(-special.ndtri_exp(np.log1p(within * np.expm1(-gap)) - lower))
    if kind == "martingale":  # 1 less the mean of the exponential between its bounds
        return np.where(failed, 1 / special.exprel(gap), 0.0) - lower
    # The best that a factor on the hazard could do for the row alone.
    factor = np.where(gap > 0, np.log1p(gap / lower) / gap, 1 / lower)
    gain = (1 - factor) * lower + np.log(
        factor * special.exprel(-factor * gap) / special.exprel(-gap)
    )
    gain = np.where(failed, np.where(lower > 0, gain, -np.log(-np.expm1(-upper))), lower)
    return np.where(failed & ~(factor < 1), -1, 1) * np.sqrt(2 * np.maximum(gain, 0))
