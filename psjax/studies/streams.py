"""Exact moments and order statistics of more numbers than should be in memory at once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

Stream: TypeAlias = Callable[[], Iterable[np.ndarray]]
"""A function that gives the same float64 numbers, none NaN, in batches, at every call."""

_MOST_HELD = 2**18  # 2 MiB of numbers, which are sorted in memory
_DIGIT = 16
_SIGN = np.uint64(1 << 63)


class CentralMoments(NamedTuple):
    """The mean and the second and fourth central moments, with divisor `size`."""

    size: int
    mean: float
    second: float
    fourth: float


def moments(stream: Stream) -> CentralMoments:
    """The moments, in two passes. They are NaN if the stream is empty."""
    size, total = np.sum([(len(batch), batch.sum()) for batch in stream()], axis=0)
    mean = total / size
    squares = ((batch - mean) ** 2 for batch in stream())
    second, fourth = np.sum([(s.sum(), (s * s).sum()) for s in squares], axis=0) / size
    return CentralMoments(int(size), mean, second, fourth)


def order_statistics(stream: Stream, size: int, ranks: np.ndarray) -> np.ndarray:
    """The values at these ranks, counted from 0, among the stream's `size` numbers.

    Each pass counts one 16-bit digit of the candidates, until they are few enough to sort.
    """

    def keys() -> Iterable[np.ndarray]:
        bits = (np.ascontiguousarray(batch).view(np.uint64) for batch in stream())
        return (np.where(b >= _SIGN, ~b, b | _SIGN) for b in bits)  # ordered as the floats are

    found = _select(keys, size, ranks, 64)
    return np.where(found >= _SIGN, found ^ _SIGN, ~found).view(np.float64)


def _select(keys: Stream, size: int, ranks: np.ndarray, open_bits: int) -> np.ndarray:
    if size <= _MOST_HELD:
        return np.sort(np.concatenate(list(keys())))[ranks]
    if not open_bits:
        return np.full(len(ranks), next(batch[0] for batch in keys() if len(batch)))
    shift = open_bits - _DIGIT

    def digit(batch: np.ndarray) -> np.ndarray:
        return (batch >> np.uint64(shift)).astype(np.uint16)

    def with_digit(value: int) -> Stream:
        return lambda: (batch[digit(batch) == value] for batch in keys())

    counts = np.zeros(2**_DIGIT, int)
    for batch in keys():
        counts += np.bincount(digit(batch), minlength=len(counts))
    before = np.cumsum(counts) - counts
    digits = np.searchsorted(before + counts, ranks, side="right")
    found = np.empty(len(ranks), np.uint64)
    for value in np.unique(digits):
        chosen_ranks = digits == value
        found[chosen_ranks] = _select(
            with_digit(value), counts[value], ranks[chosen_ranks] - before[value], shift
        )
    return found
