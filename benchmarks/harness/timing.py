"""Timing contenders in turns, so that a noisy spell hits them all."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

_SHORTEST_TURN = 1.0  # seconds; a brief call could dodge noise that a long one cannot


class Timed(NamedTuple):
    """One call. A contender that keeps its own clock, as R does, builds this itself."""

    seconds: float
    result: Any


Contender: TypeAlias = Callable[[], Timed]


@dataclass(frozen=True)
class Timing:
    """Seconds for the warm-up call and for a call in each round, and what the work returned."""

    first: float
    rounds: tuple[float, ...]
    result: Any

    @property
    def best(self) -> float:
        return min(self.rounds)

    @property
    def median(self) -> float:
        return statistics.median(self.rounds)


def clocked(function: Callable[..., Any], *arguments: Any) -> Contender:
    """A contender on the wall clock. The function must wait for JAX's results itself."""

    def call() -> Timed:
        start = time.perf_counter()
        result = function(*arguments)
        return Timed(time.perf_counter() - start, result)

    return call


def race(contenders: Mapping[str, Contender], rounds: int) -> dict[str, Timing]:
    """Warm each contender up with one call, then give each a turn in every round."""
    warm_ups = {name: contender() for name, contender in contenders.items()}
    turns = [{name: _turn(call) for name, call in contenders.items()} for _ in range(rounds)]
    return {
        name: Timing(first.seconds, tuple(turn[name] for turn in turns), first.result)
        for name, first in warm_ups.items()
    }


def _turn(contender: Contender) -> float:
    end = time.perf_counter() + _SHORTEST_TURN
    seconds = [contender().seconds]
    while time.perf_counter() < end:
        seconds.append(contender().seconds)
    return statistics.fmean(seconds)
