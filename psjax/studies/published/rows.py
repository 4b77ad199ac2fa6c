"""The 66 printed fits, each beside the best fit that an independent audit found."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from psjax.distributions.parameters import Space
from psjax.errors import ModelError, suggest


@dataclass(frozen=True)
class PublishedFit:
    """A row of a paper's table, with its parameters under psjax's names."""

    paper: str
    table: str
    label: str
    dataset: str
    model: str
    """The spec, in the paper's own parametrisation."""
    space: Space
    fixed: dict[str, float]
    printed_params: dict[str, float]
    """The estimates as printed, misprints included."""
    printed_loglik: float
    optimum: Literal["interior", "boundary", "ridge", "unbounded"]
    best_loglik: float
    """The audit's best, recomputed at 50 digits. If unbounded, the best away from the spike."""
    best_se: dict[str, float] | None
    other_space: dict[str, str | float] | None = None
    """`optimum` and `best_loglik` in the space that the paper did not use."""


@functools.cache
def published_fits() -> tuple[PublishedFit, ...]:
    """Every fitted row of the five papers.

    Returns:
        A record for each, with its `paper`, `label`, `dataset`, `model`, `printed_params` and
        `printed_loglik`, and the `best_loglik` that the audit found.

    Examples:
        >>> len(psjax.papers.published_fits())
        66
    """
    rows = json.loads(Path(__file__).with_name("published_fits.json").read_text(encoding="utf-8"))
    return tuple(PublishedFit(**row) for row in rows)


def labels() -> dict[str, str]:
    """The spec of every label in the papers' tables, in the paper's own parametrisation.

    Returns:
        The specs by label.

    Examples:
        >>> "WGP" in psjax.papers.labels()
        True
    """
    return {row.label: row.model for row in published_fits()}


def lookup(label: str) -> str:
    """The spec that a paper means by a label such as "WGP", in any letter case.

    Args:
        label: a model's name in one of the papers' tables.

    Returns:
        A spec that `psjax.fit` takes, in the paper's own parametrisation.

    Raises:
        ModelError: if no paper has the label.

    Examples:
        >>> psjax.papers.lookup("wgp")
        'weibull:rate+min:geometric+max:poisson'
    """
    return rows_labelled(label)[0].model


def rows_labelled(label: str) -> list[PublishedFit]:
    """The rows with this label. There is at least one."""
    rows = [row for row in published_fits() if row.label.lower() == str(label).lower()]
    if not rows:
        raise ModelError(f"No paper has the label {label!r}. {suggest(label, labels())}")
    return rows
