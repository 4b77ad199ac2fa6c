"""The data frames in R's .rds and .RData files. They are parsed, and no code in them is run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.settings import Account, Settings
from psjax.data.files.sources import check_size
from psjax.data.files.stored import Stored
from psjax.errors import DataError, suggest

if TYPE_CHECKING:
    from rdata.parser import RObject

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_CUTPOINTS, _SUMMARY = b"\0\0\0\x09cutpoints", b"\0\0\0\x07summary"
"""Attributes of a rate table."""
_BEFORE_A_NAME = 12
"""The bytes that start an attribute, before the length of its name."""
_END_OF_LIST = b"\0\0\0\xfe"


class _Value(NamedTuple):
    """An object of R, and the encoding of its file."""

    node: RObject
    encoding: str

    @property
    def kind(self) -> str:
        return str(self.node.info.type.name)

    def child(self, node: RObject) -> _Value:
        return _Value(node.referenced_object or node, self.encoding)

    def pairs(self) -> Iterator[tuple[str, _Value]]:
        """The named entries of a pair list, such as a workspace or a set of attributes."""
        pair = self
        while pair.kind == "LIST" and pair.node.tag is not None:
            first, rest = pair.node.value
            yield self.child(self.child(pair.node.tag).node.value).text() or "", self.child(first)
            pair = self.child(rest)

    def attribute(self, name: str) -> _Value | None:
        held = self.node.attributes
        return None if held is None else dict(self.child(held).pairs()).get(name)

    def words(self, attribute: str) -> list[str]:
        found = self.attribute(attribute)
        return [] if found is None or found.kind != "STR" else found.vector().to_pylist()

    def items(self) -> list[_Value]:
        return [self.child(node) for node in self.node.value]

    def text(self) -> str | None:
        from rdata.conversion import convert_char

        text = convert_char(self.node, default_encoding=self.encoding)
        return text.decode("cp1252", "replace") if isinstance(text, bytes) else text

    def vector(self) -> pa.Array:
        """The bare values, whatever their class."""
        if self.kind == "STR":
            return pa.array([item.text() for item in self.items()], pa.large_string())
        values = self.node.value
        return pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values) | (values != values))


def read_r(content: bytes, settings: Settings, account: Account) -> list[Stored]:
    """The columns of the one table in the file, or of the one that `sheet` names."""
    name = _choose(objects := _objects(content, settings.encoding), settings.sheet)
    if content.startswith(b"RD"):
        account.notes.append(f"The object is {name!r}.")
    table = objects[name]
    named = [(name, table)]
    if table.kind == "VEC":
        named = list(zip(table.words("names"), table.items(), strict=True))
    check_size(columns=len(named))
    columns = [column for pair in named for column in _columns(*pair, len(named) == 1, account)]
    if sum("Surv" in value.words("class") for _, value in named) > 1:
        columns = [column._replace(role=None) for column in columns]
    check_size(rows=len(columns[0].cells) if columns else 0)
    return columns


def rate_table(content: bytes) -> tuple[np.ndarray, dict[str, list[str]]] | None:
    """The cells of a `ratetable` in R's order, and the labels of each dimension; or None."""
    if (start := content.find(_CUTPOINTS)) < 0:
        return None
    if content.startswith(b"RD"):
        raise DataError("This is a whole workspace. Save its rate table alone, with saveRDS.")
    if (end := content.find(_SUMMARY, start)) > 0:  # a function, which the parser cannot read
        content = content[: end - _BEFORE_A_NAME] + _END_OF_LIST
    found = [x for x in _objects(content, None).values() if x.attribute("cutpoints")]
    if not (found and (labels := found[0].attribute("dimnames"))):
        return None
    names = found[0].words("dimid") or labels.words("names")
    columns = (item.vector().to_pylist() for item in labels.items())
    return np.asarray(found[0].node.value), dict(zip(names, columns, strict=True))


def _objects(content: bytes, encoding: str | None) -> dict[str, _Value]:
    from rdata.parser import parse_data

    is_workspace = content.startswith(b"RD")
    parsed = parse_data(content, extension=".rda" if is_workspace else ".rds")
    top = _Value(parsed.object, encoding or parsed.extra.encoding or "utf-8")
    return dict(top.pairs()) if is_workspace else {"time": top}


