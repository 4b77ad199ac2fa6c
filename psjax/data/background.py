"""The background hazard over a row's whole watch, where the likelihood needs only its end.

A life table gives it exactly. A column's one rate for each row is taken to hold throughout.
"""

import numpy as np

from psjax.data.columns import mean_rates
from psjax.data.sample import Data
from psjax.numerics.runtime import Values


def accumulated(data: Data, times: Values) -> np.ndarray:
    """Each row's cumulative background hazard, at times whose last axis is the rows."""
    if data.background is None:
        return np.zeros(np.shape(times))
    finite = np.where(times < np.inf, times, 0.0)
    found = data.population.at(finite)[1] if data.population else data.background * finite
    return np.where(times < np.inf, found, np.inf)


def other_deaths(data: Data, exponentials: np.ndarray) -> np.ndarray:
    """When other causes would end each row's life, after so much more cumulative hazard."""
    hazards = exponentials + accumulated(data, 0 * data.lower if data.entry is None else data.entry)
    if data.population:
        return data.population.time_of(hazards)
    with np.errstate(divide="ignore"):
        return hazards / np.asarray(data.background)


def rates_for(data: Data, samples: Data) -> Values | None:
    """The background column of other samples of the same people."""
    if data.population:
        return mean_rates(data.population, np.asarray(samples.lower), np.asarray(samples.upper))
    shape = samples.lower.shape
    return None if data.background is None else np.broadcast_to(data.background, shape)
