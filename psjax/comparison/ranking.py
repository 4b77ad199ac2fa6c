"""Fitted models, best first."""

from __future__ import annotations

import functools
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from psjax.distributions import spec
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError, suggest
from psjax.estimation.result import Fit
from psjax.output import tables
from psjax.output.atomic import write_text
from psjax.output.json import strict_json
from psjax.search.status import Status

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = {"aicc": "AICc", "aic": "AIC", "bic": "BIC", "hqic": "HQIC", "cv": "CV"}

_FINITE = (Status.CONVERGED, Status.BOUNDARY)
_SHOWN = 15


class Row(NamedTuple):
    """A fit with its goodness-of-fit statistics and its cross-validated log score."""

    fit: Fit
    statistics: dict[str, float]
    cv: float | None

    def loss(self, criterion: str) -> float:
        """The criterion on the scale of −2ℓ, where smaller is better."""
        value = -2 * (self.cv or 0.0) if criterion == "cv" else getattr(self.fit, criterion)
        # A spike's height is only where the search stopped, so it ranks last.
        return math.inf if math.isnan(value) or self.fit.estimate.on_spike else value


def check_criterion(criterion: str, folds: int | None) -> None:
    """Refuse a criterion that cannot be computed."""
    if criterion not in CRITERIA:
        raise PsjaxError(f"Unknown criterion {criterion!r}. {suggest(criterion, CRITERIA)}")
    if criterion == "cv" and folds is None:
        raise PsjaxError("To rank by cross-validation, give the number of folds.")


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Sequence[Fit]):
    """A sequence of fits, best first. It can also be indexed by a spec."""

    _rows: tuple[Row, ...]
    criterion: str

    @classmethod
    def of(cls, rows: Sequence[Row], criterion: str) -> Ranking:
        """The rows in order. Where AICc is infinite for want of data, AIC decides."""
        return cls(tuple(sorted(rows, key=lambda r: (r.loss(criterion), r.loss("aic")))), criterion)

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, key: int | str | Model) -> Fit: ...
    @overload
    def __getitem__(self, key: slice) -> list[Fit]: ...
    def __getitem__(self, key: Any) -> Any:
        fits = [row.fit for row in self._rows]
        if not isinstance(key, str | Model):
            return fits[key]
        for fit in fits:
            if fit.model.plain == spec.model(key).plain:
                return fit
        raise ModelError(f"{key} is not in this ranking. It may be there in an equivalent form.")

    @property
    def best(self) -> Fit:
        """The first fit. Check its status: it may have no finite maximum."""
        return self._rows[0].fit

    @property
    def simplest(self) -> Fit:
        """The fit with the fewest parameters among those within 2 of the least AICc."""
        least = min(row.loss(self._akaike) for row in self._rows)
        close = (row for row in self._rows if row.loss(self._akaike) <= least + 2)
        return min(close, key=lambda r: (r.fit.k, r.fit.status not in _FINITE, r.loss("aic"))).fit

    @functools.cached_property
    def _akaike(self) -> str:
        """AICc, unless there are too few data for any model to have one."""
        return "aicc" if any(row.loss("aicc") < math.inf for row in self._rows) else "aic"

    @functools.cached_property
    def _records(self) -> list[dict[str, Any]]:
        gaps = {name: self._gaps(name) for name in ("aic", "aicc", "bic", "hqic")}
        evidence = np.exp(-gaps["aic" if self.criterion == "aic" else self._akaike] / 2)
        with np.errstate(invalid="ignore"):
            weights = evidence / evidence.sum()
        return [
            {"model": str(fit.model), "k": fit.k, "loglik": fit.loglik}
            | {name: getattr(fit, name) for name in gaps}
            | {f"delta_{name}": float(gap[i]) for name, gap in gaps.items()}
            | {"weight": float(weights[i]), "status": str(fit.status), **statistics}
            | ({} if cv is None else {"cv": cv})
            for i, (fit, statistics, cv) in enumerate(self._rows)
        ]

    def _gaps(self, criterion: str) -> np.ndarray:
        losses = np.array([row.loss(criterion) for row in self._rows])
        return losses - losses.min() if losses.min() < math.inf else losses

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each model, with every column."""
        import pandas as pd

        return pd.DataFrame(self._records)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each fit's `to_dict` with the ranking's columns, as strict JSON data."""
        pairs = zip(self, self._records, strict=True)
        return [fit.to_dict() | strict_json(record) for fit, record in pairs]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Every column as CSV, which is also written to `path` if one is given."""
        return write_text(path, tables.as_csv(self.to_dataframe()))

    def to_markdown(
        self, path: str | os.PathLike[str] | None = None, top: int | None = None
    ) -> str:
        """The first `top` rows, or all, as a Markdown table."""
        return write_text(path, self._table(top, wide=True).as_markdown())

    def to_latex(self, path: str | os.PathLike[str] | None = None, top: int | None = None) -> str:
        """The first `top` rows, or all, as a LaTeX table."""
        caption = f"Models by {CRITERIA[self.criterion]}, n = {self.best.n:.10g}."
        return write_text(path, self._table(top, wide=False).as_latex(caption))

    def summary(self, top: int | None = _SHOWN) -> str:
        """The text that `print` shows, with so many rows."""
        return tables.as_text(self._parts(top))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return tables.as_html(self._parts(_SHOWN))

    def _table(self, top: int | None, *, wide: bool) -> tables.Table:
        own = self.criterion if self.criterion != "cv" else "aicc"
        criteria = ("aic", "aicc", "bic", "hqic") if wide else (own,)
        columns = {"loglik": ("loglik", ".3f")} | {
            name: (CRITERIA[name], ".2f") for name in criteria
        }
        # Beside BIC or HQIC, a bare "weight" would be read as theirs.
        weight = "weight" if own in ("aic", "aicc") else "Akaike weight"
        columns |= {f"delta_{own}": ("Δ", ".2f"), "weight": (weight, ".3f")}
        columns |= {"cv": ("CV", ".2f"), "ks": ("KS", ".3f"), "ad": ("AD", ".3g")}
        columns |= {"cvm": ("CvM", ".3g")} if wide else {}
        records = self._records[:top]
        shown = {
            key: column
            for key, column in columns.items()
            if any(not math.isnan(record.get(key, math.nan)) for record in records)
        }
        rows = [
            [
                r["model"],
                r["status"],
                str(r["k"]),
                *(format(r[key], f) for key, (_, f) in shown.items()),
            ]
            for r in records
        ]
        return tables.Table(
            ["model", "status", "k", *(name for name, _ in shown.values())], rows, 2
        )

    def _parts(self, top: int | None) -> Iterator[tables.Part]:
        shown = f"The best {top} of {len(self)}" if top and top < len(self) else str(len(self))
        shown += " models" if len(self) > 1 else " model"
        formulas = "".join(f", {name} ~ {text}" for name, text in self.best.model.formulas.items())
        yield [f"{shown} by {CRITERIA[self.criterion]}, on n = {self.best.n:.10g}{formulas}:"]
        yield self._table(top, wide=False)
        yield list(self._advice())

    def _advice(self) -> Iterator[str]:
        simplest, statuses = self.simplest, Counter(fit.status for fit in self)
        margin = f"2 {CRITERIA[self._akaike]}"
        yield f"Simplest model within {margin} of the best: {simplest.model} (k = {simplest.k})."
        finite = [fit for fit in self if fit.status in _FINITE]
        if finite and self.best.status not in _FINITE:
            yield f"Best model with a finite maximum: {finite[0].model}."
        yield f"Statuses: {', '.join(f'{n} {status}' for status, n in statuses.most_common())}."
        if statuses[Status.NO_FINITE_MAXIMUM]:
            yield (
                "A model with no finite maximum is ranked at the best point reached. It has no "
                "estimates, and its criteria are only rough."
            )
        if len(self) > 10 and self._rows[0].cv is None:
            yield (
                f"The best of {len(self)} models fits these data better than it will fit new ones. "
                "Prefer a simple model near the top, or cross-validate (--folds, or folds=)."
            )
