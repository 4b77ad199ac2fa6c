"""Systems of different parts: mixtures, and series and parallel systems."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from psjax.distributions.family import Exchange, Redundancy
from psjax.distributions.model import Model, Vanishing
from psjax.distributions.parameters import UNIT, LogTimes, Parameter, Space
from psjax.distributions.steps import Chain
from psjax.distributions.system_steps import MixtureOdds, ParallelOdds, SeriesOdds, log_add
from psjax.distributions.windows import Window
from psjax.errors import ModelError, suggest
from psjax.numerics.runtime import Real, Values, elementwise, is_traced
from psjax.numerics.special.elementary import expm1, log, log_tails

Kind: TypeAlias = Literal["mixture", "series", "parallel"]
Item = TypeVar("Item")

MOST_PARTS = 12
"""Baselines in one model, however they are nested. Compiling grows with the square of this."""
MOST_PART_STARTS = 256
_STARTS_OF_TWO = {"mixture": 118, "series": 58, "parallel": 58}
"""Every window listed for two parts, or all but the narrowest, which only a mixture fits."""
_AWAY = 200.0
"""So far from the log times, a part no longer touches the data."""
_SHARE = Parameter("share", UNIT, 36.0, prior_sd=1.5)
_MEANINGS = {
    "mixture": "each unit follows one of the parts",
    "series": "a unit fails with its first part",
    "parallel": "a unit fails with its last part",
}


@dataclass(frozen=True, repr=False)
class System(Model):
    """The parameters of each part under its label, then a mixture's shares but for the last."""

    kind: Kind
    _parts: tuple[Model, ...]
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        if len(self._parts) < 2:
            raise ModelError(f"A {self.kind} needs two parts or more: {self.kind}(weibull, gamma).")
        if len(set(self.labels)) < len(self.labels):
            raise ModelError(f"Each part of {self} needs a name of its own.")
        if (count := sum(not node.parts for node in self._below())) > MOST_PARTS:
            raise ModelError(f"A model has at most {MOST_PARTS} parts in all, not {count}.")

    def __str__(self) -> str:
        named = enumerate(zip(self.labels, self._parts, strict=True), 1)
        texts = (str(part) if label == str(i) else f"{label}={part}" for i, (label, part) in named)
        return f"{self.kind}({', '.join(texts)})"

    @property
    def parts(self) -> tuple[Model, ...]:
        return self._parts

    @property
    def causes(self) -> tuple[str, ...]:
        return self.labels

    @property
    def share_names(self) -> list[str]:
        """The shares that are parameters. The last part has the rest."""
        return [f"{label}.share" for label in self.labels[:-1] if self.kind == "mixture"]

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        of_parts = [
            dataclasses.replace(p, name=f"{label}.{p.name}")
            for label, part in zip(self.labels, self._parts, strict=True)
            for p in part.parameters
        ]
        if clash := {p.name for p in of_parts} & set(self.share_names):
            raise ModelError(f"{self} would have two parameters named {min(clash)}.")
        return (*of_parts, *(dataclasses.replace(_SHARE, name=name) for name in self.share_names))

    def split(self, items: Sequence[Item]) -> list[Sequence[Item]]:
        """Something for each parameter, as those of each part and then those of the shares."""
        ends = [0, *itertools.accumulate(len(p.parameters) for p in self._parts)]
        return [items[a:b] for a, b in itertools.pairwise([*ends, len(self.parameters)])]

    def position(self, label: str | int) -> int:
        """Where the part with this name or number is."""
        if (name := str(label).lower()) not in self.labels:
            raise ModelError(f"{self} has no part {label!r}. {suggest(name, self.labels)}")
        return self.labels.index(name)

    def without(self, at: int) -> Model:
        """The system of the other parts, or the one that is left."""
        parts, labels = self._parts[:at] + self._parts[at + 1 :], self.labels
        rest = labels[:at] + labels[at + 1 :]
        return System(self.kind, parts, rest) if len(parts) > 1 else parts[0]

    def of_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Model, list[Real]]:
        at = self.position(label)
        return self._parts[at], list(self.split(coordinates)[at])

    def less_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Model, list[Real]]:
        at, (*of_parts, shares) = self.position(label), self.split(coordinates)
        kept = [v for i, part in enumerate(of_parts) if i != at for v in part]
        left = [x for i, x in enumerate(log_shares(shares) if shares else ()) if i != at]
        others = (functools.reduce(log_add, left[:i] + left[i + 1 :]) for i in range(len(left) - 1))
        return self.without(at), kept + [x - rest for x, rest in zip(left, others, strict=False)]

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        *of_parts, shares = self.split(coordinates)
        chains = tuple(tuple(part.chain(v)) for part, v in zip(self._parts, of_parts, strict=True))
        if self.kind == "mixture":
            return [MixtureOdds(chains, log_shares(shares))]
        return [SeriesOdds(chains) if self.kind == "series" else ParallelOdds(chains)]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        even = dict.fromkeys(self.share_names, -np.log(len(self._parts) - 1.0))
        pairs = zip(self.labels, self._parts, strict=True)
        return {
            f"{a}.{name}": v for a, part in pairs for name, v in part.guess(times).items()
        } | even

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        parts = tuple(part.with_leaves(change) for part in self._parts)
        same = all(map(operator.is_, parts, self._parts))
        return self if same else System(self.kind, parts, self.labels)

    @property
    def usual_target(self) -> str:
        return "scale"

    @property
    def can_collapse(self) -> bool:
        return True

    @property
    def part_start_count(self) -> int:
        simple = [part.parts for part in self._parts] == [(), ()]
        return _STARTS_OF_TWO[self.kind] if simple else MOST_PART_STARTS

    def part_starts(self, window: Window) -> dict[str, ArrayLike]:
        windows, shares = window.divided(len(self._parts), self.kind)
        return {
            f"{label}.{name}": v
            for label, part, part_window in zip(self.labels, self._parts, windows, strict=True)
            for name, v in (part_window.start(part) | part.part_starts(part_window)).items()
        } | dict(zip(self.share_names, special.logit(shares), strict=False))

    def exchanges(self, names: Sequence[str], outermost: bool = True) -> list[Exchange]:
        *of_parts, shares = self.split(names)
        named = reversed(list(zip(self._parts, of_parts, strict=True)))
        found = [exchange for part, inner in named for exchange in part.exchanges(inner, False)]
        for i, j in itertools.combinations(range(len(of_parts)), 2):
            if self._parts[i] == self._parts[j]:
                first, second = ([*of_parts[k], *shares[k : k + (j < len(shares))]] for k in (i, j))
                partners = dict(zip(first + second, second + first, strict=True))
                at, sign = _lengthening(self._parts[i])
                flipped, order = (
                    shares[i] if j == len(shares) else None,
                    {first[at]: sign, second[at]: -sign},
                )
                found.append(Exchange(partners, flipped, shares, order, outermost))
        return found

    def vanishing(self, at: int, v: np.ndarray, rest: np.ndarray, times: LogTimes) -> Vanishing:
        *of_parts, shares = (list(positions) for positions in self.split(range(len(v))))
        kept = np.setdiff1d(range(len(v)), [*of_parts[at], *shares[min(at, len(shares) - 1) :][:1]])
        v, drift = v.copy(), np.zeros(len(v))
        v[kept] = rest
        if at < len(shares):
            v[shares[at]], drift[shares[at]] = -_SHARE.reach, -1.0
        elif shares:  # the last part has what the others leave
            taken = special.expit(v[shares[:-1]]).sum()
            v[shares[-1]], drift[shares[-1]] = np.log((1 - taken - 1e-12) / (taken + 1e-12)), 1.0
        else:
            part, away = self._parts[at], _AWAY if self.kind == "series" else -_AWAY
            guessed = part.guess(times._replace(centre=times.centre + away, spread=1.0))
            moved = np.array([guessed.get(name, 0.0) for name in part.param_names])
            drift[of_parts[at]] = np.sign(moved - v[of_parts[at]]) * (
                abs(moved - v[of_parts[at]]) > _AWAY / 4
            )
            v[of_parts[at]] = moved
        return Vanishing(v, drift, kept)

    def check_together(self, values: Mapping[str, Values]) -> None:
        given = [values[name] for name in self.share_names if name in values]
        if len(given) > 1 and not is_traced(given) and (np.asarray(sum(given)) >= 1).any():
            raise ModelError(f"The shares of {self} must add up to under 1. The last has the rest.")
        for label, part in zip(self.labels, self._parts, strict=True):
            part.check_together(_inside(label, values))

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        pairs = zip(self.labels, self._parts, strict=True)
        return any(part.can_peak_at_origin(_inside(a, dict.fromkeys(fixed))) for a, part in pairs)

    def redundancies(self, fixed: Mapping[str, float]) -> list[Redundancy]:
        return [
            Redundancy(
                _outside(label, group.names), group.reason, _outside(label, group.idle_at_zero)
            )
            for label, part in zip(self.labels, self._parts, strict=True)
            for group in part.redundancies(_inside(label, fixed))
        ]

    def identity(self, space: Space) -> Hashable:
        return self.kind, tuple(part.identity(space) for part in self._parts)

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        lines = [f"A {self.kind}{' system' * (self.kind != 'mixture')}: {_MEANINGS[self.kind]}."]
        if self.share_names and coordinates.keys() >= set(self.share_names):
            rest = 1 - sum(UNIT.value(coordinates[name]) for name in self.share_names)
            lines[0] += f" Part {self.labels[-1]} has the remaining share, {rest:.4g}."
        for label, part in zip(self.labels, self._parts, strict=True):
            first, *rest_of_lines = part.describe(_inside(label, coordinates))
            lines.append(f"Part {label}, {part.core}: {first.removeprefix('Baseline: ')}")
            lines += [f"  {line}" for line in rest_of_lines]
        return lines

    def _below(self) -> Iterator[Model]:
        return (node for part in self._parts for node, _ in part.nodes())


