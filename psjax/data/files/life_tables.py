"""Life tables as the Human Mortality Database and R's survival package lay them out."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from psjax.data.files.sources import load
from psjax.data.frames import as_frame
from psjax.data.life_tables import OLDEST, LifeTable, sex_named
from psjax.errors import DataError, join, missing_extra

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    File: TypeAlias = str | os.PathLike[str]
    Table: TypeAlias = File | pd.DataFrame | Mapping[str, ArrayLike]

_RATES = ("rate", "mx", "hazard", "freq", "value", "qx")
_BY_SEX = ("female", "male", "total")
_R_FILES = (".rds", ".rda", ".rdata")
_PLAUSIBLE_AT_70 = 0.002, 0.5
"""Deaths for each year lived at that age, in any human population."""
_LAYOUTS = (
    "A life table has a column age, any columns sex and year, and its rates in a column rate, mx "
    "or qx, in columns Female and Male, or in columns such as male.1990."
)


def life_table(source: Table | Sequence[Table] | Mapping[str, File]) -> LifeTable:
    """A population's death rates by age, sex and calendar year.

    It reads the death rates and the life tables of the Human Mortality Database; a rate table of
    R's survival, such as `survexp.us`, saved by `saveRDS` or as `as.data.frame.table` makes it; and
    any table with a column age, any columns sex and year, and a column rate, mx or qx. R's rates
    are for each day, and are known by their size. A rate holds until the next age or year.

    Args:
        source: a file or a table; a list of them; or one for each sex, as in
            {"female": "fltper_1x1.txt", "male": "mltper_1x1.txt"}.

    Returns:
        The table. Its method `of` gives the background hazard of some people.

    Raises:
        DataError: if the layout is another, or the rates are missing, repeated or implausible.

    Examples:
        >>> rates = {"age": [0, 60, 0, 60], "sex": list("ffmm"), "rate": [0.002, 0.02, 0.003, 0.03]}
        >>> people = psjax.life_table(rates).of(age=[58, 70], sex=["male", "female"])
        >>> psjax.Data([4.0, 1.5], background=people).background.tolist()
        [0.03, 0.02]
    """
    import pandas as pd

    named: list[tuple[str | None, Table]]
    if isinstance(source, Mapping) and source and {*map(sex_named, source)} <= {*_BY_SEX}:
        named = [(sex_named(sex), item) for sex, item in source.items()]  # type: ignore[misc]
    else:
        named = [(None, x) for x in (source if isinstance(source, list | tuple) else [source])]  # type: ignore[misc]
    if not named:
        raise DataError("There is no life table in an empty list.")
    return _on_grid(pd.concat([_rows(sex, item) for sex, item in named]))


def _rows(sex: str | None, source: Table) -> pd.DataFrame:
    """The columns sex, year, age and rate, with rates for each year."""
    if not isinstance(source, str | os.PathLike):
        return _tidy(as_frame(source), sex)
    try:
        frame, title = _from_file(Path(source))
        return _tidy(frame, sex or title)
    except DataError as error:
        message = str(error).removeprefix(f"{os.fspath(source)}: ")
        raise DataError(f"{os.fspath(source)}: {message}") from None


def _from_file(path: Path) -> tuple[pd.DataFrame, str | None]:
    """The table, and the sex that its title names."""
    import pandas as pd

    from psjax.data.files.reader import read_table

    content = content.encode() if isinstance(content := load(path), str) else content
    if path.suffix.lower() in _R_FILES and (rates := _from_r(content)) is not None:
        return rates, None
    lines = [line.split() for line in content.decode("latin-1").splitlines()]
    header = next((i for i, x in enumerate(lines[:5]) if x[:2] == ["Year", "Age"]), None)
    if header is None:
        return read_table(path), None
    rows = [words for words in lines[header + 1 :] if words]
    if any(len(words) != len(lines[header]) for words in rows):
        raise DataError("Its lines have different numbers of columns. Was it cut short?")
    title = re.search(r"\b(Females|Males)\b", " ".join(map(" ".join, lines[:header])))
    return pd.DataFrame(rows, columns=lines[header]), title and sex_named(title[1])


def _from_r(content: bytes) -> pd.DataFrame | None:
    """The cells of the one rate table in a file of R's, or None if it has none."""
    import pandas as pd

    from psjax.data.files.r_data import rate_table

    try:
        found = rate_table(content)
    except ImportError:
        raise missing_extra("Reading R's files", "formats") from None
    except DataError:
        raise
    except Exception as error:  # the parser raises many kinds for a damaged file
        raise DataError(f"This is not a whole file of R's: {error}") from None
    if found is None:
        return None
    values, labels = found
    cells = pd.MultiIndex.from_product(list(labels.values())[::-1], names=list(labels)[::-1])
    return cells.to_frame(index=False).assign(rate=values)


