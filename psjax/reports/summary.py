"""The descriptive statistics of a sample."""

from collections.abc import Iterator

import numpy as np

from psjax.data.sample import Data
from psjax.output.tables import Part, Table, figure
from psjax.plots.observed import Observed

_QUARTILES = {"Q1": 0.25, "Median": 0.5, "Q3": 0.75}


def parts(data: Data, observed: Observed | None) -> Iterator[Part]:
    """What was observed, and the statistics with what they cover."""
    census = data.census()
    kinds = ", ".join(f"{total:,.10g} {kind}" for kind, total in census.items())
    rows = f", in {len(data):,} weighted rows" * (data.weight is not None)
    yield [f"n = {data.n:,.10g}{rows}: {kinds}."]
    complete = list(census) == ["failed"]
    if "failed" in census:
        if not complete:
            yield [
                f"These statistics cover only the exact failure times ({census['failed']:,.10g}). "
                "With censoring or truncation they do not describe the population."
            ]
        statistics = describe(data)
        yield Table(list(statistics), [[figure(value, 5) for value in statistics.values()]], 0)
        yield ["The variance has divisor n − 1. The kurtosis of a normal distribution is 3."]
    if observed and not complete:
        yield [
            f"Quartiles of the {observed.name} estimate, from all the units{observed.condition}:"
        ]
        yield Table(list(_QUARTILES), [list(quartiles(observed).values())], 0)


def quartiles(observed: Observed) -> dict[str, str]:
    """Those of an estimate that assumes no model, each of which may be a range."""
    return {name: _quantile(observed, p) for name, p in _QUARTILES.items()}


@np.errstate(all="ignore")
def describe(data: Data) -> dict[str, float]:
    """Statistics of the exact times, each counted as often as its weight. NaN where undefined."""
    weight = data.weights
    exact = (data.lower == data.upper) & (weight > 0)
    times, position = np.unique(data.lower[exact], return_inverse=True)
    counts = np.bincount(position, weight[exact])
    n, unit, reached = counts.sum(), times[-1], np.cumsum(counts)
    mean = np.average(times / unit, weights=counts)  # in units whose fourth power is a float
    m2, m3, m4 = (np.average((times / unit - mean) ** r, weights=counts) for r in (2, 3, 4))

    def quantile(p: float) -> float:
        if (counts % 1).any():  # there are no order statistics to interpolate between
            return times[np.searchsorted(reached, p * n)]
        rank, part = divmod((n - 1) * p, 1)
        below, above = times[np.searchsorted(reached, [rank + 1, min(rank + 2, n)])]
        return below + part * (above - below)

    return {
        "Mean": mean * unit,
        **{name: quantile(p) for name, p in _QUARTILES.items()},
        "Mode": times[counts.argmax()] if (counts == counts.max()).sum() == 1 else np.nan,
        "Variance": m2 * unit**2 * n / (n - 1) if n > 1 else np.nan,
        "Skewness": m3 / m2**1.5,
        "Kurtosis": m4 / m2**2,
        "Min": times[0],
        "Max": times[-1],
    }


def _quantile(observed: Observed, p: float) -> str:
    step = np.searchsorted(-observed.after, p - 1 - 1e-9)
    if step == len(observed.after):
        return f"over {figure(observed.end, 5)}"
    ends = (figure(end[step], 5) for end in (observed.lower, observed.upper))
    return " to ".join(dict.fromkeys(ends))
