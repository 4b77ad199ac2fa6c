"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np

from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.engine import plan
from psjax.errors import PsjaxError, check_choice, check_count
from psjax.fitting import explanation, residuals, summary
from psjax.fitting.confidence.choices import Limits, Method, Side
from psjax.fitting.confidence.delta import doubt_delta
from psjax.fitting.confidence.parameters import coordinate, parameter_ends
from psjax.fitting.residuals import Kind
from psjax.fitting.search.limits import candidates, find_limit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.solve import on_data, solve
from psjax.fitting.search.survivors import has_one_sided_limit, one_sided_limits
from psjax.likelihood import latent
from psjax.likelihood.membership import membership
from psjax.likelihood.problem import Problem
from psjax.likelihood.sharing import refuse_process, shares_frailty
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

    @overload
    def residuals(self, kind: Literal["cox_snell"] = ...) -> Data: ...
    @overload
    def residuals(
        self, kind: Literal["martingale", "deviance", "quantile"], *, seed: int = ...
    ) -> np.ndarray: ...
    def residuals(self, kind: Kind = "cox_snell", *, seed: int = 0) -> Data | np.ndarray:
        """Each row's residual, from its cumulative hazard H, which includes any background.

        Args:
            kind: "cox_snell" for H, which should be exponential with mean 1. "martingale" for
                event − H, or its mean over an interval. "deviance" for the signed root of twice
                what a factor on the hazard could gain for that row alone. "quantile" for Φ⁻¹(F),
                which should be standard normal. The last two are positive for a long life, as in
                R's `survreg`. Under a shared frailty, the martingale and the deviance are at each
                unit's predicted frailty.
            seed: places the quantile residual of a censored row within its bounds.

        Returns:
            An array or, for "cox_snell", `Data` that are censored and truncated as the rows are.

        Examples:
            >>> fit = psjax.fit("exponential", psjax.Data([1, 2, 3], event=[1, 1, 0]))
            >>> fit.residuals("martingale").round(3).tolist()
            [0.667, 0.333, -1.0]
        """
        if check_choice("kind", kind, get_args(Kind)) == "cox_snell":
            return residuals.cox_snell(self.aged_data, self.dist)
        dist = self.dist
        if kind != "quantile" and shares_frailty(self.model, self.data):
            predicted = latent.frailties(self.model, self.coordinates, self.data).mean
            dist = dist.given_frailty(predicted[np.asarray(self.data.unit, int)])
        bounds = residuals.exponential_bounds(self.aged_data, dist)
        return residuals.residuals(kind, *bounds, check_count("seed", seed, 0))

    def frailties(self) -> pd.DataFrame:
        """Each unit's predicted frailty, E[Z | its rows], at the estimates.

        Returns:
            A row for each unit, with the columns frailty and sd, its standard deviation.

        Raises:
            ModelError: if the model has no frailty.

        Examples:
            >>> data = psjax.Data([1, 1, 3, 3], unit=["a", "a", "b", "b"])
            >>> fit = psjax.fit("exponential+frailty:gamma", data, fixed={"scale": 1, "frailty": 1})
            >>> fit.frailties().frailty.round(3).to_dict()
            {'a': 1.0, 'b': 0.429}
        """
        mean, variance = latent.frailties(self.model, self.coordinates, self.data)
        table = as_frame({"frailty": mean, "sd": np.sqrt(variance)})
        return table.set_axis(latent.in_units(self.data).unit_labels).rename_axis("unit")

    def counts(self) -> pd.DataFrame:
        """Each unit's distribution of N, given its data: P(N = n)·P(data | N = n)/P(data).

        N is that of a shared count, or of the model's last layer or cure, where each row is a unit.
        In a plain cure it is 0 or 1.

        Returns:
            A row for each unit, and a column for each n from 0 until under 1e-6 is left, or to
            1,000.

        Raises:
            ModelError: if the model does not end in a count.

        Examples:
            >>> data, values = psjax.Data([1, 1], [1, 0]), {"scale": 1, "theta1": 0.5}
            >>> fit = psjax.fit("exponential+cure:poisson", data, fixed=values)
            >>> fit.counts().iloc[:, :3].round(2).to_numpy().tolist()
            [[0.0, 0.83, 0.15], [0.83, 0.15, 0.01]]
        """
        if not self.model.plain.frailty:
            refuse_process(self.model, "The distribution of a count that is not shared")
        chances = latent.count_chances(self.model, self.coordinates, self.data)
        rows = self.data if self.model.plain.frailty else self.data.with_unit_codes(None)
        table = as_frame(dict(enumerate(chances.T))).set_axis(latent.in_units(rows).unit_labels)
        return table.rename_axis(index="unit", columns="N")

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
        table = as_frame(membership(self.model, self.coordinates, self.aged_data))
        return table if self.data.covariates is None else table.set_axis(self.data.covariates.index)

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """A regression's coefficients, with Wald tests and ratios, exp(β).

        Args:
            level: the confidence level of the limits.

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
            level: the probability of the intervals.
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
            level: the probability of the intervals.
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
