"""Data as an estimator sees them, with all that a search derives from them."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from psjax import engine
from psjax.data.sample import Data
from psjax.distributions.parameters import LogTimes
from psjax.fitting.estimators import LIKELIHOOD, Estimator
from psjax.fitting.search import matching
from psjax.fitting.search.starts import log_times
from psjax.fitting.search.thinning import fine_quadrature, systematic_sample, thin
from psjax.likelihood.causes import attributed
from psjax.likelihood.problem import Problem
from psjax.likelihood.sharing import joins_rows

_ROWS_OF_PARTS = 1000
"""On fewer rows, a small part is a few times that thinning would merge."""
_QUICK_ROWS = 4096
"""One climb on so many rows takes no longer than thinning them."""


@dataclass(frozen=True)
class Sample:
    """An estimator's rows. Many problems can share one sample."""

    data: Data
    estimator: Estimator = LIKELIHOOD

    def for_problem(self, problem: Problem) -> Sample:
        """The sample with its causes and its estimator in the form that this problem needs."""
        data = attributed(problem.model, self.data)
        estimator = self.estimator.for_parameters(int((~problem.held).sum()))
        return (
            self if data is self.data and estimator == self.estimator else Sample(data, estimator)
        )

    def for_search(self, problem: Problem) -> Sample | None:
        """The subsample on which the starts are tried, or None if they need every row."""
        if joins_rows(problem.model, self.data):
            return None
        if problem.model.plain.can_collapse:
            return self.subsample if len(self.data) > _ROWS_OF_PARTS else None
        if not problem.explored.any():
            return self.rough_subsample
        return self.subsample if problem.model.plain.origin else self._matched or self.subsample

    def for_diagnosis(self, problem: Problem) -> Sample | None:
        """Rows with the same likelihood to many digits, on which a whole search can be made."""
        model = problem.model.plain
        is_rough = model.can_collapse or model.origin or model.has_jumps
        is_smooth = not (is_rough or joins_rows(model, self.data)) and self.estimator == LIKELIHOOD
        return self._fine if is_smooth and problem.explored.any() else None

    @functools.cached_property
    def packed(self) -> engine.Packed:
        """The objective's terms."""
        return self.estimator.pack(self.data)

    @functools.cached_property
    def times(self) -> LogTimes:
        return log_times((self.rough_subsample or self).data)

    @functools.cached_property
    def subsample(self) -> Sample | None:
        """A few weighted rows that stand in for a larger sample."""
        thinned = thin(self.data)
        return None if thinned is self.data else Sample(thinned, self.estimator)

    @functools.cached_property
    def _matched(self) -> Sample | None:
        if self.data.is_time_and_event or self.estimator != LIKELIHOOD:
            return None
        rows = self if len(self.data) <= matching.MOST_ROWS else self.subsample or self
        found = matching.matched(rows.data)
        return None if found is rows.data else Sample(found)

    @functools.cached_property
    def _fine(self) -> Sample | None:
        found = fine_quadrature(self.data)
        return None if found is self.data else Sample(found)

    @functools.cached_property
    def rough_subsample(self) -> Sample | None:
        """A subsample good enough for a start, though not for telling local maxima apart."""
        if len(self.data) <= _QUICK_ROWS:
            return None
        spaced = systematic_sample(self.data)
        return self.subsample if spaced is None else Sample(spaced, self.estimator)
