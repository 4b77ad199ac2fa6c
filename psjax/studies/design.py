"""What a study simulates and fits."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from psjax.data.plans import failures_leaving
from psjax.distributions.model import Model
from psjax.likelihood.problem import Problem

PLANNED = ("progressive", "hybrid")
"""The types of censoring that a `Plan` describes."""


class Setting(NamedTuple):
    """True parameter values, and what the fitted model's estimates are compared with."""

    name: str
    truth: dict[str, float]
    targets: dict[str, float]


class Censoring(NamedTuple):
    """A censoring scheme. Types I and II have their own number or a `fraction` censored."""

    type: str
    time: float | None = None
    failures: int | None = None
    fraction: float | None = None
    model: Model | None = None
    params: dict[str, float] | None = None
    removed: list[int] | str | None = None
    stop: str | None = None

    @property
    def table(self) -> dict[str, object]:
        """The keys of a config."""
        entries = self._asdict() | {"model": self.model and str(self.model)}
        return {key: value for key, value in entries.items() if value is not None}

    def failures_among(self, n: int) -> int:
        """The failure at which a type II test of n units stops."""
        return self.failures or failures_leaving(self.fraction or 0, n)

    def __str__(self) -> str:
        if self.model is not None:
            return f"random censoring by {self.model} at {describe_values(self.params or {})}"
        if self.type in PLANNED:
            keys = (f"{key} {value}" for key, value in self.table.items() if key != "type")
            return f"{self.type} censoring ({', '.join(keys)})"
        if self.fraction is not None:
            return f"type {self.type} censoring of {100 * self.fraction:g}%"
        limit = f"time {self.time:g}" if self.time else f"failure {self.failures}"
        return f"type {self.type} censoring at {limit}"


class Cell(NamedTuple):
    """A setting, by its position, at one sample size."""

    setting: int
    n: int


@dataclass(frozen=True)
class Outline:
    """What a study's config says that needs no model."""

    title: str
    settings: tuple[Setting, ...]
    sample_sizes: tuple[int, ...]
    replications: int
    seed: int
    level: float
    start: str
    intervals: str
    counted: tuple[str, ...]
    diagnose: bool
    """Whether a replicate that is not a regular maximum gets the full diagnosis of `fit`."""
    estimators: tuple[str, ...]
    """The estimators that are named. With none, it is maximum likelihood, all on the device."""
    config: dict[str, Any]
    """The config with every default filled in, from which this can be made again."""

    def with_only(self, estimator: str) -> Self:
        """The part of a study that one of its estimators makes, on the same samples."""
        return replace(
            self, estimators=(estimator,), config=self.config | {"estimators": [estimator]}
        )

    @property
    def cells(self) -> list[Cell]:
        """Every setting at every size."""
        return [Cell(i, n) for i in range(len(self.settings)) for n in self.sample_sizes]


@dataclass(frozen=True)
class Design(Outline):
    """A checked study config."""

    model: Model
    problem: Problem
    censoring: Censoring | None
    definitions: str | None
    """The text of the Python file that defines the user's own baselines and counts."""
    unit_size: int = 1
    background: float = 0.0

    @property
    def estimated(self) -> list[str]:
        """The fitted model's parameters that are not fixed."""
        fixed = dict(self.problem.fixed)
        return [name for name in self.problem.model.param_names if name not in fixed]


def describe_values(values: dict[str, float]) -> str:
    """Parameter values as text, such as 'shape = 2, scale = 1'."""
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())
