"""Death rates by age, sex and year, and the hazard that they give people as they grow older."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike

from psjax.data.validation import as_column, refuse_rows
from psjax.errors import DataError, check_choice, join, warn_user

TimeUnit: TypeAlias = Literal["years", "months", "weeks", "days"]

PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
OLDEST = 130
_FAR_BEFORE = 10
"""People from so many years before a table's first had other rates."""
_SEXES = {
    "female": "f female females woman women w",
    "male": "m male males man men",
    "total": "total both all persons",
}


def sex_named(label: object) -> str:
    """The usual word for a sex that is spelt in another way. Any other label is kept."""
    word = str(label).strip().lower().removesuffix(".0")
    return next((name for name, words in _SEXES.items() if word in words.split()), word)


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """A population's death rates, each of which holds for one year of age and one calendar year.

    `psjax.life_table` reads one. The last age and the last year hold for all later ones.

    Examples:
        >>> table = psjax.life_table({"age": [0, 60, 70], "rate": [0.002, 0.01, 0.04]})
        >>> table
        <life table: ages 0 to 70>
        >>> table.of(age=65).sf(10.0).round(4).item()
        0.7788
    """

    rates: np.ndarray
    """Deaths for each year lived: (sex, year, age)."""
    sexes: tuple[str, ...]
    first_year: int | None
    first_age: int

    def of(
        self,
        age: ArrayLike,
        sex: ArrayLike | None = None,
        year: ArrayLike | None = None,
        *,
        time_unit: TimeUnit = "years",
    ) -> Population:
        """People of the general population, who grow older as time passes.

        Args:
            age: each one's age in years at time 0.
            sex: "female" or "male", or their initials, or as the table names them. It can be left
                out if the table has one sex, or a total.
            year: the calendar year at time 0, with any fraction, or the date. It can be left out if
                the table has one year.
            time_unit: that of the times: "years", "months", "weeks" or "days".

        Returns:
            Their hazard, which `Data` and the predictions take as `background`.

        Raises:
            DataError: if a value is missing or is outside the table.
        """
        check_choice("time_unit", time_unit, PER_YEAR, DataError)
        try:
            ages, years, sexes = np.broadcast_arrays(
                as_column("age", np.asarray(age) if isinstance(age, str) else age),
                self._years(year),
                self._codes(sex),
            )
        except DataError:
            raise
        except ValueError:
            raise DataError("age, sex and year need one value each, or as many.") from None
        if ages.ndim > 1:
            raise DataError("age, sex and year are each one value or a list.")
        remedy = f"Give it in years, from {self.first_age} to {OLDEST}."
        usable = (ages >= self.first_age) & (ages <= OLDEST)
        refuse_rows(~np.atleast_1d(usable), "The age is missing or out of range", remedy)
        return Population(ages.copy(), years.copy(), sexes.copy(), self, time_unit)

    def _years(self, year: ArrayLike | None) -> np.ndarray:
        if year is None and self.rates.shape[1] > 1:
            raise DataError("The life table has several years, so give each person's year.")
        if year is None or self.first_year is None:
            return np.zeros(())
        years = _as_years(year)
        fault, remedy = "The year is missing or is no calendar year", "Give it as 1995, or a date."
        refuse_rows(~np.atleast_1d((years > 1500) & (years < 2500)), fault, remedy)
        if years.min() < self.first_year - _FAR_BEFORE:
            warn_user(
                f"The life table starts in {self.first_year}, and its first rates are used from "
                f"{years.min():.0f} on."
            )
        return years - self.first_year

    def _codes(self, sex: ArrayLike | None) -> np.ndarray:
        if sex is None and len(self.sexes) > 1 and "total" not in self.sexes:
            raise DataError(f"The life table has {join(self.sexes)}, so give each person's sex.")
        if sex is None or self.sexes == ("total",):
            return np.asarray(float(self.sexes.index("total") if len(self.sexes) > 1 else 0))
        labels, at = np.unique(np.asarray(sex).astype(str), return_inverse=True)
        if stray := [str(label) for label in labels if sex_named(label) not in self.sexes]:
            raise DataError(
                f"The life table has {join(self.sexes)}, and no sex {stray[0]!r}. Codes differ "
                "from one study to another, so write them as those words."
            )
        codes = np.array([self.sexes.index(sex_named(label)) for label in labels], float)
        return np.asarray(codes[at].reshape(np.shape(sex)))

    def __repr__(self) -> str:
        _, years, ages = self.rates.shape
        parts = [f"ages {self.first_age} to {self.first_age + ages - 1}"]
        parts += [join(self.sexes)] * (self.sexes != ("total",))
        if self.first_year is not None:
            parts.append(f"{self.first_year} to {self.first_year + years - 1}")
        return f"<life table: {'; '.join(parts)}>"

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        digest = hashlib.sha256(self.rates.tobytes()).digest()
        return digest, self.rates.shape, self.sexes, self.first_year, self.first_age

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LifeTable) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


