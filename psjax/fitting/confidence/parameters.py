"""The limits of a fit's parameters, by any method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from psjax.fitting.confidence.choices import Limits, Method, Request, Side
from psjax.fitting.confidence.region import available
from psjax.fitting.confidence.roots import limits_at
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.survivors import has_one_sided_limit


class Ends(NamedTuple):
    """The coordinates of the lower and upper limits, with the method and side that gave them."""

    coordinates: np.ndarray
    method: str
    side: str

    def by_name(self, fit: Solution) -> Limits:
        """The limits as values of the parameters."""
        found = Limits(fit.limits_by_name(*self.coordinates))
        found.method, found.side = self.method, self.side
        return found


def coordinate(points: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The parameters as the entries of a quantity."""
    return points[np.arange(len(points)), which]


def parameter_ends(fit: Solution, level: float, method: Method | None, side: Side | None) -> Ends:
    """The limits of every parameter. Those of a fixed one are NaN."""
    unfailed = has_one_sided_limit(fit.problem, fit.data)
    request, free = Request.of(level, method, side, unfailed=unfailed), ~fit.problem.held
    used = available(fit, method)
    if used == "delta":
        central = level if request.side in ("both", None) else 1 - 2 * request.tail
        asked = 1 - request.tail if unfailed and request.side else central
        ends = np.array(fit.confidence_coordinates(asked))
        used = "profile" if unfailed else used
    else:
        ends = np.full((2, len(free)), np.nan)
        signs, which = np.nonzero(request.ends[:, None] & free)
        scores = request.score * (2.0 * signs - 1)
        ends[signs, which] = limits_at(fit, coordinate, which, scores, calibrated=used != "profile")
    ends = np.where(request.ends[:, None] | ~free, ends, [[-np.inf], [np.inf]])
    ends[0] = np.where(fit.problem.has_edge, np.maximum(ends[0], 0.0), ends[0])
    return Ends(ends, used, request.side or ("lower" if (ends[1] == np.inf).any() else "upper"))