def _tidy(frame: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    import pandas as pd

    frame = frame.rename(columns=lambda name: str(name).strip().lower())
    frame = frame.loc[:, ~frame.columns.duplicated()]
    wide = [name for name in frame if re.fullmatch(r"[a-z]+\.\d{4}", name)]
    if wide and "age" not in frame:  # R's row names
        frame = frame.rename(columns={frame.columns[0]: "age"})
    rate = next((name for name in _RATES if name in frame), None)
    by_sex = [name for name in _BY_SEX if name in frame]
    if "age" not in frame or not (wide or rate or by_sex):
        raise DataError(f"{_LAYOUTS} This has {join([*map(repr, frame.columns[:9])] or ['none'])}.")
    if wide:
        frame = frame[["age", *wide]].melt("age", var_name="cell", value_name="rate")
        frame[["sex", "year"]] = frame.cell.str.split(".", expand=True)
    elif rate is None:
        keys = [name for name in ("age", "year") if name in frame]
        frame = frame[keys + by_sex].melt(keys, var_name="sex", value_name="rate")
    rates = pd.to_numeric(frame[rate or "rate"], errors="coerce").to_numpy(float)
    if rate == "qx":  # a last age at which all die says nothing of a rate
        rates = -np.log1p(-np.where(rates < 1, rates, np.nan))
    ages = _starts(frame.age, "age")
    return pd.DataFrame(
        {
            "sex": list(map(sex_named, frame.sex)) if "sex" in frame else sex or "total",
            "year": _starts(frame.year, "year") if "year" in frame else -1,
            "age": ages,
            "rate": rates * _per_year(ages, rates),
        }
    )[~frame.get("year", frame.age).astype(str).str.endswith("-").to_numpy()]  # old borders


def _starts(column: pd.Series, name: str) -> np.ndarray:
    """The whole number at which each starts, in '65', '65-69', '110+' or '1990-01-01'."""
    found = column.astype(str).str.extract(r"^\s*(\d+)(?:\.0*)?(?:$|[-+–\s])")[0].astype(float)
    least, most = (0, OLDEST) if name == "age" else (1500, 2500)
    if (wrong := ~found.between(least, most)).any():
        value = str(column[wrong].iloc[0])
        raise DataError(f"The {name} {value!r} is no whole number from {least} to {most}.")
    return found.to_numpy(int)


def _per_year(ages: np.ndarray, rates: np.ndarray) -> float:
    """1 for rates that are for each year, and 365.25 for those that are for each day."""
    if (rates < 0).any() or not (known := rates < np.inf).any():
        raise DataError("The rates of a life table must be numbers from 0 up.")
    old = known & (ages >= 65) & (ages <= 75)
    typical, (least, most) = np.median(rates[old if old.any() else known]), _PLAUSIBLE_AT_70
    if old.any() and least <= 365.25 * typical <= most and typical < least:
        return 365.25
    if typical > (most if old.any() else 2.0):
        raise DataError(
            f"A typical rate here is {typical:.3g}. Give deaths for each year lived, and not for "
            "each 1,000 people."
        )
    return 1.0


def _on_grid(rows: pd.DataFrame) -> LifeTable:
    """A rate for each whole year and age. One that is missing is that of the age before."""
    if (repeated := rows.duplicated(["sex", "year", "age"])).any():
        first = rows[repeated.to_numpy()].iloc[0]
        raise DataError(
            f"The life table has several rates for the age {first.age}, for one sex and year. Keep "
            "one population, and say which sex each file is of."
        )
    years, ages = (range(rows[key].min(), rows[key].max() + 1) for key in ("year", "age"))
    if years[0] < 0 < years[-1]:
        raise DataError("Only some of the life tables have a year.")
    grids = {}
    for sex, part in rows.groupby("sex"):
        grid = part.pivot(index="year", columns="age", values="rate").reindex(columns=ages)
        # At the oldest ages, a year in which no one died says nothing of the rate.
        grid = grid.mask((grid == 0) & (grid.columns >= 90)).ffill(axis=1)
        grids[str(sex)] = grid.reindex(years).ffill().bfill().to_numpy()
    if not np.isfinite(rates := np.array(list(grids.values()))).all():
        raise DataError(f"The life table lacks a rate for its first age, {ages[0]}.")
    return LifeTable(rates, tuple(grids), years[0] if years[0] > 0 else None, ages[0])
