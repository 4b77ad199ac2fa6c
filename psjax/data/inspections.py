"""When units were looked at, as far as the intervals in which they failed show it."""

import numpy as np

from psjax.data.sample import Data

_MOST_INSPECTIONS = 40
_MOST_VISITS = 200


def common_inspections(data: Data) -> np.ndarray | None:
    """The edges of the intervals in which a failure is found, if all units have the same few."""
    if (data.lower == data.upper).any():
        return None
    if not data.kinds.intervals:  # each unit is looked at once, where its watch ends
        return np.array([0.0, np.inf])
    edges = np.unique(np.hstack([0.0, data.lower, data.upper, np.inf]))
    return edges if len(edges) <= _MOST_INSPECTIONS else None


def as_inspected(
    data: Data, lives: np.ndarray, ends: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds that would be recorded of other lives, for watches that end at these times."""
    seen = np.where(data.upper < np.inf, data.upper, data.lower)
    entry = 0 * seen if data.entry is None else data.entry
    exact = (data.lower == data.upper).any()
    if not data.kinds.intervals and exact:  # the early failures are below a limit of detection
        limits = rng.choice(data.upper[(data.lower == 0) & (data.upper < np.inf)], lives.shape)
        lower, upper = np.where(lives < limits, 0.0, lives), np.maximum(lives, limits)
    elif not data.kinds.intervals:
        lower, upper, ends = 0 * lives, seen + 0 * lives, seen + 0 * lives
    elif (edges := _schedule(data)) is not None:
        after = np.searchsorted(edges, lives)
        lower, upper = edges[after - 1], edges[after]
        ends = np.minimum(ends, edges[-2])
    else:
        lower, upper = _between_visits(data, lives, entry + 0 * lives, rng)
    if exact and data.kinds.intervals:
        timed = (
            rng.random(lives.shape) < (data.lower == data.upper).sum() / (data.upper < np.inf).sum()
        )
        lower, upper = np.where(timed, lives, lower), np.where(timed, lives, upper)
    failed = lives <= ends
    return np.where(failed, lower, ends), np.where(failed, np.minimum(upper, ends), np.inf)


def _schedule(data: Data) -> np.ndarray | None:
    """The times of inspection, if no row's interval holds another's end."""
    closed = (data.lower < data.upper) & (data.upper < np.inf)
    if step := data.rounding_step:
        first = data.upper[closed].min() % step or step
        count = int(min(4 * data.upper[closed].max() / step, 1e6))
        return np.hstack([0.0, first + step * np.arange(count + 1), np.inf])
    lower, upper = data.lower[closed], data.upper[closed]
    edges = np.unique(np.hstack([0.0, lower, upper]))
    if (np.searchsorted(edges, upper) - np.searchsorted(edges, lower) > 1).any():
        return None
    # A stretch in which none failed was inspected as often as the rest.
    width, last = np.median(upper - lower), max(2 * edges[-1], data.lower.max())
    edges = np.append(edges, last)
    parts = np.where(np.isin(edges[:-1], lower), 1, np.round(np.diff(edges) / width).clip(1, 1e3))
    filled = (
        np.linspace(a, b, int(n) + 1)[1:] for a, b, n in zip(edges, edges[1:], parts, strict=False)
    )
    return np.hstack([0.0, *filled, np.inf])


def _between_visits(
    data: Data, lives: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Visits after gaps like those seen. A long gap is the likelier to hold a failure."""
    closed = (data.lower < data.upper) & (data.upper < np.inf)
    gaps = (data.upper - data.lower)[closed]
    chances = 1 / np.maximum(gaps, np.quantile(gaps, 0.05))
    lower, upper = np.maximum(start, lives - _MOST_VISITS * np.quantile(gaps, 0.05)), start
    lower = upper = np.where(lives < 1e290, lower, start)
    for _ in range(_MOST_VISITS + 1):
        if not (waiting := (upper < lives) & (lives < 1e290)).any():
            break
        lower = np.where(waiting, upper, lower)
        upper = upper + waiting * rng.choice(gaps, lives.shape, p=chances / chances.sum())
    return lower, np.maximum(upper, lives)
