"""Which rows of the data are units that are still running."""

import numpy as np
from scipy import special

from psjax.data.columns import rounded
from psjax.data.files.spells import spells_of
from psjax.data.grid import grid_step
from psjax.data.sample import Data
from psjax.errors import PsjaxError, warn_user
from psjax.fitting.result import Fit

_MOST_SHIFTS = 300
_BY_CHANCE = 0.004
"""Entries that meet ends so often that chance is less likely than this are no accident."""


def still_running(fit: Fit) -> np.ndarray:
    """The right-censored rows, less those withdrawn and the spells that another row continues."""
    data = fit.data
    running = np.asarray(data.upper == np.inf) & (data.weights > 0)
    if data.withdrawn is not None:  # `removed` or an id has said which rows are over
        return running & (np.asarray(data.withdrawn) == 0)
    if data.entry is None or not running.any():
        return running
    codes = fit.sandwich and fit.sandwich.codes
    if codes is None or (spells := spells_of(data, codes)) is None:
        return running & ~_closed_by_times(data, running)
    if spells.has_gaps:
        raise _unsure("The rows of each cluster follow one another, with gaps")
    return running & ~spells.closed


def _closed_by_times(data: Data, censored: np.ndarray) -> np.ndarray:
    """The censored rows at whose end another row enters, if it is plain which those are."""
    assert data.entry is not None
    entry, end, weights = rounded(data.entry), rounded(data.lower), data.weights
    late = (weights > 0) & (entry > entry[weights > 0].min())
    censored = censored & (end > entry)
    times, at = np.unique(np.append(entry, end), return_inverse=True)
    entering, ending = (
        np.bincount(positions, weights * rows, len(times))
        for positions, rows in zip(at.reshape(2, -1), (late, censored), strict=True)
    )
    met = (entering > 0) & (ending > 0)
    if not met.any():
        return np.zeros(len(data), bool)
    follows = late[1:] & (entry[1:] == end[:-1]) & (weights[1:] == weights[:-1])
    if follows.sum() == late.sum():
        return np.append(follows, False)
    balanced, step = np.allclose(entering[met], ending[met]), _step(times)
    if balanced and (step is None or met.sum() == (entering > 0).sum()):
        return met[at[len(data) :]]
    accounted_for = (entering <= ending).all()
    if step is None or accounted_for or not _by_chance(entry, end, late, censored, step):
        raise _unsure("Some rows enter just where others are censored")
    warn_user(
        "Some rows enter just where others are censored, but no more often than by chance, so each "
        "row is taken for a unit. If they are start–stop rows, give the ages of the units at risk."
    )
    return np.zeros(len(data), bool)


def _by_chance(
    entry: np.ndarray, end: np.ndarray, late: np.ndarray, censored: np.ndarray, step: float
) -> bool:
    """Whether entries meet ends no more than they would a few steps, or a few rows, away."""
    entry, end = np.round((entry - end.min()) / step), np.round((end - end.min()) / step)
    # Near enough that ends are about as dense there.
    reach = int(np.clip(np.ptp(np.quantile(end[censored], [0.1, 0.9])) / 20, 2, _MOST_SHIFTS))
    starts, counts = np.unique(entry[late], return_counts=True)
    ends, shifts = np.unique(end[censored]), sorted(range(-reach, reach + 1), key=abs)
    anywhere = [counts @ np.isin(starts + shift, ends) for shift in shifts]
    lags, ended = range(1, min(len(end), _MOST_SHIFTS)), np.where(censored, end, np.nan)
    in_order = [(late & (entry == np.roll(ended, lag))).sum() for lag in lags]
    # Given their total, counts with one mean are binomial.
    return all(
        special.bdtrc(found[0] - 1, sum(found), 1 / len(found)) > _BY_CHANCE
        for found in (anywhere, in_order)
    )


def _step(times: np.ndarray) -> float | None:
    """The step of the grid that the times were recorded on, if it is coarse enough for ties."""
    decimals = (10.0**-digits for digits in range(7))
    whole = (step for step in decimals if abs(times / step - np.round(times / step)).max() < 1e-4)
    return grid_step(times) or next((step for step in whole if step < times.max()), None)


def _unsure(reason: str) -> PsjaxError:
    return PsjaxError(
        f"{reason}, so these may be start–stop rows, and it cannot be told which units are still "
        "running. Give the ages of the units at risk, or fit a table that has an id column."
    )
