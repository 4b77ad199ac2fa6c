"""What a model with exposure predicts for a unit whose stress follows a profile."""

from __future__ import annotations

import functools

import numpy as np

from psjax.data.files.profiles import Profile
from psjax.data.formulas.design import design_for
from psjax.distributions.regression import Specification
from psjax.distributions.stages import EXPOSURE
from psjax.errors import PsjaxError
from psjax.inference.estimands import OfModel
from psjax.inference.scales import LOG, SURVIVAL
from psjax.inference.uncertainty import Interval, Method, Side, Uncertainty


def band_under(
    known: Uncertainty,
    profile: Profile,
    curve: str,
    at: np.ndarray,
    level: float,
    method: Method,
    side: Side | None,
) -> Interval:
    """The limits of "sf" or "hazard" at some ages, or of "ppf" at some probabilities."""
    model = known.fit.model
    if model.plain.process != EXPOSURE or "scale" not in model.formulas:
        raise PsjaxError("A profile is for a model with +exposure, and a formula for its scale.")
    design = design_for(model, profile.stresses)
    assert design is not None
    for name, column in zip(model.slopes, design.T, strict=True):
        if model.slopes[name] != "scale" and np.ptp(column):
            raise PsjaxError(f"Only the scale may change from step to step, and {name} does.")
    function = functools.partial(_curve, profile.starts, design, curve, at)
    estimand = OfModel(function, SURVIVAL if curve == "sf" else LOG)
    found = known.limits(estimand, level, method, side)
    if method == found.method == "delta":
        known.doubt_delta(estimand, found)
    return found


def _curve(
    starts: np.ndarray,
    design: np.ndarray,
    curve: str,
    at: np.ndarray,
    model: Specification,
    points: np.ndarray,
) -> np.ndarray:
    """Through the ages at which the first step's stress alone would have done as much harm."""
    inner = model.of_rows(list(points.T[..., None]), design)
    log_scales = np.asarray(inner[model.of_row.param_names.index("scale")])
    paces = np.exp(log_scales[:, :1] - log_scales)
    reached = np.pad(np.cumsum(paces[:, :-1] * np.diff(starts), axis=1), ((0, 0), (1, 0)))
    first = model.distribution(points[:, None], design[0])
    if curve == "ppf":
        ages = np.asarray(first.ppf(at))
        step = (reached[:, None, 1:] < ages[..., None]).sum(axis=-1)
        before, pace = (np.take_along_axis(x, step, 1) for x in (reached, paces))
        return np.asarray(starts[step] + (ages - before) / pace)
    step = np.searchsorted(starts, at).clip(1) - 1
    ages = reached[:, step] + paces[:, step] * (at - starts[step])
    return np.asarray(first.sf(ages) if curve == "sf" else first.hazard(ages) * paces[:, step])