class _Stretches(NamedTuple):
    """Three for each year of time, between a birthday and a new year: (person, stretch)."""

    starts: np.ndarray
    rates: np.ndarray
    reached: np.ndarray
    """The cumulative hazard at each start."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """People whose hazard is a life table's, at their own age and year as time passes.

    `LifeTable.of` makes them.

    Examples:
        >>> table = psjax.life_table({"age": [0, 60, 70], "rate": [0.002, 0.01, 0.04]})
        >>> people = table.of(age=[55, 65])
        >>> people.hazard([1.0, 9.0]).tolist(), people.sf(5.0).round(3).tolist()
        ([[0.002, 0.01], [0.01, 0.04]], [0.99, 0.951])
    """

    age: np.ndarray
    year: np.ndarray
    """Counted from the table's first."""
    sex: np.ndarray
    """The position among the table's sexes."""
    table: LifeTable = field(metadata={"static": True})
    time_unit: TimeUnit = field(metadata={"static": True})

    def hazard(self, times: ArrayLike) -> np.ndarray:
        """The rate of death at these times, for each unit of time.

        Args:
            times: since time 0.

        Returns:
            The rates, with any several people along a first axis.
        """
        return self._outer(times)[0]

    def sf(self, times: ArrayLike) -> np.ndarray:
        """The expected survival, exp(−∫ hazard).

        Args:
            times: since time 0.

        Returns:
            The probabilities, with any several people along a first axis.
        """
        return np.exp(-self._outer(times)[1])

    def _outer(self, times: ArrayLike) -> list[np.ndarray]:
        given = np.asarray(as_column("times", times))
        if not ((given >= 0) & (given < np.inf)).all():
            raise DataError("times must be finite and not negative.")
        found = self.at(given.reshape(-1, 1))
        return [x.T.reshape(np.shape(self.age) + given.shape) for x in found]

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Inner interface: the hazard and its integral, at times whose last axis is the people."""
        years = np.asarray(times) / (per_year := PER_YEAR[self.time_unit])
        stretches = self._stretches(int(min(years.max(), OLDEST)) + 1)
        whole, part = np.divmod(years.clip(max=OLDEST + 0.5), 1.0)
        within = sum(part >= stretches.starts[:, j] for j in (1, 2))
        index = np.arange(len(stretches.starts)), (3 * whole + within).astype(int)
        start, rate, reached = (column[index] for column in stretches)
        return rate / per_year, reached + rate * (years - start)

    def time_of(self, hazards: np.ndarray) -> np.ndarray:
        """Inner interface: when each reaches these cumulative hazards, along a last axis."""
        stretches = self._stretches(OLDEST + 1)
        apart = np.arange(len(stretches.starts)) * (2 + (most := stretches.reached.max()))
        flat = (stretches.reached + apart[:, None]).ravel()
        at = np.searchsorted(flat, hazards.clip(max=most + 1) + apart, "right") - 1
        start, rate, reached = (column.ravel()[at] for column in stretches)
        return (start + (hazards - reached) / np.maximum(rate, 1e-300)) * PER_YEAR[self.time_unit]

    def _stretches(self, years: int) -> _Stretches:
        age, year, sex = (np.reshape(x, (-1, 1)) for x in (self.age, self.year, self.sex))
        turns = np.sort(np.hstack([0 * age, 1 - age % 1, 1 - year % 1]), axis=1)
        starts = (np.arange(years)[:, None] + turns[:, None]).reshape(len(age), -1)
        lengths = np.diff(starts, append=years)
        middle, (_, most_years, most_ages) = starts + lengths / 2, self.table.rates.shape
        rates = self.table.rates[
            sex.astype(int),
            np.floor(year + middle).clip(0, most_years - 1).astype(int),
            np.floor(age + middle - self.table.first_age).clip(0, most_ages - 1).astype(int),
        ]
        return _Stretches(starts, rates, np.cumsum(rates * lengths, axis=1) - rates * lengths)

    def __repr__(self) -> str:
        count = np.size(self.age)
        return f"<{count:,} {'people' if count > 1 else 'person'} of {self.table!r}>"


def _as_years(year: ArrayLike) -> np.ndarray:
    """Numbers as they are, and dates as years with a fraction."""
    given = np.asarray(year)
    if given.dtype.kind != "M":
        with contextlib.suppress(DataError):
            return np.asarray(as_column("year", given if isinstance(year, str) else year))
    try:
        days = given.astype("datetime64[D]")
    except (TypeError, ValueError):
        raise DataError("year must be numbers such as 1995, or dates as 1995-06-30.") from None
    start = days.astype("datetime64[Y]")
    end = (start + np.timedelta64(1, "Y")).astype("datetime64[D]")
    share = (days - start) / (end - start)
    return np.asarray(1970 + start.astype(int) + share)