def _choose(objects: Mapping[str, _Value], sheet: str | int | None) -> str:
    frames = [name for name, value in objects.items() if "data.frame" in value.words("class")]
    numbers = [n for n, v in objects.items() if v.kind in ("REAL", "INT") and n != ".Random.seed"]
    if sheet is not None:
        known = frames + numbers
        found = {str(i): name for i, name in enumerate(known, 1)} | {name: name for name in known}
        if str(sheet) not in found:
            raise DataError(f"There is no table {sheet!r}. {suggest(str(sheet), known)}")
        return found[str(sheet)]
    if not (names := frames or numbers):
        raise DataError("This R file holds no data frame, nor any vector of numbers.")
    if len(names) > 1:
        raise DataError(
            f"Several objects hold data: {', '.join(map(repr, names))}. Choose one with --sheet."
        )
    return names[0]


def _columns(name: str, value: _Value, alone: bool, account: Account) -> list[Stored]:
    if value.kind not in ("LGL", "INT", "REAL", "STR"):
        account.doubts.append(f"Column {name!r} holds no plain values, so it is left out.")
        return []
    cells, size = value.vector(), value.attribute("dim")
    if size is None or len(size.node.value) != 2:
        return [_typed(name, cells, value)]
    rows, count = map(int, size.node.value)
    parts = [cells[i * rows : (i + 1) * rows] for i in range(count)]
    if "Surv" in value.words("class"):
        return _survival(name, parts, value.words("type")[0])
    titles = [f"column{i + 1}" for i in range(count)]
    if (names := value.attribute("dimnames")) and (last := names.items()[1]).kind == "STR":
        titles = last.vector().to_pylist()
    if not alone:
        titles = [name] if count == 1 else [f"{name}.{title}" for title in titles]
    return [Stored(title, part) for title, part in zip(titles, parts, strict=True)]


def _typed(name: str, cells: pa.Array, value: _Value) -> Stored:
    classes = value.words("class")
    if "factor" in classes:
        positions, levels = pc.subtract(cells.cast(pa.int64()), 1), pa.array(value.words("levels"))
        ordered = "ordered" in classes
        return Stored(name, pa.DictionaryArray.from_arrays(positions, levels, ordered=ordered))
    if "Date" in classes or "POSIXct" in classes:
        ticks = _microseconds(cells, "days" if "Date" in classes else "secs")
        zone = None if "Date" in classes else "UTC"
        return Stored(name, ticks.cast(pa.timestamp("us", zone)))
    if "difftime" in classes:
        return Stored(name, _microseconds(cells, value.words("units")[0]).cast(pa.duration("us")))
    if "integer64" in classes:  # the bits of integers, in a vector of doubles
        whole = np.asarray(value.node.value).view(np.int64)
        return Stored(name, pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    if (labels := value.attribute("labels")) and (words := labels.words("names")):
        return Stored(name, cells, dict(zip(labels.vector().to_pylist(), words, strict=True)))
    return Stored(name, cells)


def _microseconds(cells: pa.Array, unit: str) -> pa.Array:
    ticks = cells.cast(pa.float64()).to_numpy(zero_copy_only=False) * _SECONDS[unit] * 1e6
    known = np.isfinite(ticks)
    return pa.array(np.where(known, ticks, 0).round().astype(np.int64), mask=~known)


def _survival(name: str, parts: list[pa.Array], kind: str) -> list[Stored]:
    """A Surv object, as columns that have their roles."""
    *times, status = (part.to_numpy(zero_copy_only=False) for part in parts)
    if kind in ("left", "interval"):
        code = np.where(status == 0, 2, status) if kind == "left" else status
        first = np.where(np.isnan(status), np.nan, times[0])
        lower = np.where(code == 2, 0, first)
        upper = np.select([code == 0, code == 3], [np.inf, times[-1]], first)
        values = {"lower": lower, "upper": upper}
    else:  # with several states, the status is the number of the one that was reached
        values = dict(zip(("time", "entry"), reversed(times), strict=False))
        values["event"] = np.sign(status)
    return [
        Stored(f"{name}.{role}", pa.array(cells, from_pandas=True), role=role)
        for role, cells in values.items()
    ]
