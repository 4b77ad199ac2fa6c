"""The data sets of Stata, SAS and SPSS, with their value labels."""

from __future__ import annotations

import datetime
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pyarrow as pa

from psjax.data.files.settings import Account, Settings
from psjax.data.files.sources import check_size
from psjax.data.files.stored import Labels, Stored

if TYPE_CHECKING:
    import pandas as pd


def read_stata(content: bytes) -> list[Stored]:
    """The columns of a Stata file."""
    import pandas as pd

    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        check_size(columns=len(reader.variable_labels()))
        frame = reader.read()
        has_labels = bool(reader.value_labels())
    # pandas tells which labels belong to which column only by applying them.
    worded = pd.read_stata(io.BytesIO(content)) if has_labels else frame
    return [Stored(name, _cells(frame[name]), _labels(frame[name], worded[name])) for name in frame]


def _labels(codes: pd.Series, words: pd.Series) -> Labels | None:
    if words.dtype.name != "category":
        return None
    first = ~codes.duplicated()
    pairs = zip(codes[first].tolist(), words[first].tolist(), strict=True)
    return {code: word for code, word in pairs if isinstance(word, str)}


def read_sas_or_spss(
    content: bytes, kind: str, path: Path | None, settings: Settings, account: Account
) -> list[Stored]:
    """The columns of a file that pyreadstat reads with its function `read_<kind>`."""
    import pandas as pd
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": settings.encoding} if settings.encoding and kind != "por" else {}
    about = read(io.BytesIO(content), metadataonly=True, **options)[1]
    rows, columns = about.number_rows or 0, about.number_columns
    check_size(rows=rows, columns=columns, size=8 * rows * columns)
    frame, about = read(io.BytesIO(content), **options)
    # pyreadstat makes a time of day of every span, and so takes 36:30 for 12:30.
    if spans := [name for name in frame if _holds_times(frame[name])]:
        raw = read(io.BytesIO(content), disable_datetime_conversion=True, **options)[0]
        frame[spans] = raw[spans].apply(pd.to_timedelta, unit="s")
    labels = about.variable_value_labels
    if kind in ("sas7bdat", "xport") and path and (catalogue := _catalogue(path)):
        labels = _sas_labels(catalogue, about.variable_to_label, settings, account)
    return [Stored(name, _cells(frame[name]), labels.get(name)) for name in frame]


def _catalogue(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own, beside the data set."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next(filter(Path.is_file, beside), None)


def _sas_labels(
    catalogue: Path, formats: Mapping[str, str], settings: Settings, account: Account
) -> dict[str, Labels]:
    """The labels of each column whose format is in the catalogue."""
    import pyreadstat

    try:
        known = pyreadstat.read_sas7bcat(catalogue, settings.encoding)[1].value_labels
    except pyreadstat.ReadstatError as error:
        account.doubts.append(f"The value labels in {catalogue.name} cannot be read: {error}.")
        return {}
    account.notes.append(f"The value labels are from {catalogue.name}.")
    used = {name: form.rstrip("0123456789.") for name, form in formats.items()}
    return {name: cast(Labels, known[form]) for name, form in used.items() if form in known}


def _holds_times(values: pd.Series) -> bool:
    return values.dtype == object and any(isinstance(v, datetime.time) for v in values.dropna()[:1])


def _cells(values: pd.Series) -> pa.Array | pa.ChunkedArray:
    return pa.array(values, from_pandas=True)
