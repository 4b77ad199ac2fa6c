"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.engine import plan
from psjax.errors import PsjaxError
from psjax.fitting import explanation, summary
from psjax.fitting.confidence.choices import Limits, Method, Side
from psjax.fitting.confidence.delta import doubt_delta
from psjax.fitting.confidence.parameters import coordinate, parameter_ends
from psjax.fitting.search.limits import candidates, find_limit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.solve import on_data, solve
from psjax.fitting.search.survivors import has_one_sided_limit, one_sided_limits
from psjax.likelihood.membership import membership
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Solution, tables.Printable):
    """A fitted model. Read `status` first: it says how far the other numbers can be trusted.

    `psjax.fit` makes one. Printing it gives the estimates with their errors and the criteria.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> fit.status, round(fit.params["shape"], 3), round(fit.se["shape"], 3)
        ('converged', 5.781, 0.576)
        >>> [round(end, 2) for end in fit.confint(0.9)["shape"]]
        [4.91, 6.81]
        >>> fit.to_dict()["n"], fit.summary().splitlines()[0], fit.residuals().n
        (63, 'Model: weibull', 63)
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> loaded = psjax.fit("weibull", table, formula="load")
        >>> list(loaded.coefficients().index), loaded.given({"load": [1, 2]}).batch_shape
        (['scale:Intercept', 'scale:load'], (2,))
    """

    @classmethod
    def of(cls, solution: Solution) -> Fit:
        """The fit that presents a solution."""
        return cls(*(getattr(solution, field.name) for field in dataclasses.fields(solution)))

    @functools.cached_property
    def limit(self) -> Fit | None:  # type: ignore[override]
        """For `no_finite_maximum`, the fit of the family that the ridge leads to, or None.

        It has estimates and errors of its own. Finding it fits a few simpler models.

        Examples:
            >>> print(psjax.fit("burr", psjax.dataset("glass_fibre")).limit.model)
            weibull
        """
        if not self.estimate.drift.any():
            return None
        sample = Sample(self.method.rows(self.data), self.method)
        jobs = [(problem, sample) for problem in candidates(self)]
        planned = zip(jobs, plan(jobs, beside=[(self.problem, sample)]), strict=True)
        backends = {problem: backend for (problem, _), backend in planned}

        def solved(problem: Problem) -> Solution:
            return on_data(solve(problem, sample, backend=backends[problem]), self.data)

        found = find_limit(self, solved)
        return Fit.of(with_sandwich(found, self.sandwich)) if found else None

    @property
    def knows_limit(self) -> bool:
        """Whether `limit` would fit nothing."""
        return "limit" in vars(self) or not self.estimate.drift.any()

    def with_limit(self, limit: Solution | None) -> Fit:
        """This fit, told its limit by a caller that has fitted the candidates already."""
        if limit and not limit.sandwich:
            limit = with_sandwich(limit, self.sandwich)
        vars(self)["limit"] = limit and Fit.of(limit)
        return self

    def confidence_coordinates(self, level: float) -> tuple[Values, Values]:
        if has_one_sided_limit(self.problem, self.data):
            return one_sided_limits(self.problem, self.data, self.coordinates, level)
        return super().confidence_coordinates(level)

    def confint(
        self, level: float = 0.95, *, method: Method = "delta", side: Side | None = None
    ) -> Limits:
        """Confidence limits for each parameter.

        Args:
            level: the confidence level.
            method: "delta" for Wald limits in the unconstrained coordinates, which warn where they
                are unfit; "profile" for the likelihood ratio; or "calibrated", which corrects that
                for a small sample.
            side: "both", or "lower" or "upper" for one limit that has the whole level. By default
                both, unless no unit has failed.

        Returns:
            A dictionary of each parameter's lower and upper limit, whose attributes `method` and
            `side` say what they are. A Wald limit is NaN where the standard error is, and one that
            the data do not set is the end of the parameter's range.

        Raises:
            PsjaxError: for "profile" with anything but a sound maximum-likelihood fit.

        Examples:
            >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
            >>> limits = fit.confint(method="calibrated", side="lower")
            >>> round(limits["shape"][0], 2), limits.method
            (4.78, 'calibrated')
        """
        found = parameter_ends(self, level, method, side)
        if method == found.method == "delta":
            doubt_delta(self, coordinate, np.nan_to_num(self.covariance.diagonal()))
        return found.by_name(self)

    @property
    def message(self) -> str:
        """The status in words, with the reason for every missing standard error."""
        return explanation.explain(self)

    @functools.cached_property
    def dist(self) -> Distribution:
        """The fitted distribution or, with covariates, that of each row of the data.

        It is exact even where `params` has rounded θ next to 1.
        """
        return self.model.distribution(self.coordinates, self.data.design)

    def given(self, rows: Rows) -> Distribution:
        """The fitted distribution of new rows.

        Args:
            rows: their covariates, as a data frame or a dictionary.

        Returns:
            A distribution for each row.

        Raises:
            PsjaxError: if the fit has no covariates, or a row has a value that it cannot take.
        """
        return self.model.distribution(self.coordinates, design_for(self.model, rows))

    def residuals(self) -> Data:
        """Cox–Snell residuals, H(time), which should be exponential with mean 1.

        Returns:
            The residuals, censored and truncated as the data are.
        """
        return cox_snell(self.data, self.dist)

    def membership(self) -> pd.DataFrame:
        """For each row of the data, the probability of each part of a mixture or system.

        In a mixture it is that the unit belongs to the part, given what was seen of it. In a series
        or parallel system it is that the part ended its life, for an exact failure, and else NaN.

        Returns:
            A column for each part.

        Raises:
            ModelError: if the model has no parts.

        Examples:
            >>> times = [1, 2, 3, 4, 5, 6, 6, 7, 8, 10, 13, 15, 16, 17, 17, 18, 19]
            >>> fit = psjax.fit("mixture(weibull, weibull)", times)
            >>> fit.membership().iloc[10].round(1).tolist()
            [0.4, 0.6]
        """
        table = as_frame(membership(self.model, self.coordinates, self.data))
        return table if self.data.covariates is None else table.set_axis(self.data.covariates.index)

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """A regression's coefficients, with Wald tests and ratios, exp(β).

        Args:
            level: that of the limits.

        Returns:
            A row for each coefficient.

        Raises:
            PsjaxError: if the fit has no formula.
        """
        if not self.model.formulas:
            raise PsjaxError("This fit has no formula, so it has no coefficients.")
        return as_frame(self.coefficient_table(level)).T

    @property
    def modes(self) -> list[Fit]:
        """The distinct local maxima found, best first. A point on a rising ridge is not one."""
        return [
            self if rank == self.chosen else dataclasses.replace(self, chosen=rank)
            for rank, estimate in enumerate(self.estimates)
            if estimate.is_mode
        ]

    def to_dict(
        self, level: float = 0.95, *, method: Method = "delta", side: Side | None = None
    ) -> dict[str, Any]:
        """The fit as strict JSON data, with None for every number that is not finite.

        Args:
            level: that of the intervals.
            method: as in `confint`.
            side: as in `confint`.

        Returns:
            What `psjax fit --json` prints.
        """
        modes = [
            {name: getattr(m, name) for name in ("status", "degenerate", "loglik", "params", "se")}
            for m in self.modes
        ]
        limits = parameter_ends(self, level, method, side).by_name(self)
        plain = ("n", "k", "space", "fixed", "estimator", "errors", "status", "message", "loglik")
        return strict_json(
            {"model": str(self.model), "formulas": self.model.formulas}
            | {
                name: getattr(self, name)
                for name in (*plain, "aic", "aicc", "bic", "hqic", "params", "se", "cov")
            }
            | {"level": level, "intervals": limits, "modes": modes}
            | {"limits_method": limits.method, "limits_side": limits.side}
            | {"degenerate": self.degenerate, "limit": self.limit and self.limit.to_dict(level)}
            | {"stats": self.stats and self.stats._asdict()}
            | (
                {"coefficients": self.coefficient_table(level, limits)}
                if self.model.formulas
                else {}
            )
        )

    def summary(
        self, level: float = 0.95, *, method: Method = "delta", side: Side | None = None
    ) -> str:
        """The text that `print` shows.

        Args:
            level: that of the intervals.
            method: as in `confint`.
            side: as in `confint`.

        Returns:
            The status, the estimates, the criteria and any other maxima.
        """
        return tables.as_text(summary.parts(self, level, method, side))

    def _parts(self) -> Iterator[tables.Part]:
        return summary.parts(self, 0.95)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Fit) and self.data == other.data and self.to_dict() == other.to_dict()
        )

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[object, ...]:
        values = tuple(getattr(self, field.name) for field in dataclasses.fields(self))
        return Fit, values, {"limit": self.limit} if self.knows_limit else None


def cox_snell(data: Data, dist: Distribution) -> Data:
    """The data with each time t as its cumulative hazard, H(t)."""
    bounds = {name: getattr(data, name) for name in ("lower", "upper", "entry", "cutoff")}
    mapped = {
        name: np.where((x > 0) & (x < np.inf), np.clip(dist.cumulative_hazard(x), 1e-300, 1e300), x)
        for name, x in bounds.items()
        if x is not None
    }
    return Data(
        **mapped, weight=data.weight, weight_kind=data.weight_kind, zero_before=None, rounded=None
    )
