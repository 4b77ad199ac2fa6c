"""Data and their covariates as records."""

from __future__ import annotations

from typing import TYPE_CHECKING, get_args

import numpy as np

from psjax.data.calendar import Calendar, Count
from psjax.data.life_tables import PER_YEAR, LifeTable, Population
from psjax.data.sample import Data
from psjax.data.sampling import Sandwich
from psjax.errors import PsjaxError
from psjax.inference.saving.archive import Record, floats

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("lower", "upper", "entry", "cutoff", "weight")


def encode(data: Data) -> Record:
    """The bounds, and any covariates with the matrix that was made of them."""
    arrays = {name: getattr(data, name) for name in (*_COLUMNS, "design")}
    record: Record = {name: a if a is None else np.asarray(a) for name, a in arrays.items()}
    record |= {"weight_kind": data.weight_kind, "rounding_step": data.rounding_step}
    if data.withdrawn is not None:
        record["withdrawn"] = np.asarray(data.withdrawn)
    if data.cause is not None:
        record |= {"cause": np.asarray(data.cause), "causes": list(data.kinds.causes)}
    if data.unit is not None:
        record |= {"unit": np.asarray(data.unit), "units": list(data.unit_labels)}
    if data.calendar is not None:
        record["calendar"] = data.calendar._asdict()
    if data.background is not None:
        people = data.population and _encode_people(data.population)
        record |= {"background": np.asarray(data.background), "people": people}
    if (frame := data.covariates) is None:
        return record | {"covariates": None}
    index = frame.index if frame.index.dtype.kind in "iu" else frame.index.to_flat_index().map(str)
    columns = [_encode_column(name, frame[name]) for name in frame]
    labels = _encode_column(index.name and str(index.name), index.to_series())
    return record | {"covariates": {"labels": labels, "columns": columns}}


def decode(record: Record) -> Data:
    """The data, checked as any others are."""
    frame = None
    if (stored := record["covariates"]) is not None:
        import pandas as pd

        frame = pd.DataFrame({c["name"]: _decode_column(c) for c in stored["columns"]})
        labels = _decode_column(stored["labels"]).infer_objects()
        frame.index = pd.Index(labels, name=stored["labels"]["name"])
    columns = {name: record[name] for name in _COLUMNS}
    data = Data(**columns, weight_kind=record.get("weight_kind"), covariates=frame)
    if data.weight is not None:  # some rows of a survey need not have weights with a mean of 1
        data = data.with_weight(floats(record["weight"], len(data)))
    if (step := record.get("rounding_step")) is not None:
        data = data.replaced(rounding_step=float(step))
    if "withdrawn" in record:
        data = data.replaced(withdrawn=1.0 * (floats(record["withdrawn"], len(data)) > 0))
    elif record.get("progressive"):  # all that the second release recorded of withdrawals
        data = data.replaced(withdrawn=1.0 * (data.upper == np.inf))
    if "cause" in record:
        names, codes = tuple(map(str, record["causes"])), floats(record["cause"], len(data))
        if not np.isin(codes, range(len(names) + 1)).all():
            raise ValueError("a cause is not among those named")
        data = data.with_causes(codes, names)
    if "unit" in record:
        labels, codes = tuple(record["units"]), floats(record["unit"], len(data))
        if not (
            np.isin(codes, range(len(labels))).all()
            and all(isinstance(x, str | int | float) for x in labels)
        ):
            raise ValueError("a unit is not among those named")
        data = data.with_unit_codes(codes, labels)
    if "calendar" in record:
        calendar = Calendar(**record["calendar"])
        if calendar.counts not in get_args(Count) or {type(x) for x in calendar[1:3]} != {int}:
            raise ValueError("its calendar is none that a chart has")
        data = data.replaced(calendar=calendar)
    if "background" in record:
        people = record["people"] and _decode_people(record["people"], len(data))
        data = data.with_background(floats(record["background"], len(data))).replaced(
            population=people
        )
    design = None if record["design"] is None else np.asarray(record["design"], float)
    return data.with_covariates(data.covariates, design)


def _encode_people(people: Population) -> Record:
    table, columns = people.table, ("age", "year", "sex")
    return {name: np.asarray(getattr(people, name)) for name in columns} | {
        "time_unit": people.time_unit,
        "rates": table.rates,
        "sexes": list(table.sexes),
        "first_year": table.first_year,
        "first_age": table.first_age,
    }


def _decode_people(record: Record, rows: int) -> Population:
    sexes, year = tuple(map(str, record["sexes"])), record["first_year"]
    rates = floats(record["rates"], len(sexes), *record["rates"].shape[1:3])
    table = LifeTable(rates, sexes, year and int(year), int(record["first_age"]))
    age, years, sex = (floats(record[name], rows) for name in ("age", "year", "sex"))
    known = np.isin(sex, range(len(sexes))).all() and record["time_unit"] in PER_YEAR
    if not (known and np.isfinite(age + years).all() and (rates >= 0).all() and rates.ndim == 3):
        raise ValueError("its people are not those of its life table")
    return Population(age, years, sex, table, record["time_unit"])


def _encode_column(name: str | None, column: pd.Series) -> Record:
    if column.dtype.name == "category":
        kind = "ordered" if column.cat.ordered else "category"
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
    elif (values := column.to_numpy()).dtype != object:
        return {"name": name, "type": "number", "values": values}
    else:
        kind, (codes, levels) = "text", column.factorize()
    listed = [_encode_level(name, level) for level in levels]
    return {"name": name, "type": kind, "values": codes, "levels": listed}


def _decode_column(record: Record) -> pd.Series:
    import pandas as pd

    if record["type"] == "number":
        return pd.Series(record["values"])
    levels = [
        pd.Interval(*map(_end, level["ends"]), level["closed"])
        if isinstance(level, dict)
        else level
        for level in record["levels"]
    ]
    column = pd.Categorical.from_codes(record["values"], levels, record["type"] == "ordered")
    return pd.Series(column, dtype=object if record["type"] == "text" else None)


def _encode_level(name: str | None, level: object) -> str | float | Record:
    import pandas as pd

    if isinstance(level, pd.Interval):  # as pandas.cut makes
        ends = [_encode_level(name, end) for end in (level.left, level.right)]
        return {"ends": ends, "closed": level.closed}
    level = level.item() if isinstance(level, np.generic) else level
    if not isinstance(level, str | int | float):
        raise PsjaxError(f"The category {level!r} of {name} cannot be saved. Make it text.")
    return level


def _end(end: str | float) -> float:
    return float(end) if isinstance(end, str) else end


def encode_sandwich(sandwich: Sandwich | None) -> Record | None:
    """Which rows are independent, if the errors are robust."""
    return sandwich and {"cluster": sandwich.name, "codes": sandwich.codes}


def decode_sandwich(record: Record | None, rows: int) -> Sandwich | None:
    """The independent rows that a record names, after checking them."""
    if record is None or record["codes"] is None:
        return None if record is None else Sandwich()
    codes = np.unique(floats(record["codes"], rows), return_inverse=True)[1]
    return Sandwich(codes, None if record["cluster"] is None else str(record["cluster"]))