def systems_in(model: Model) -> Iterator[tuple[System, Sequence[str]]]:
    """Every system in a model, outermost first, with the names that its parameters have there."""
    return ((node, names) for node, names in model.nodes() if isinstance(node, System))


def log_shares(coordinates: Sequence[Real]) -> tuple[Real, ...]:
    """The log shares of all parts, from the log odds of all but the last. NaN if none is left."""
    if len(coordinates) == 1:
        return tuple(log_tails(coordinates[0]))
    given = [log_tails(v)[0] for v in coordinates]
    return (*given, _log_rest(functools.reduce(log_add, given)))


@elementwise
def _log_rest(log_total: Array) -> Array:
    return log(-expm1(log_total))


def _lengthening(part: Model) -> tuple[int, float]:
    """The position of the parameter that orders a part, and the sign that lengthens life."""
    leaves = [name.rpartition(".")[2] for name in part.param_names]
    if "scale" in leaves:
        return leaves.index("scale"), 1.0
    return (leaves.index("rate"), -1.0) if "rate" in leaves else (0, 1.0)


def _inside(label: str, values: Mapping[str, Item]) -> dict[str, Item]:
    prefix = f"{label}."
    return {name.removeprefix(prefix): v for name, v in values.items() if name.startswith(prefix)}


def _outside(label: str, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{label}.{name}" for name in names)
