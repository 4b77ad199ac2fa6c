"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from psjax.data.sample import Data, as_frame
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError
from psjax.formulas.design import design_for
from psjax.output import tables
from psjax.output.json import strict_json
from psjax.search.solution import Solution
from psjax.wording import explanation, summary


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Solution):
    """A fitted model. Read `status` first: it says how far the other numbers can be trusted.

    `psjax.fit` makes one. Printing it gives the estimates with their errors and the criteria.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> fit.status, round(fit.params["shape"], 3), round(fit.se["shape"], 3)
        ('converged', 5.781, 0.576)
    """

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

    def given(self, rows: Any) -> Distribution:
        """The fitted distribution of each new row of covariates: a data frame or a dictionary."""
        return self.model.distribution(self.coordinates, design_for(self.model, rows))

    def residuals(self) -> Data:
        """Cox–Snell residuals, H(time), censored as the data are. They should be exponential."""
        data, hazard = self.data, self.dist.cumulative_hazard
        bounds = {name: getattr(data, name) for name in ("lower", "upper", "entry", "cutoff")}
        mapped = {
            name: np.where((x > 0) & (x < np.inf), np.clip(hazard(x), 1e-300, 1e300), x)
            for name, x in bounds.items()
            if x is not None
        }
        return Data(**mapped, weight=data.weight, zero_before=None)

    def coefficients(self, level: float = 0.95) -> Any:
        """A data frame of a regression's coefficients, with Wald tests and ratios, exp(β)."""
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

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The fit as strict JSON data, with None for every number that is not finite."""
        modes = [
            {"status": m.status, "loglik": m.loglik, "params": m.params, "se": m.se}
            for m in self.modes
        ]
        plain = ("n", "k", "space", "fixed", "estimator", "status", "message", "loglik")
        return strict_json(
            {"model": str(self.model), "formulas": self.model.formulas}
            | {
                name: getattr(self, name)
                for name in (*plain, "aic", "aicc", "bic", "hqic", "params", "se", "cov")
            }
            | {"level": level, "intervals": self.confint(level), "modes": modes}
            | {"stats": self.stats and self.stats._asdict()}
            | ({"coefficients": self.coefficient_table(level)} if self.model.formulas else {})
        )

    def summary(self, level: float = 0.95) -> str:
        """The text that `print` shows, with intervals at this level."""
        return tables.as_text(summary.parts(self, level))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return tables.as_html(summary.parts(self, 0.95))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Fit) and self.data == other.data and self.to_dict() == other.to_dict()
        )

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, tuple(getattr(self, field.name) for field in dataclasses.fields(self))
