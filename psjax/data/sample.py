"""Observed lifetimes, with their censoring, truncation and weights."""

from __future__ import annotations

import dataclasses
import functools
import numbers
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from psjax.data.calendar import Calendar
from psjax.data.causes import coded_causes
from psjax.data.columns import (
    Kinds,
    WeightKind,
    aligned,
    background_of,
    coded_units,
    declared,
    kinds_among,
    resumed_rows,
    upper_bounds,
)
from psjax.data.covariates import CodedTable, same_covariates, snapshot
from psjax.data.frames import as_frame
from psjax.data.grid import step_of, widened
from psjax.data.life_tables import Population
from psjax.data.validation import as_column, check_rows, refuse_rows
from psjax.errors import DataError
from psjax.numerics.runtime import Values, is_traced, namespace

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("time", "event", "lower", "upper", "entry", "cutoff", "weight")
"""The arguments of `Data`, which are also the column names that need no explaining."""

_BOUNDS = ("lower", "upper", "entry", "cutoff", "weight")
_IN_LIKELIHOOD = (*_BOUNDS, "cause", "background", "unit", "resumed", "copies")
_ARRAYS = (*_IN_LIKELIHOOD, "withdrawn", "population", "design")
_STATIC = ("kinds", "weight_kind", "rounding_step", "role_columns", "unit_labels", "calendar")
_Children: TypeAlias = tuple[Values | Population | CodedTable | None, ...]


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Data:
    """Lifetimes, each known exactly or known to lie between two bounds.

    Columns of shape (replications, n) hold many samples for `fit_batch`, which reports a bad
    sample in its result. A single sample is checked here.

    `Data` cannot be changed. It is a pytree, and `data[rows]` gives some of its rows, or some
    samples of a batch. Both keep every column, the covariates too, and `==` compares them all.
    The one exception is that data with no covariates equal the same rows read from a wider table.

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
        cause: the name or number of the part of a system that ended each life or, in a mixture,
            that each unit belongs to. A missing one, or "unknown", is masked.
        background: each row's known hazard of other causes, at its time; or the people of a
            `life_table`. The model is then of the hazard in excess of that.
        unit: a label for each row, which is the same for those of one patient, centre or machine.
            Those rows share any frailty of the model.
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
        >>> psjax.Data(time=[5, 8, 12], event=[1, 1, 0])[1:]
        Data(1 failed, 1 right-censored)
    """

    lower: Values
    """The time that each unit is known to have reached; 0 if it is left-censored."""
    upper: Values
    """The time by which it had failed: `lower` if exact, and infinity if right-censored."""
    kinds: Kinds
    """The kinds of row that may be present."""
    entry: Values | None = None
    """The times of left truncation, if there are any."""
    cutoff: Values | None = None
    """The times of right truncation, if there are any."""
    weight: Values | None = None
    """How many units each row stands for, or None for one each."""
    weight_kind: WeightKind | None = None
    """What the user has said that the weights are."""
    cause: Values | None = None
    """Inner interface: each row's place in `kinds.causes`, from 1, or 0 if it has no cause."""
    background: Values | None = None
    """Each row's hazard of other causes, if there is one."""
    population: Population | None = None
    """Inner interface: the person of each row, if a life table gave the background."""
    unit: Values | None = None
    """Inner interface: each row's place in `unit_labels`, from 0."""
    unit_labels: tuple[str | float, ...] = ()
    resumed: Values | None = None
    """Inner interface: 1 for a row whose entry takes up the watch of another of its unit, or 0."""
    copies: Values | None = None
    """Inner interface: how often a bootstrap has drawn each row's unit, under a shared frailty."""
    withdrawn: Values | None = None
    """Inner interface: 1 for a censored row whose units are gone, as the `removed` are, or 0."""
    design: np.ndarray | None = None
    """Inner interface: the covariates as a regression's matrix, which a batch may share."""
    rounding_step: float | None = None
    """Inner interface: the step that `rounded` gave or found."""
    role_columns: tuple[str, ...] = ()
    """Inner interface: those of the covariates that the times, events and so on were read from."""
    calendar: Calendar | None = None
    """Inner interface: the periods of the chart that the rows were read from."""
    _table: object = None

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
        background: ArrayLike | Population | None = None,
        unit: ArrayLike | None = None,
        covariates: object = None,
        zero_before: float | None = None,
        rounded: float | bool | None = None,
    ) -> None:
        given = zip(COLUMNS, (time, event, lower, upper, entry, cutoff, weight), strict=True)
        columns = aligned({name: as_column(name, v) for name, v in given if v is not None})
        xp = namespace(*columns.values())
        lower, upper = (columns.get(end, columns.get("time")) for end in ("lower", "upper"))
        assert lower is not None and upper is not None
        entry, cutoff, weight = map(columns.get, ("entry", "cutoff", "weight"))
        frame = None if covariates is None else snapshot(as_frame(covariates))
        if frame is not None and (len(frame),) != lower.shape:
            raise DataError(f"covariates has {len(frame)} rows, for {lower.shape} times.")
        checked, step = xp is np and lower.ndim == 1, None
        if "event" in columns:
            upper = upper_bounds(lower, columns["event"], checked)
        if zero_before is not None:
            if not (isinstance(zero_before, numbers.Real) and 0 < float(zero_before) < np.inf):
                raise DataError(f"zero_before must be a time above 0, not {zero_before!r}.")
            upper = xp.where(upper == 0, zero_before, upper)
        if rounded is not None and rounded is not False:
            step = step_of(rounded, lower, upper, xp.ones_like(lower) if weight is None else weight)
            lower, upper = widened(lower, upper, step, entry, cutoff)
        if checked:
            check_rows(lower, upper, entry, cutoff, weight)
        if weight_kind is not None:
            weight = declared(weight, weight_kind)
        if xp is np:
            kinds = kinds_among(lower, upper)
        else:
            bounds = "lower" in columns or step is not None
            left = bounds or zero_before is not None
            kinds = Kinds(left or "event" in columns, left, bounds)
        if cause is not None:
            if xp is not np or is_traced(cause):
                raise DataError("Data with causes must be made outside jit. They can be passed in.")
            cause, names = coded_causes(cause, lower.shape)
            kinds = kinds._replace(causes=names)
        fields = dict(zip(_ARRAYS, (lower, upper, entry, cutoff, weight, cause), strict=False))
        about = {"kinds": kinds, "weight_kind": weight_kind, "rounding_step": step}
        self.__setstate__({**fields, **about, "_table": frame})
        if background is not None:
            self.__setstate__(self.with_background(background).__getstate__())
        if unit is not None:
            self.__setstate__(self.with_unit(unit).__getstate__())
        if removed is not None:
            self.__setstate__(self.with_removed(as_column("removed", removed)).__getstate__())

    @property
    def covariates(self) -> Any:
        """A pandas frame or, until a formula needs one, the table of any library that was read.

        Under `jit` it is a dictionary of arrays, with the position of each category in its place.
        """
        return self._table.decoded if isinstance(self._table, CodedTable) else snapshot(self._table)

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
        others = (self.entry, self.cutoff, self.design, self.cause, self.background)
        return not (self.kinds.left or self.kinds.intervals) and all(x is None for x in others)

    @property
    def progressive(self) -> bool:
        """Whether every censored unit was withdrawn at a failure, as a plan has it."""
        if self.withdrawn is None or not self.is_time_and_event:
            return False
        failed = self.upper < np.inf
        planned = (self.withdrawn > 0) & np.isin(self.lower, self.lower[failed])
        return bool(np.where(failed, self.weights == 1, planned).all())

    @property
    def weights(self) -> np.ndarray:
        """`weight`, or 1 for every row if there is none."""
        ones = self.weight is None
        return cast(np.ndarray, self.xp.ones(self.lower.shape) if ones else self.weight)

    @property
    def bounds(self) -> tuple[Values, Values, Values | None, Values | None, Values | None]:
        """`lower`, `upper`, `entry`, `cutoff` and `weight`."""
        return self.lower, self.upper, self.entry, self.cutoff, self.weight

    @property
    def xp(self) -> ModuleType:
        """`jax.numpy` if any column is JAX's, and else NumPy."""
        return namespace(*self.bounds, self.cause, self.background)

    @property
    def bare(self) -> Data:
        """Only the columns that a plain model's likelihood reads, so that programs are shared."""
        kept = {name: getattr(self, name) for name in (*_IN_LIKELIHOOD, "kinds")}
        return _made_of(kept)

    @property
    def is_traced(self) -> bool:
        """Whether any of those columns is unknown for now, as under `jit`."""
        return is_traced(self.bounds, self.cause, self.background)

    def take(self, rows: int | slice | Values) -> Data:
        """Some rows or, of a batch, some samples. The index is not checked."""
        convert = jnp.asarray if is_traced(rows) else lambda column: column
        if self.lower.ndim == 2 and not (self._is_stacked or is_traced(rows)):
            taken = jax.tree.map(
                lambda column: column[rows], self.replaced(_table=None, design=None)
            )
            return taken.replaced(_table=self._table, design=self.design)
        return cast(Data, jax.tree.map(lambda column: convert(column)[rows], self))

    def repeated(self, count: int) -> Data:
        """A batch of so many copies of this sample, which share its covariates."""
        shape, rows = (count, len(self)), self.replaced(_table=None, design=None)
        copies = jax.tree.map(lambda column: np.broadcast_to(column, shape), rows)
        return cast(Data, copies.replaced(_table=self._table, design=self.design))

    def replaced(self, **fields: object) -> Data:
        """A copy with these fields changed, which are not checked."""
        return _made_of(self.__getstate__() | fields)

    def with_covariates(self, table: object, design: np.ndarray | None = None) -> Data:
        """The same rows with other covariates, and any matrix that a formula has made of them."""
        roles = () if table is None else self.role_columns
        return self.replaced(_table=snapshot(table), design=design, role_columns=roles)

    def with_weight(self, weight: Values | None) -> Data:
        """The same rows with other weights, which are not checked."""
        kind = None if weight is None else self.weight_kind
        return self.replaced(weight=weight, weight_kind=kind)

    def with_removed(self, counts: Values) -> Data:
        """These rows, and after them one for the units that were withdrawn at each."""
        known = not (self.is_traced or is_traced(counts))
        if not known or counts.shape != (len(self),) or self.lower.ndim != 1:
            raise DataError("removed needs one known sample, and a number for each of its rows.")
        if self.weight_kind == "sampling":
            raise DataError("removed counts units, so it cannot go with sampling weights.")
        whole = (counts >= 0) & (counts < np.inf) & (counts == np.round(counts))
        refuse_rows(~whole, "The number removed is not whole", "Use 0 where none was withdrawn.")
        unseen = (counts > 0) & (self.lower < self.upper) & (self.upper < np.inf)
        refuse_rows(unseen, "Units are removed at no one time", "Give them censored rows.")
        at = np.flatnonzero(counts)
        data = self.take(np.append(np.arange(len(self)), at))
        added = np.arange(len(data)) >= len(self)
        return data.replaced(
            upper=np.where(added, np.inf, data.upper),
            weight=np.append(self.weights, counts[at]),
            cause=None if data.cause is None else data.cause * ~added,
            withdrawn=1.0 * added,
            kinds=data.kinds._replace(censored=data.kinds.censored or bool(len(at))),
        ).with_unit_codes(data.unit, data.unit_labels)

    def with_background(self, background: ArrayLike | Population) -> Data:
        """The same rows with this background, after checking it."""
        rates, people = background_of(background, self.lower, self.upper)
        if self.cutoff is not None:
            raise DataError(
                "A background cannot go with a cutoff: the chance of failing by then depends on "
                "the background at every earlier time."
            )
        return self.replaced(background=rates, population=people)

    def with_unit(self, labels: ArrayLike) -> Data:
        """The same rows in units with these labels, after checking them."""
        if is_traced(self.weight, self.entry) or (self.entry is not None and self.is_traced):
            raise DataError("Data with units must be made outside jit. They can be passed in.")
        return self.with_unit_codes(*coded_units(labels, self.lower.shape))

    def with_unit_codes(self, codes: Values | None, labels: tuple[str | float, ...] = ()) -> Data:
        """The same rows in other units, or in none."""
        if codes is None:
            kinds = self.kinds._replace(units=0, largest_unit=0)
            return self.replaced(unit=None, unit_labels=(), resumed=None, kinds=kinds)
        weights = np.ones(codes.shape) if self.weight is None else np.nan_to_num(self.weight)
        rows = (np.atleast_2d(x) for x in (codes.astype(int), weights))
        largest = max(np.bincount(*pair).max() for pair in zip(*rows, strict=True))
        resumed = None
        if self.entry is not None:
            each = np.vectorize(resumed_rows, signature="(n),(n),(n),(n)->(n)")
            resumed = each(codes, self.entry, self.lower, self.upper)
        kinds = self.kinds._replace(units=len(labels), largest_unit=int(np.ceil(largest)))
        return self.replaced(unit=codes, unit_labels=labels, resumed=resumed, kinds=kinds)

    def in_units_of(self, sample: Data) -> Data:
        """A batch with each sample's rows in the units that one sample has."""
        like = sample.repeated(len(self))
        kinds = self.kinds._replace(units=like.kinds.units, largest_unit=like.kinds.largest_unit)
        return self.replaced(unit=like.unit, resumed=like.resumed, kinds=kinds)

    def with_causes(self, codes: Values | None = None, names: tuple[str, ...] = ()) -> Data:
        """The same rows with other causes, or with none."""
        return self.replaced(cause=codes, kinds=self.kinds._replace(causes=names))

    def has_times_of(self, other: Data) -> bool:
        """Whether both hold the same lifetimes, truncation, weights and background."""
        own, others = ((*data.bounds, data.background) for data in (self, other))
        return all(map(np.array_equal, own, others))  # type: ignore[arg-type]

    def has_causes_of(self, other: Data) -> bool:
        """Whether both give each row the same cause, or none."""
        return np.array_equal(self._labels()[0], other._labels()[0])

    def __getitem__(self, rows: int | slice | ArrayLike) -> Data:
        if isinstance(rows, slice) or is_traced(rows):
            index = cast("slice | Values", rows)
        elif (index := np.asarray(rows)).dtype.kind not in "biu" or index.ndim > 1:
            raise DataError(f"Choose rows by a slice, positions or a mask, not by {rows!r}.")
        single = self.lower.ndim == 1 and not (isinstance(index, slice) or index.ndim)
        data = self.take(cast(Values, index)[None] if single else index)
        if not data.lower.size:
            raise DataError("There are no observations.")
        return data

    __iter__ = None  # indexing alone would iterate for ever over JAX's arrays, which clamp

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        if self.is_traced or np.ndim(self.lower) != 1:
            return f"Data(shape={np.shape(self.lower)})"
        return f"Data({', '.join(f'{total:.10g} {kind}' for kind, total in self.census().items())})"

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Data) and self.has_times_of(other)):
            return False
        # A table's spare columns come along unasked, so they do not set it apart from its times.
        spare = any(a.role_columns and b._table is None for a, b in [(self, other), (other, self)])
        return (
            (self.weight_kind == "sampling") == (other.weight_kind == "sampling")
            and all(map(np.array_equal, self._labels(), other._labels()))
            and (spare or same_covariates(self._other_columns(), other._other_columns()))
        )

    __hash__ = None  # type: ignore[assignment]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_coded"}

    def __setstate__(self, fields: dict[str, object]) -> None:
        vars(self).clear()
        vars(self).update((name, _read_only(value)) for name, value in fields.items())

    def tree_flatten(self) -> tuple[_Children, tuple[object, ...]]:
        """Every column, with the rows on the axes that they have in `lower`, and what is static."""
        *columns, design = (getattr(self, name) for name in _ARRAYS)
        shared = design, self._coded
        has_any = design is not None or self._coded is not None
        if has_any and np.ndim(self.lower) == 2 and not self._is_stacked:
            count = len(self)
            shared = jax.tree.map(lambda x: np.broadcast_to(x, (count, *x.shape)), shared)
        return (*columns, *shared), tuple(getattr(self, name) for name in _STATIC)

    @classmethod
    def tree_unflatten(cls, static: tuple[object, ...], columns: _Children) -> Data:
        """`Data` from columns that need no checking."""
        names = (*_ARRAYS, "_table", *_STATIC)
        return _made_of(dict(zip(names, (*columns, *static), strict=True)))

    @functools.cached_property
    def _coded(self) -> CodedTable | None:
        """The covariates as arrays. A dictionary whose entries make no table has none."""
        if self._table is None or isinstance(self._table, CodedTable):
            return self._table
        try:
            frame = as_frame(self._table)
        except DataError:
            return None
        return CodedTable.of(frame) if len(frame) == self.lower.shape[-1] else None

    @property
    def _is_stacked(self) -> bool:
        """Whether each sample of a batch has covariates of its own, rather than sharing them."""
        if isinstance(self._table, CodedTable):
            return np.ndim(self._table.labels) != 1
        return self.design is not None and np.ndim(self.design) != 2

    def _labels(self) -> tuple[np.ndarray, ...]:
        """The name of each row's cause and of its unit, and whether it was withdrawn."""
        none, given = np.zeros(self.lower.shape), (self.cause, self.unit, self.withdrawn)
        cause, unit, withdrawn = (np.asarray(none if x is None else x, int) for x in given)
        units = np.array(self.unit_labels or [""], str)[unit]
        return np.array(["", *self.kinds.causes])[cause], units, withdrawn

    def _other_columns(self) -> pd.DataFrame | None:
        """The covariates, less the columns that are held as the times, events and so on."""
        if self._coded is None:
            return None
        frame = self._coded.flattened().decoded
        return frame.loc[:, [str(name) not in self.role_columns for name in frame]]


def _made_of(fields: dict[str, object]) -> Data:
    data = object.__new__(Data)
    data.__setstate__(fields)
    return data


def _read_only(value: object) -> object:
    if type(value) is np.ndarray and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value
