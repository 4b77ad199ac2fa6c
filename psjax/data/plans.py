"""Life tests that withdraw units, or stop, at failures: progressive and hybrid censoring."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psjax.data.sample import Data
from psjax.errors import PsjaxError, check_count, suggest
from psjax.numerics.runtime import Values, namespace

_KEYS = {
    "I": ("time",),
    "II": ("failures", "fraction"),
    "progressive": ("removed", "failures", "fraction"),
    "hybrid": ("time", "failures", "fraction", "stop"),
}
_PATTERNS = ("first", "last", "even")


class Plan(NamedTuple):
    """A test of n units. Each of the first three has an entry for each."""

    at_risk: Values
    """The units on test before each failure, in order."""
    leaves_at: Values
    """The failure at which each unit leaves the test, from 0."""
    fails: Values
    """Whether that failure is its own."""
    last: Values
    """The failure that stops the test, from 0."""
    time: Values
    """The time that does."""
    waits: Values
    """Whether the test stops at the later of those two, rather than the earlier."""

    @classmethod
    def of(cls, table: Mapping[str, object], n: int) -> Plan:
        """The plan that a table describes, as a study's config has it."""
        if not isinstance(table, Mapping) or (kind := table.get("type")) not in tuple(_KEYS):
            raise PsjaxError(f"The censoring needs a type: {', '.join(_KEYS)}.")
        for key in table.keys() - {"type", *_KEYS[str(kind)]}:
            raise PsjaxError(f"Type {kind} takes no {key!r}. {suggest(key, _KEYS[str(kind)])}")
        if kind == "progressive":
            return cls.progressive(_removals(table, n))
        time, stop = (
            table.get("time", None if "time" in _KEYS[str(kind)] else np.inf),
            table.get("stop", "first"),
        )
        if not (isinstance(time, numbers.Real) and float(time) > 0) or stop not in (
            "first",
            "last",
        ):
            raise PsjaxError(f'Type {kind} needs a time above 0. Any stop is "first" or "last".')
        last = np.array((n if kind == "I" else _failures(table, n)) - 1)
        whole = cls.progressive(np.zeros(n, int))
        return whole._replace(last=last, time=np.array(float(time)), waits=np.array(stop == "last"))

    @classmethod
    def progressive(cls, removed: np.ndarray) -> Plan:
        """The plan in which these numbers of working units are withdrawn at each failure."""
        count, n = len(removed), len(removed) + removed.sum()
        at_risk = np.pad(n - np.cumsum(removed + 1) + removed + 1.0, (0, n - count), "edge")
        leaves_at = np.append(np.arange(count), np.repeat(np.arange(count), removed))
        ends = map(np.array, (count - 1, np.inf, False))
        return cls._make([at_risk, leaves_at, np.arange(n) < count, *ends])

    def hazards(self, exponentials: Values) -> Values:
        """The cumulative hazard at which each unit leaves, by Rényi's sum of spacings."""
        return (exponentials / self.at_risk).cumsum(axis=-1)[..., self.leaves_at]

    def observe(self, times: Values, weight: Values | None = None) -> Data:
        """The sample, from the times at those hazards."""
        xp, last = namespace(times), times[..., self.last, None]
        end = xp.where(self.waits, xp.maximum(last, self.time), xp.minimum(last, self.time))
        return Data(xp.minimum(times, end), self.fails & (times <= end), weight=weight)


def failures_leaving(share: float, n: int) -> int:
    """The failure at which a test of n units stops, if that share of them is to be censored."""
    return max(1, math.floor(n * (1 - share) + 0.5))


def _failures(table: Mapping[str, object], n: int) -> int:
    if ("failures" in table) == ("fraction" in table):
        raise PsjaxError("Give either the failures, or the fraction of the units censored.")
    if isinstance(share := table.get("fraction"), numbers.Real) and 0 < float(share) < 1:
        return failures_leaving(float(share), n)
    if share is not None or (count := check_count("failures", table["failures"])) > n:
        raise PsjaxError(f"The fraction must be from 0 to 1, and the failures at most {n:,}.")
    return count


def _removals(table: Mapping[str, object], n: int) -> np.ndarray:
    given = table.get("removed")
    if isinstance(given, str) and given in _PATTERNS:
        count = _failures(table, n)
        if given == "even":
            return np.diff((n - count) * np.arange(count + 1) // count)
        return (n - count) * (np.arange(count) == (0 if given == "first" else count - 1))
    if not isinstance(given, list | tuple | np.ndarray) or len(table) > 2:
        raise PsjaxError(
            "removed is either a list, with the units withdrawn at each failure, or one of "
            f"{', '.join(_PATTERNS)} with the failures or the fraction."
        )
    removed = np.array([check_count("Each number removed", x, 0) for x in given], int)
    if (total := len(removed) + removed.sum()) != n:
        raise PsjaxError(f"The failures and the units removed add up to {total}, not to n = {n}.")
    return removed
