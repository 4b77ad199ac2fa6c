"""A plan checked by simulating its test many times, and fitting each."""

from __future__ import annotations

import numpy as np

from psjax.data.sample import Data
from psjax.engine import Batch
from psjax.fitting.batches.each import fit_each
from psjax.fitting.batches.review import Scrutiny
from psjax.inference.planning.assumptions import Aim
from psjax.numerics.runtime import reproducible

_NUMBERS_AT_ONCE = 2**20


def simulated_errors(
    aim: Aim,
    design: np.ndarray | None,
    counts: np.ndarray,
    time: float,
    replications: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The error in the log of the quantity in each test. One with no estimate is infinitely out."""
    assumed, errors = aim.assumed, np.full(replications, np.inf)
    dist = assumed.dist(design)
    failing = np.asarray(dist.cdf(min(time, 1e300)))
    failures = rng.binomial(counts, failing[:, 0], (replications, len(counts)))
    # Only the failures need rows of their own. The survivors of a level share one.
    level = np.repeat(np.arange(len(counts)), failures.max(axis=0) + 1)
    rank = np.arange(len(level)) - np.searchsorted(level, level)
    rows, usable = None if design is None else design[level], np.flatnonzero(failures.any(axis=1))
    each = assumed.problem.model.distribution(assumed.coordinates, rows)
    step, batch = max(1, _NUMBERS_AT_ONCE // len(level)), Batch(len(usable), len(level), False)
    for some in (usable[first : first + step] for first in range(0, len(usable), step)):
        failed = failures[some][:, level]
        with reproducible():
            lives = np.asarray(each.ppf(failing[level, 0] * (1 - rng.random(failed.shape))))
        lives = np.where(rank > 0, lives, time).clip(1e-300, min(time, 1e300))
        weight = np.where(rank > 0, rank <= failed, counts[level] - failed)
        samples = Data(lives, (rank > 0) & (failed >= 0), weight=weight).replaced(design=rows)
        starts = np.tile(assumed.coordinates, (len(some), 1))
        fitted = fit_each(assumed.problem, samples, starts, Scrutiny.NONE, batch)
        errors[some] = np.nan_to_num(aim.errors_at(fitted.coordinates), nan=np.inf, posinf=np.inf)
    return errors
