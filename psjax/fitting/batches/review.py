"""The diagnosis of `fit`, for the samples of a batch that its own test cannot certify."""

import enum
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psjax.fitting.batches.verdicts import STATUSES, Fitted
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.fitting.search.limits import SHORTFALL
from psjax.fitting.search.maximiser import Choice
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import run_on_devices

_WITNESSES = 16
"""A bootstrap can have a thousand climbs on one ridge, and a diagnosis takes 20 more climbs."""


class Scrutiny(enum.Enum):
    """What becomes of a sample whose climb does not end at a regular maximum."""

    NONE = enum.auto()
    """The sample keeps the provisional status of its climb."""
    DIAGNOSIS = enum.auto()
    """The sample gets what `fit` gives from the same start."""
    SEARCH = enum.auto()
    """The sample gets what `fit` gives with no start."""


@dataclass(frozen=True)
class Reviewer:
    """Fits single samples of a batch as `fit` does, and writes over the batch's own results."""

    problem: Problem
    sample_at: Callable[[int], Sample]
    starts: np.ndarray | None
    """Each sample's start, in the model's coordinates."""
    search: bool
    """Whether the whole grid of starts is tried too."""
    backend: Choice = "usual"
    threads: int | None = None

    def refit(self, fitted: Fitted, chosen: list[int]) -> None:
        """Put the full result of each chosen sample in its place."""

        def run(i: int) -> tuple[int, Fitted]:
            given, sample = [] if self.starts is None else [self.starts[i]], self.sample_at(i)
            found = solve(self.problem, sample, given, search=self.search, backend=self.backend)
            return i, Fitted.of(found)

        for i, found in run_on_devices(run, chosen, threads=self.threads):
            fitted.put(i, found)

    def review(self, fitted: Fitted, ridges: np.ndarray | None = None) -> None:
        """Refit whatever is in doubt.

        Climbs with the same nonzero row of `ridges` have settled on one ridge. Where the first few
        prove to be on just that, with nothing higher, the rest are taken to be too.
        """
        alike, heights = defaultdict(list), fitted.loglik.copy()
        for i in fitted.in_doubt:
            alike[tuple(ridges[i]) if ridges is not None and ridges[i].any() else i].append(i)
        self.refit(fitted, [i for group in alike.values() for i in group[:_WITNESSES]])
        confirmed = fitted.has(Status.NO_FINITE_MAXIMUM) & (fitted.loglik < heights + SHORTFALL)
        undecided = []
        for group in alike.values():
            if confirmed[group[:_WITNESSES]].all():
                fitted.code[group[_WITNESSES:]] = STATUSES.index(Status.NO_FINITE_MAXIMUM)
            else:
                undecided += group[_WITNESSES:]
        self.refit(fitted, undecided)

    def mark_degenerate(self, fitted: Fitted, suspects: np.ndarray) -> None:
        """Test the fits that a quick screen has picked out. An impossible sample has none."""
        for i in np.flatnonzero(suspects & ~fitted.degenerate & ~np.isnan(fitted.loglik)).tolist():
            found = find_degeneracy(self.problem, fitted.coordinates[i], self.sample_at(i).data)
            fitted.degenerate[i] = found is not None
