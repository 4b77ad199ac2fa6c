"""The papers' rows, fitted again."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from psjax.datasets import dataset
from psjax.fitting.many import fit_many
from psjax.fitting.result import Fit
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.output import tables
from psjax.studies.published.rows import PublishedFit, published_fits, rows_labelled

_OTHER_COPIES = {"indomethacin", "windshield_service"}
_ROUNDING = 0.015
"""A printed log-likelihood this close to ours is the same one."""


@dataclass(frozen=True, repr=False)
class Reproduction(tables.Printable):
    """Printed rows, each with our fit of the same model in the same space."""

    pairs: list[tuple[PublishedFit, Fit]]

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each fit's `to_dict`, with what the paper prints."""
        printed = ("paper", "table", "label", "dataset", "printed_loglik", "printed_params")
        return [
            {name: getattr(row, name) for name in printed} | fit.to_dict()
            for row, fit in self.pairs
        ]

    def _parts(self) -> Iterator[tables.Part]:
        for (paper, table, data), pairs in itertools.groupby(
            self.pairs, lambda pair: (pair[0].paper, pair[0].table, pair[0].dataset)
        ):
            yield [f"{paper}, Table {table}: {data}"]
            yield tables.Table(
                ["label", "model", "status", "printed", "ours", "gain"],
                list(itertools.starmap(_cells, pairs)),
                labels=3,
            )
        higher = sum(fit.loglik > row.printed_loglik + _ROUNDING for row, fit in self.pairs)
        endless = sum(fit.status == Status.NO_FINITE_MAXIMUM for _, fit in self.pairs)
        note = "The figures are log-likelihoods."
        if len(self.pairs) > 1:
            note += f" Ours is higher by over {_ROUNDING} in {higher} of {len(self.pairs)} rows, "
            note += f"and {endless} have no finite maximum."
        for name in sorted({row.dataset for row, _ in self.pairs} & _OTHER_COPIES):
            note += f" The paper's copy of {name} seems to differ, which accounts for up to 0.1."
        yield [note]


def _cells(row: PublishedFit, fit: Fit) -> list[str]:
    numbers = (row.printed_loglik, fit.loglik, fit.loglik - row.printed_loglik)
    return [row.label, row.model, fit.status, *(f"{x:z.3f}" for x in numbers)]


def reproduce(labels: Iterable[str] | None = None, *, progress: bool | None = None) -> Reproduction:
    """Fit every printed row, or those with these labels, with the default search.

    Args:
        labels: labels in the papers' tables; by default all of them.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        The printed rows beside our fits, as `pairs` and by `to_dicts()`. Printed, it is a table.

    Raises:
        ModelError: if no paper has one of the labels.

    Examples:
        >>> row, fit = psjax.papers.reproduce(["WGP"]).pairs[0]
        >>> fit.loglik > row.printed_loglik - 0.1
        True
    """
    labels = [labels] if isinstance(labels, str) else labels
    rows = published_fits() if labels is None else [r for x in labels for r in rows_labelled(x)]
    samples = {name: Sample(dataset(name)) for name in {row.dataset for row in rows}}
    jobs = [(Problem.of(row.model, row.space, row.fixed), samples[row.dataset]) for row in rows]
    return Reproduction(list(zip(rows, fit_many(jobs, progress), strict=True)))
