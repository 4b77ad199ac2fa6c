"""Observed lifetimes, with their censoring, truncation and weights."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from psjax.data.causes import coded_causes
from psjax.data.grid import step_of, widened
from psjax.data.validation import as_column, check_rows, refuse_rows
from psjax.errors import DataError
from psjax.runtime.precision import Values, is_traced, namespace

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("time", "event", "lower", "upper", "entry", "cutoff", "weight")
"""The arguments of `Data`, which are also the column names that need no explaining."""

WeightKind: TypeAlias = Literal["counts", "sampling"]

_STORED = ("lower", "upper", "entry", "cutoff", "weight")
_Columns = tuple[Values, Values, Values | None, Values | None, Values | None, Values | None]


class Kinds(NamedTuple):
    """The kinds of row that the data may hold. Compiled code leaves the others out."""

    censored: bool
    """Any row that is not an exact time."""
    left: bool
    """A row from 0 to a finite time."""
    intervals: bool
    """A row between two different times, both positive and finite."""
    causes: tuple[str, ...] = ()
    """The names of the causes of failure."""


@jax.tree_util.register_pytree_node_class
class Data:
    """Lifetimes, each known exactly or known to lie between two bounds.

    Columns of shape (replications, n) hold many samples for `fit_batch`, which reports a bad
    sample in its result. A single sample is checked here. `Data` is a pytree.

    Args:
        time: when each unit failed or was last seen working.
        event: 1 where it failed at `time`, 0 where it was still working. All 1 if left out.
        lower: with `upper`, in place of `time`. Equal bounds are an exact time, a lower bound of 0
            is left-censored, and an upper bound of infinity is right-censored.
        upper: see `lower`.
        entry: left truncation. The unit is in the data only because it outlived this time.
        cutoff: right truncation. The unit is in the data only because it failed by this time.
        weight: how many units each row stands for.
        weight_kind: "counts" if those units were all observed, or "sampling" if the row is one
            unit of a survey. Sampling weights are scaled to a mean of 1, and imply robust errors.
        removed: for progressive censoring, how many more units were withdrawn at each row's time.
            They become censored rows, after the others.
        cause: for a series system, the name or number of the part that failed. A missing one, or
            "unknown", is masked. That of a right-censored row is ignored.
        covariates: a data frame with one row for each time, for a formula to take columns from.
        zero_before: takes a failure at time 0 as left-censored at this time, which is the first
            that could have been recorded. Without it such a row is an error.
        rounded: the step that failure times were rounded to, or True to find it from their grid.
            Each becomes the interval (t − step/2, t + step/2], cut at 0, `entry` and `cutoff`.

    Raises:
        DataError: if the columns are not numbers of matching shapes, or a row is impossible. The
            message names the rows.

    Examples:
        >>> psjax.Data(time=[5, 8, 12], event=[1, 1, 0])
        Data(2 failed, 1 right-censored)
        >>> psjax.Data(lower=[0, 2], upper=[2, 4], weight=[3, 7]).n
        10
        >>> psjax.Data([5, 15, 25], rounded=10).upper.tolist()
        [10.0, 20.0, 30.0]
    """

    lower: Values
    """The time that each unit is known to have reached; 0 if it is left-censored."""
    upper: Values
    """The time by which it had failed: `lower` if exact, and infinity if right-censored."""
    entry: Values | None
    """The times of left truncation, if there are any."""
    cutoff: Values | None
    """The times of right truncation, if there are any."""
    weight: Values | None
    """How many units each row stands for, or None for one each."""
    weight_kind: WeightKind | None = None
    """What the user has said that the weights are."""
    cause: Values | None = None
    """Inner interface: each failure's place in `kinds.causes`, from 1, and else 0."""
    kinds: Kinds
    """The kinds of row that may be present."""
    covariates: Any = None
    """A pandas frame or, until a formula needs one, the table of any library that was read."""
    rounding_step: float | None = None
    """Inner interface: the step that `rounded` gave or found. Copies need not keep it."""
    progressive: bool = False
    """Inner interface: whether every censored unit was withdrawn at a failure, by a plan."""
    _design: np.ndarray | None = None

    def __init__(
        self,
        time: ArrayLike | None = None,
        event: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        weight_kind: WeightKind | None = None,
        removed: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: object = None,
        zero_before: float | None = None,
        rounded: float | bool | None = None,
    ) -> None:
        given = zip(COLUMNS, (time, event, lower, upper, entry, cutoff, weight), strict=True)
        columns = _aligned({name: as_column(name, v) for name, v in given if v is not None})
        xp = namespace(*columns.values())
        if "time" in columns:
            self.lower = self.upper = columns["time"]
        else:
            self.lower, self.upper = columns["lower"], columns["upper"]
        self.entry, self.cutoff, self.weight = map(columns.get, ("entry", "cutoff", "weight"))
        if covariates is not None:
            self.covariates = as_frame(covariates)
            if (rows := len(self.covariates),) != self.lower.shape:
                raise DataError(f"covariates has {rows} rows, for {self.lower.shape} times.")
        checked = xp is np and self.lower.ndim == 1
        if "event" in columns:
            event = columns["event"]
            unknown = (event != 0) & (event != 1)
            self.upper = xp.where(event == 1, self.lower, np.inf)
            if checked:
                advice = "Use 1 for a failure and 0 for a unit that was still working."
                refuse_rows(unknown, "The event is neither 0 nor 1", advice)
            else:
                self.upper = xp.where(unknown, np.nan, self.upper)
        if zero_before is not None:
            if not (isinstance(zero_before, numbers.Real) and 0 < float(zero_before) < np.inf):
                raise DataError(f"zero_before must be a time above 0, not {zero_before!r}.")
            self.upper = xp.where(self.upper == 0, zero_before, self.upper)
        if rounded is not None and rounded is not False:
            step = self.rounding_step = step_of(rounded, self.lower, self.upper, self.weights)
            self.lower, self.upper = widened(self.lower, self.upper, step, self.entry, self.cutoff)
        if checked:
            check_rows(self.lower, self.upper, self.entry, self.cutoff, self.weight)
        if weight_kind is not None:
            self.weight, self.weight_kind = _declared(self.weight, weight_kind), weight_kind
        if xp is np:
            inexact = self.lower < self.upper
            closed, from_zero = inexact & (self.upper < np.inf), self.lower == 0
            left, inside = (bool((closed & rows).any()) for rows in (from_zero, ~from_zero))
            self.kinds = Kinds(bool(inexact.any()), left, inside)
        else:
            bounds = "lower" in columns or self.rounding_step is not None
            left = bounds or zero_before is not None
            self.kinds = Kinds(left or "event" in columns, left, bounds)
        if cause is not None:
            if xp is not np or is_traced(cause):
                raise DataError("Data with causes must be made outside jit. They can be passed in.")
            self.cause, names = coded_causes(cause, self.upper < np.inf)
            self.kinds = self.kinds._replace(causes=names)
        if removed is not None:
            vars(self).update(vars(self.with_removed(as_column("removed", removed))))

    @property
    def n(self) -> Any:
        """The number of units: the rows, or the sum of their weights (an array, for a batch)."""
        if self.weight is None:
            return self.lower.shape[-1]
        total = self.weight.sum(axis=-1)
        if self.weight_kind == "sampling":
            total = total.round(6)
        if not isinstance(total, np.floating):
            return total
        return int(total) if total.is_integer() else float(total)

    def census(self) -> dict[str, float]:
        """How many units are of each kind, leaving out the kinds that do not occur.

        Returns:
            The total weight that is "failed", "right-censored", "left-censored" or
                "interval-censored", and how much of all that is "left-truncated" or
                "right-truncated".

        Examples:
            >>> psjax.Data(time=[5, 8, 12], event=[1, 1, 0], entry=[0, 3, 0]).census()
            {'failed': 2.0, 'right-censored': 1.0, 'left-truncated': 1.0}
        """
        exact, right = self.lower == self.upper, self.upper == np.inf
        left = (self.lower == 0) & ~right
        masks = {
            "failed": exact,
            "right-censored": right,
            "left-censored": left,
            "interval-censored": ~(exact | right | left),
            "left-truncated": self.entry is not None and self.entry > 0,
            "right-truncated": self.cutoff is not None and self.cutoff < np.inf,
        }
        weight = 1.0 if self.weight is None else self.weight
        totals = {kind: float(np.sum(weight * mask)) for kind, mask in masks.items()}
        return {kind: total for kind, total in totals.items() if total}

    @property
    def is_time_and_event(self) -> bool:
        """Whether each row is only a failure or a right-censored time, with any weight."""
        others = (self.entry, self.cutoff, self.design, self.cause)
        return not (self.kinds.left or self.kinds.intervals) and all(x is None for x in others)

    @property
    def weights(self) -> np.ndarray:
        """`weight`, or 1 for every row if there is none."""
        ones = self.weight is None
        return cast(
            np.ndarray, namespace(self.lower).ones(self.lower.shape) if ones else self.weight
        )

    def take(self, rows: int | slice | Values) -> Data:
        """Some rows with their covariates or, of a batch, some samples, which share theirs."""
        data = jax.tree.map(lambda column: column[rows], self)
        data.weight_kind = self.weight_kind
        if self.lower.ndim != 1 or self.covariates is None:
            return data.with_covariates(self.covariates, self.design)
        try:
            frame = as_frame(self.covariates).iloc[rows]
        except DataError:  # a dictionary's other entries, which make no table
            return data
        return data.with_covariates(frame, None if self.design is None else self.design[rows])

    def repeated(self, count: int) -> Data:
        """A batch of so many copies of this sample."""
        data = jax.tree.map(lambda column: np.broadcast_to(column, (count, len(self))), self)
        return data.with_covariates(self.covariates, self.design)

    def with_covariates(self, table: object, design: np.ndarray | None = None) -> Data:
        """The same rows with other covariates, and any matrix that a formula has made of them."""
        data = copy.copy(self)
        data.covariates, data._design = table, design
        return data

    @property
    def design(self) -> np.ndarray | None:
        """The covariates as a regression's matrix. Like them, it is no part of the pytree."""
        return self._design

    def with_weight(self, weight: Values | None) -> Data:
        """The same rows with other weights, which are not checked."""
        data = copy.copy(self)
        data.weight = weight
        return data

    def with_removed(self, counts: Values) -> Data:
        """These rows, and after them one for the units that were withdrawn at each."""
        if is_traced(self, counts) or counts.shape != (len(self),) or self.lower.ndim != 1:
            raise DataError("removed needs one known sample, and a number for each of its rows.")
        whole = (counts >= 0) & (counts < np.inf) & (counts == np.round(counts))
        refuse_rows(~whole, "The number removed is not whole", "Use 0 where none was withdrawn.")
        unseen = (counts > 0) & (self.lower < self.upper) & (self.upper < np.inf)
        refuse_rows(unseen, "Units are removed at no one time", "Give them censored rows.")
        at = np.flatnonzero(counts)
        data, added = (
            self.take(np.append(np.arange(len(self)), at)),
            np.arange(len(self) + len(at)) >= len(self),
        )
        data.upper, data.weight = (
            np.where(added, np.inf, data.upper),
            np.append(self.weights, counts[at]),
        )
        data.cause = None if data.cause is None else data.cause * ~added
        data.kinds = data.kinds._replace(censored=data.kinds.censored or bool(len(at)))
        data.progressive = (
            self.is_time_and_event and not self.kinds.censored and self.weight is None
        )
        return data

    def with_causes(self, codes: Values | None = None, names: tuple[str, ...] = ()) -> Data:
        """The same rows with other causes, or with none."""
        data = copy.copy(self)
        data.cause, data.kinds = codes, self.kinds._replace(causes=names)
        return data

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.lower) != 1:
            return f"Data(shape={np.shape(self.lower)})"
        return f"Data({', '.join(f'{total:.10g} {kind}' for kind, total in self.census().items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Data) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _STORED
        )

    __hash__ = None  # type: ignore[assignment]

    def tree_flatten(self) -> tuple[_Columns, Kinds]:
        """The columns, and what is static about them."""
        return (
            self.lower,
            self.upper,
            self.entry,
            self.cutoff,
            self.weight,
            self.cause,
        ), self.kinds

    @classmethod
    def tree_unflatten(cls, kinds: Kinds, columns: _Columns) -> Data:
        """`Data` from columns that need no checking."""
        data = object.__new__(cls)
        vars(data).update(zip((*_STORED, "cause"), columns, strict=True), kinds=kinds)
        return data


