"""The values of a quantity at which the signed root of the likelihood ratio has given scores."""

from __future__ import annotations

import numpy as np
from scipy import special

from psjax.fitting.confidence.extremes import Ascent, Entries, Local
from psjax.fitting.confidence.region import Region
from psjax.fitting.confidence.skovgaard import Correction
from psjax.fitting.confidence.unfailed import UnfailedGroups, lacks_failures
from psjax.fitting.search.solution import Solution, kept
from psjax.fitting.search.survivors import has_no_failure
from psjax.numerics.runtime import reproducible

_AT_ONCE = 256
_ROUNDS, _SETTLED = 4, 0.005
"""The root is moved so often at most, until it is within this of the one that r* asks for."""
_MOST_WIDENING, _MOST_NARROWING = 1.2, 0.6
"""A larger correction means that its expansion has failed."""
_APART = 1.5
"""A landmark so far from the end of a climb, in some coordinate, may lead to another end."""
_LEVEL = 0.05
"""Within this of the top, and this share of the distance, a landmark is the estimate again."""
_CLOSE = 0.5
"""A landmark is tried if it promises this share of the distance that the climb has reached."""
_BACK, _FELT = 0.15, 0.05
"""So much of the way back from a shoulder, its group is safe again and little else has changed.
The shoulder is tried if that moves the quantity by this share of the distance reached."""
_IN_DOUBT = 0.01
"""With such a chance of a failure in a group that had none, a limit rests on that group."""


def limits_at(
    fit: Solution, entries: Entries, which: np.ndarray, scores: np.ndarray, *, calibrated: bool
) -> np.ndarray:
    """For each entry, the limit with a normal score: above the estimate if that is positive.

    The root is r* if `calibrated`, and else r. A limit that the data do not set is infinite.
    """
    region, found = kept(fit, Region), [np.zeros(0)]
    with reproducible(), np.errstate(all="ignore"):
        for rows in (slice(i, i + _AT_ONCE) for i in range(0, len(which), _AT_ONCE)):
            ascent = Ascent(region, entries, which[rows], np.sign(scores[rows]))
            _walk(ascent, abs(scores[rows]), calibrated)
            found.append(ascent.signs * ascent.limit)
    return np.concatenate(found)


def _walk(ascent: Ascent, scores: np.ndarray, calibrated: bool) -> None:
    region, groups = ascent.region, kept(ascent.region.fit, UnfailedGroups)
    exact = np.sqrt(-2 * special.log_ndtr(-scores))  # the chance of no failure is the tail itself
    unfailed = has_no_failure(region.fit.data)
    roots = exact if unfailed else scores
    ascent.climb(ascent.everyone, roots**2 / 2)
    _try_landmarks(ascent, roots**2 / 2, region.is_plain or groups.are_all_that_is_irregular)
    _try_shoulders(ascent, groups, roots**2 / 2, share=0.0)
    ascent.open_unfinished(roots**2 / 2)
    if unfailed or not calibrated:
        return
    if not region.problem.model.plain.origin:  # a support that moves has no such expansion
        _correct(ascent, groups, scores, exact)
    # A group's exact root is the larger, so its end can be the further one only now.
    _try_shoulders(ascent, groups, exact**2 / 2, share=0.5)


def _correct(ascent: Ascent, groups: UnfailedGroups, scores: np.ndarray, exact: np.ndarray) -> None:
    """Move each limit to where r* has its score, or r is `exact` if it rests on such a group."""
    fit, ends = ascent.region.fit, ascent.here.point
    correction, roots = kept(fit, Correction), scores
    emptied = (correction.has_left(ends) & lacks_failures(fit)) | (groups.drop_at(ends) > _IN_DOUBT)
    rows, tried = np.flatnonzero(np.isfinite(ascent.limit)), np.full((2, len(roots)), np.nan)
    for _ in range(_ROUNDS):
        if not len(rows):
            return
        shift = correction(ascent.here.take(rows), ascent.multiplier[rows])
        wanted = scores[rows] - shift.clip(-_MOST_WIDENING, _MOST_NARROWING)
        wanted = np.where(emptied[rows], exact[rows], np.maximum(wanted, scores[rows] / 4))
        miss = np.nan_to_num(wanted - roots[rows])
        secant = (roots[rows] - tried[0, rows]) / (tried[1, rows] - miss)
        tried[:, rows], roots = (roots[rows], miss), roots.copy()
        roots[rows] += miss * np.nan_to_num(secant, nan=1.0).clip(0.3, 1.5)
        ascent.climb(rows[miss != 0], roots**2 / 2)
        rows = rows[(abs(miss) > _SETTLED) & np.isfinite(ascent.limit[rows])]


def _try_shoulders(ascent: Ascent, groups: UnfailedGroups, drops: np.ndarray, share: float) -> None:
    """Climb again from where a group could have failed, to ends that owe it a share of the drop."""

    def counts(end: Local) -> np.ndarray:
        return groups.drop_at(end.point) > np.maximum(share * end.drop, _IN_DOUBT)

    for shoulder in groups.shoulders:
        pair = shoulder + np.outer([0, _BACK], ascent.region.peak - shoulder)
        points = np.tile(pair, (len(drops), 1, 1))
        at_risk, safe = ascent.values(points, ascent.everyone).T
        reach = np.nan_to_num(ascent.limit - ascent.estimate, posinf=0.0)
        if len(rows := np.flatnonzero((at_risk - safe > _FELT * reach) & (ascent.limit < np.inf))):
            ascent.restart(rows, points[rows, 0], drops, counts)


def _try_landmarks(ascent: Ascent, drops: np.ndarray, has_one_end: bool) -> None:
    """Climb again from the most promising distant point, for a region that has several ends."""
    region, distance = ascent.region, ascent.limit - ascent.estimate
    stuck = ~(distance > 0) & (ascent.limit < np.inf)
    rows = np.flatnonzero(stuck if has_one_end else ascent.limit < np.inf)
    if not len(rows):
        return
    points, below = region.landmarks
    inside = (below < drops.max()) & (below > -0.01)
    points, below = points[inside], below[inside]
    values = ascent.values(np.broadcast_to(points, (len(rows), *points.shape)), rows)
    reach = np.nan_to_num(distance[rows, None], posinf=0.0)
    promise = values + reach * np.sqrt(1 - below.clip(0) / drops[rows, None])
    usable = (below < drops[rows, None]) & ~np.isnan(promise)
    for merit in (values, promise):
        limit = ascent.limit[rows, None]
        apart = abs(points - ascent.here.point[rows, None]).max(axis=-1) > _APART
        hopeful = usable & (apart | (values > limit)) & (promise > limit - (1 - _CLOSE) * reach)
        # Further along a ridge the distribution is the same, and so is the end.
        hopeful &= (below > _LEVEL) | ~(abs(values - ascent.estimate[rows, None]) < _LEVEL * reach)
        if (again := hopeful.any(axis=1)).any():
            chosen = np.where(hopeful, merit, -np.inf).argmax(axis=1)
            ascent.restart(rows[again], points[chosen[again]], drops)
            usable[np.arange(len(rows)), chosen] = False
