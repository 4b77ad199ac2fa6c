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

from psjax.data.empirical import bound
from psjax.data.rounding import is_heavily_tied
from psjax.distributions import spec
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError, check_choice
from psjax.fitting.confidence.choices import Method
from psjax.fitting.confidence.parameters import parameter_ends
from psjax.fitting.explanation import brief, family, rounding_advice
from psjax.fitting.many import find_limits
from psjax.fitting.result import Fit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.fitting.summary import estimates
from psjax.inference.averaging import Average
from psjax.inference.comparison import evidence
from psjax.inference.comparison.duplicates import first_of_each_distribution
from psjax.likelihood.problem import Problem
from psjax.output import tables
from psjax.output.atomic import write_text
from psjax.output.json import strict_json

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
        return math.inf if math.isnan(value) else value


def check_criterion(criterion: str, folds: int | None) -> None:
    """Refuse a criterion that cannot be computed."""
    check_choice("criterion", criterion, CRITERIA)
    if criterion == "cv" and folds is None:
        raise PsjaxError("To rank by cross-validation, give the number of folds.")


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Sequence[Fit], tables.Printable):
    """A sequence of fits, best first and degenerate ones last. It can be indexed by a spec too.

    `psjax.compare` makes one. Report `recommended`, and predict from `average()`.

    Examples:
        >>> ranking = psjax.compare(psjax.dataset("glass_fibre"), ["weibull", "lognormal"])
        >>> print(ranking.recommended.model, ranking["lognormal"].status)
        weibull converged
        >>> ranking.to_dataframe().weight.round(2).tolist()
        [1.0, 0.0]
        >>> list(ranking.average().weights)[0]
        'weibull'
        >>> texts = ranking.to_csv(), ranking.to_markdown(), ranking.to_latex(), ranking.summary()
        >>> ranking.to_dicts()[0]["model"]
        'weibull'
    """

    rows: tuple[Row, ...]
    criterion: str

    @classmethod
    def of(cls, rows: Sequence[Row], criterion: str) -> Ranking:
        """The rows in order. Where AICc is infinite for want of data, AIC decides."""

        def place(row: Row) -> tuple[bool, float, float]:
            return row.fit.degenerate, row.loss(criterion), row.loss("aic")

        return cls(tuple(sorted(rows, key=place)), criterion)

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, key: int | str | Model) -> Fit: ...
    @overload
    def __getitem__(self, key: slice) -> list[Fit]: ...
    def __getitem__(self, key: int | str | Model | slice) -> Fit | list[Fit]:
        fits = [row.fit for row in self.rows]
        if not isinstance(key, str | Model):
            return fits[key]
        wanted = bound(spec.model(key), self.best.data).plain
        held = {fit.model.plain: fit for fit in reversed(fits)}
        if wanted in held:
            return held[wanted]
        if wanted.wider and (wide := held.get(wanted.wider)):  # left out as half of that family
            problem = Problem.of(wide.model.with_plain(wanted), wide.space, wide.fixed)
            return Fit.of(with_sandwich(solve(problem, Sample(wide.data)), wide.sandwich))
        raise ModelError(f"{key} is not in this ranking. It may be there in an equivalent form.")

    @property
    def best(self) -> Fit:
        """The first fit: the sound one with the least criterion. It may be chance's favourite."""
        return self.rows[0].fit

    @property
    def simplest(self) -> Fit:
        """The sound fit with the fewest parameters among those within 2 of the least AICc."""
        gaps = self._gaps(self._akaike)
        close = [row for row, gap in zip(self.rows, gaps, strict=True) if gap <= 2] or self.rows
        return min(close, key=lambda r: (r.fit.k, r.fit.status not in _FINITE, r.loss("aic"))).fit

    @property
    def recommended(self) -> Fit:
        """The one model to report: the heaviest in the average, and most often a textbook law."""
        return self.average().fit if self._families else self.best

    @property
    def reason(self) -> str:
        """Why that one, in a sentence."""
        unsound = "No model has a sound fit to these data, so this one is only the first."
        return self._evidence.reason if self._families else unsound

    def average(self) -> Average:
        """The predictive distribution over at most 13 sound fits, weighted by their evidence.

        Returns:
            The average, which `band`, `predict`, the plots, `report` and `save` take as a fit.

        Raises:
            PsjaxError: if no fit is sound.
        """
        if not self._families:
            raise PsjaxError(
                "No model in this ranking has a sound fit, so there is nothing to average. "
                "Compare simpler ones too, such as weibull and lognormal."
            )
        return self._evidence.average

    @functools.cached_property
    def _evidence(self) -> evidence.Evidence:
        return evidence.weigh(self._families)

    @property
    def _has_one_formula(self) -> bool:
        return len({tuple(fit.model.formulas.values()) for fit in self}) == 1

    @functools.cached_property
    def _weighed(self) -> list[bool]:
        """Which rows are sound, and are not another row's distribution over again."""
        find_limits(list(self))
        return first_of_each_distribution(list(self))

    @functools.cached_property
    def _families(self) -> list[Fit]:
        """The weighed rows that can give a band, each as its limit if it has one."""
        kept = (f.limit or f for f, weighed in zip(self, self._weighed, strict=True) if weighed)
        return [fit for fit in kept if fit.status in _FINITE or fit.estimate.flat]

    @functools.cached_property
    def _akaike(self) -> str:
        """AICc, unless there are too few data for any model to have one."""
        return "aicc" if any(row.loss("aicc") < math.inf for row in self.rows) else "aic"

    @functools.cached_property
    def _records(self) -> list[dict[str, Any]]:
        gaps = {name: self._gaps(name) for name in ("aic", "aicc", "bic", "hqic")}
        distance = gaps["aic" if self.criterion == "aic" else self._akaike]
        support = np.exp(-np.where(self._weighed, distance, np.inf) / 2)
        weights = support / (support.sum() or 1.0)
        return [
            {"model": str(fit.model), "k": fit.k, "loglik": fit.loglik}
            | ({} if self._has_one_formula else {"formula": _formulas(fit).removeprefix(", ")})
            | {name: getattr(fit, name) for name in gaps}
            | {f"delta_{name}": float(gap[i]) for name, gap in gaps.items()}
            | {"weight": float(weights[i]), "status": str(fit.status), **statistics}
            | {"degenerate": fit.degenerate, "limit": fit.limit and family(fit.limit)}
            | {"recommended": self.recommended is fit or self.recommended is fit.limit}
            | ({} if cv is None else {"cv": cv})
            for i, (fit, statistics, cv) in enumerate(self.rows)
        ]

    def _gaps(self, criterion: str) -> np.ndarray:
        """Each row's gap from the best sound fit. The height of a degenerate one is no evidence."""
        losses = np.array([math.inf if r.fit.degenerate else r.loss(criterion) for r in self.rows])
        return losses - losses.min() if losses.min() < math.inf else losses

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each model, with every column.

        Returns:
            The criteria, weights, statuses, limits and distances.
        """
        import pandas as pd

        return pd.DataFrame(self._records)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each fit's `to_dict` with the ranking's columns, as strict JSON data.

        Returns:
            What `psjax compare --json` prints.
        """
        pairs = zip(self._records, map(Fit.to_dict, self), strict=True)
        return [fit | strict_json(record) | {"limit": fit["limit"]} for record, fit in pairs]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Every column as CSV.

        Args:
            path: a file to write it to as well.

        Returns:
            The text.
        """
        return write_text(path, tables.as_csv(self.to_dataframe()))

    def to_markdown(
        self, path: str | os.PathLike[str] | None = None, top: int | None = None
    ) -> str:
        """The table in Markdown.

        Args:
            path: a file to write it to as well.
            top: how many rows; by default all.

        Returns:
            The text.
        """
        return write_text(path, self.table(top, wide=True).as_markdown())

    def to_latex(self, path: str | os.PathLike[str] | None = None, top: int | None = None) -> str:
        """The table in LaTeX.

        Args:
            path: a file to write it to as well.
            top: how many rows; by default all.

        Returns:
            The text.
        """
        caption = f"Models by {CRITERIA[self.criterion]}, n = {self.best.n:.10g}."
        return write_text(path, self.table(top, wide=False).as_latex(caption))

    def summary(self, top: int | None = _SHOWN) -> str:
        """The text that `print` shows.

        Args:
            top: how many rows, or None for all.

        Returns:
            The recommendation, the average and the table.
        """
        return tables.as_text(self.parts(top))

    def table(self, top: int | None, *, wide: bool) -> tables.Table:
        shown_criterion = self.criterion if self.criterion != "cv" else "aicc"
        criteria = ("aic", "aicc", "bic", "hqic") if wide else (shown_criterion,)
        columns = {"loglik": ("loglik", ".3f")} | {
            name: (CRITERIA[name], ".2f") for name in criteria
        }
        # A bare "weight" would be read as the average's.
        columns |= {f"delta_{shown_criterion}": ("Δ", ".2f"), "weight": ("Akaike weight", ".3f")}
        columns |= {"cv": ("CV", ".2f"), "ks": ("KS", ".3f"), "ad": ("AD", ".3g")}
        columns |= {"cvm": ("CvM", ".3g")} if wide else {}
        records = self._records[:top]
        shown = {
            key: column
            for key, column in columns.items()
            if any(not math.isnan(record.get(key, math.nan)) for record in records)
        }
        formulas = ("" if self._has_one_formula else _formulas(fit) for fit in self)
        names = brief([" → ".join(filter(None, [r["model"], r["limit"]])) for r in records])
        rows = [
            [
                name + formula,
                "degenerate" if r["degenerate"] else r["status"],
                str(r["k"]),
                *(format(r[key], f) for key, (_, f) in shown.items()),
            ]
            for r, name, formula in zip(records, names, formulas, strict=False)
        ]
        return tables.Table(
            ["model", "status", "k", *(name for name, _ in shown.values())], rows, 2
        )

    def parts(self, top: int | None = _SHOWN) -> Iterator[tables.Part]:
        shown = f"The best {top} of {len(self)}" if top and top < len(self) else str(len(self))
        shown += " models" if len(self) > 1 else " model"
        formulas = _formulas(self.best) * self._has_one_formula
        if formulas and len({tuple(fit.model.formulas) for fit in self}) > 1:
            # The terms are on the scale of one model, and on the rate or the hazard of another.
            formulas = f", with {' and '.join(self.best.model.formulas.values())}"
        yield from self.answer()
        yield [f"{shown} by {CRITERIA[self.criterion]}, on n = {self.best.n:.10g}{formulas}:"]
        yield self.table(top, wide=False)
        yield list(self.advice())

    _parts = parts

    def answer(self, method: Method | None = "delta") -> Iterator[tables.Part]:
        """The recommended model with its estimates, and the average."""
        fit = self.recommended
        formulas = "" if self._has_one_formula else _formulas(fit)
        yield [f"Recommended: {brief([family(fit)])[0]}{formulas}. {self.reason}"]
        yield from estimates(fit, 0.95, parameter_ends(fit, 0.95, method, None))
        if self._families:
            yield from self.average().parts()

    def advice(self) -> Iterator[str]:
        """How to read the table."""
        statuses = Counter("degenerate" if fit.degenerate else fit.status for fit in self)
        yield f"Statuses: {', '.join(f'{n} {status}' for status, n in statuses.most_common())}."
        if statuses[Status.NO_FINITE_MAXIMUM]:
            yield (
                "A model with no finite maximum is ranked at the best point reached, and an arrow "
                "names the family that it tends to. Where several rows are the same distribution, "
                "only the simplest gets a weight."
            )
        if statuses["degenerate"]:
            yield (
                "A degenerate fit has a high likelihood only because of a spike or a cliff on one "
                "observation, and predicts nothing. Such fits come last, with no weight."
            )
        if len(self) > 10 and self.rows[0].cv is None:
            yield (
                f"The first of {len(self)} models fits these data better than it will fit new "
                "ones. The recommendation and the average allow for that."
            )
        if not self._has_one_formula:
            yield "The average is over the fits that have the recommended model's covariates."
        if self.best.sandwich:
            yield (
                "Standard errors are robust, but the criteria take the rows as independent units, "
                "and so may favour larger models."
            )
        if is_heavily_tied(self.best.data):
            yield f"The failure times are heavily tied. {rounding_advice(self.best.data)}"


def _formulas(fit: Fit) -> str:
    return "".join(f", {name} ~ {text}" for name, text in fit.model.formulas.items())