def keys_of(table: Any) -> list[Hashable]:
    """The names of the columns of a frame of any library, a dictionary or an array of records."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    return list(fields or getattr(table, "column_names", getattr(table, "columns", table)))


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame from one, from another library's, or from a dictionary of columns."""
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    try:
        return pd.DataFrame({name: table[name] for name in keys_of(table)})
    except (TypeError, ValueError, LookupError) as error:
        raise DataError(f"Covariates must be a data frame or a dict of columns: {error}.") from None


def _declared(weight: Values | None, kind: WeightKind) -> Values:
    if not (isinstance(kind, str) and kind in get_args(WeightKind)):
        raise DataError(f'The kind of weight is "counts" or "sampling", not {kind!r}.')
    if weight is None:
        raise DataError(f"The weights are said to be {kind}, but no column of weights is given.")
    if kind == "counts":
        return weight
    mean = weight.sum(-1, keepdims=True) / (weight > 0).sum(-1, keepdims=True)
    return weight / namespace(weight).where(abs(mean - 1) < 1e-12, 1.0, mean)


def _aligned(columns: dict[str, Values]) -> dict[str, Values]:
    """The columns, broadcast to the shape of the times."""
    times = [name for name in ("time", "event", "lower", "upper") if name in columns]
    if times not in (["time"], ["time", "event"], ["lower", "upper"]):
        raise DataError(
            "Give either time (with event if some units are censored) or both lower and upper; "
            f"got {' and '.join(times) or 'neither'}."
        )
    leading = times[0] if times[0] == "time" else max(times, key=lambda name: columns[name].ndim)
    shape = columns[leading].shape
    if len(shape) not in (1, 2):
        raise DataError(f"{leading} must be a list of times, not an array of shape {shape}.")
    if 0 in shape:
        raise DataError("There are no observations.")
    for name, column in columns.items():
        if column.shape not in ((), shape[-1:], shape):
            raise DataError(
                f"{name} has shape {column.shape} but {leading} has shape {shape}: "
                "every column needs one value for each row."
            )
    xp = namespace(*columns.values())
    return {name: xp.broadcast_to(column, shape) for name, column in columns.items()}
