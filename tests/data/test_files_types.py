"""What a table's types say is kept by every way in: the order of categories, spans and errors."""

import datetime
import gzip
import io
import struct
import sys
import zipfile
from decimal import Decimal
from math import inf
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

import psjax
from psjax import Data, DataError
from psjax.data.files.intake import as_data
from psjax.data.formulas.design import design_for, with_formula
from psjax.files import read, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLES = Path(__file__).parents[1] / "data" / "tables"
DOSES = ["low", "medium", "high"]
HOUR = datetime.timedelta(hours=1)


def written(write, **options):
    write(file := io.BytesIO(), **options)
    return io.BytesIO(file.getvalue())


def to_polars(frame):
    ordered = {n: pl.Enum(list(frame[n].cat.categories)) for n in frame.select_dtypes("category")}
    return pl.from_pandas(frame).cast(ordered)


IN_MEMORY = {
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "stream": lambda frame: pa.Table.from_pandas(frame).to_reader(max_chunksize=7),
    "backed": lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": to_polars,
    "lazy": lambda frame: to_polars(frame).lazy(),
    "series": lambda frame: to_polars(frame).to_dict(),
}
TYPED = IN_MEMORY | {
    "parquet": lambda frame: written(frame.to_parquet, row_group_size=7),
    "feather": lambda frame: written(frame.to_feather),
    "polars parquet": lambda frame: written(to_polars(frame).write_parquet),
    "polars stream": lambda frame: written(to_polars(frame).write_ipc_stream),
    "stata 114": lambda frame: written(frame.to_stata, version=114, write_index=False),
    "stata 119": lambda frame: written(frame.to_stata, version=119, write_index=False),
}
UNTYPED = {
    "csv": lambda frame: written(frame.to_csv, index=False),
    "workbook": lambda frame: written(frame.to_excel, index=False, engine="openpyxl"),
}


def random_table(seed):
    rng, n = np.random.default_rng(seed), 24
    time = rng.weibull(2, n).round(4) * 10 + 1
    levels = rng.permutation([*DOSES, "-", "10"])
    columns = {
        "time": time.round(3),
        "event": rng.integers(2, size=n),
        "entry": (time * rng.random(n)).round(2),
        "weight": rng.integers(1, 9, n),
        "load": rng.normal(size=n).round(5),
        "site": rng.permutation(np.resize(["north", "east", "west"], n)),
        "dose": pd.Categorical(rng.permutation(np.resize(levels, n)), levels, ordered=True),
    }
    return pd.DataFrame(columns), levels


def posed(data, formula):
    (model,), data = with_formula([psjax.Weibull()], data, formula)
    return model, data


@pytest.mark.parametrize("seed", range(2))
def test_every_form_of_a_table_gives_the_same_data_and_design(seed):
    frame, levels = random_table(seed)
    ordered = [f"I(dose >= '{levels[2]}')", "C(dose, contr.poly) + load", "dose + site"]
    for forms, formulas in ((TYPED, ordered), (UNTYPED, ["load * site"])):
        for formula in formulas:
            model, expected = posed(as_data(frame, formula), formula)
            for name, form in forms.items():
                found, data = posed(read(form(frame)), formula)
                assert data.has_times_of(expected), name
                assert found.param_names == model.param_names, name
                assert_array_equal(data.design, expected.design, name)


@pytest.mark.parametrize("form", IN_MEMORY.values(), ids=IN_MEMORY)
def test_categories_keep_their_order_as_covariates_and_as_new_rows(form):
    frame, levels = random_table(3)
    formula = f"I(dose > '{levels[1]}')"
    expected = (frame["dose"].cat.codes > 1).to_numpy(float)[:, None]
    for data in (Data(frame["time"], covariates=form(frame)), as_data(form(frame), formula)):
        model, data = posed(data, formula)
        assert_array_equal(data.design, expected)
        assert_array_equal(design_for(model, form(frame)), expected)
    with pytest.warns(UserWarning, match="the order is that of the alphabet"):
        model, as_text = posed(as_data(frame.astype({"dose": str})), formula)
        assert_array_equal(design_for(model, form(frame)), as_text.design)


def test_the_reference_is_the_first_level_only_where_someone_chose_it():
    words = ["b", "c", "a", "b"]
    chosen = pd.DataFrame({"time": [1, 2, 3, 4], "event": 1, "x": pd.Categorical(words, [*"bca"])})
    listed = pl.from_pandas(chosen.assign(x=words)).cast({"x": pl.Categorical})
    encoded = pa.table(
        {"time": [1, 2, 3, 4], "event": [1] * 4, "x": pa.array(words).dictionary_encode()}
    )
    for source, reference in [
        *((form(chosen), "b") for form in (TYPED["parquet"], TYPED["arrow"])),
        *((source, "a") for source in (listed, written(listed.write_parquet), encoded)),
    ]:
        names = "".join(posed(read(source), "x")[0].param_names)
        assert [level for level in "abc" if f"T.{level}" not in names] == [reference]


def test_numbers_as_categories_and_as_decimals():
    columns = {"x": pd.Categorical([30, 10, 20, 10]), "y": [Decimal(n) / 4 for n in (1, 2, 4, 8)]}
    frame = pd.DataFrame({"time": [1, 2, 3, 4], "event": 1} | columns)
    for source in (frame, TYPED["parquet"](frame), TYPED["arrow"](frame)):
        design = posed(read(source), "x + y")[1].design
        assert design.T.tolist() == [[0, 0, 1, 0], [1, 0, 0, 0], [0.25, 0.5, 1, 2]]


def test_a_lazy_frame_that_fails_says_so():
    with pytest.raises(DataError, match="LazyFrame cannot be collected"):
        as_data(pl.LazyFrame({"time": [1]}).select("absent"))


def spans(*hours):
    return pd.to_timedelta(list(hours), unit="h")


def test_spans_are_all_in_hours():
    ages = {"time": spans(30, 50), "entry": spans(0, 1.5), "cutoff": spans(48, 96)}
    bounds = {"lower": spans(0, 36, 40), "upper": spans(12, 60, None)}
    for form in (pd.DataFrame, *map(TYPED.get, ("arrow", "polars", "parquet")), UNTYPED["csv"]):
        with pytest.warns(UserWarning) as told:
            data = read(form(pd.DataFrame(ages)))
            assert data == Data([30, 50], entry=[0, 1.5], cutoff=[48, 96])
            assert read(form(pd.DataFrame(bounds))) == Data(lower=[0, 36, 40], upper=[12, 60, inf])
        assert "read as inf" in str(told[-1].message)
    rows = [["time", "entry", "cutoff"], [30 * HOUR, 0, "inf"], [50 * HOUR, 1.5 * HOUR, 96 * HOUR]]
    assert read(xlsx(rows)) == Data([30, 50], entry=[0, 1.5], cutoff=[inf, 96])


def test_spans_take_the_unit_of_the_lifetimes():
    expected = Data([2, 3], entry=[1, 1.5])
    start = pd.to_datetime(["2024-01-01"] * 2)
    assert read({"days": [2, 3], "entry": spans(24, 36)}) == expected
    assert read({"start": start, "end": start + spans(48, 72), "entry": spans(24, 36)}) == expected
    weeks = read({"Time (weeks)": [2, 3], "cutoff": np.timedelta64(28, "D")})
    assert weeks == Data([2, 3], cutoff=4)
    with pytest.warns(UserWarning, match="from hours to days"):
        assert read({"days": [2, 3], "entry (h)": [24, 36]}) == expected
    with pytest.warns(UserWarning, match="taken as hours"):
        assert read(io.StringIO("time,entry\n2:00,1\n3:00,1.5")) == expected
    with pytest.raises(DataError, match="no known unit"):
        read({"time": [2, 3], "cutoff": spans(96, 96)})
    with pytest.raises(DataError, match="must hold numbers"):
        read({"time": [2, 3], "weight": spans(1, 2)})


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if str(cell).startswith("#"):
                sheet.row(i).set_cell_error(j, cell)
            else:
                sheet.write(i, j, cell)
    return written(book.save)


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return io.BytesIO(file.getvalue())


def ods(rows):
    def cell(value):
        about = 'office:value-type="string"'
        if str(value).startswith("#"):  # as LibreOffice writes it
            about = f'table:formula="of:=1/0" {about} office:string-value="" ext:value-type="error"'
        return f"<table:table-cell {about}><text:p>{value}</text:p></table:table-cell>"

    lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "ext"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="A">{lines}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def xlsb(rows):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def links(kind, target):
        space = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
        link = f'<Relationship Id="rId1" Type="{space}/{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1)) + record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", i) + bytes(21))
        for j, cell in enumerate(row):
            kind, body = (3, b"\x17") if cell == "#REF!" else (6, wide(str(cell)))
            sheet += record(kind, struct.pack("<II", j, 0) + body)
    book = record(156, bytes(8) + wide("rId1") + wide("A")) + record(144) + record(132)
    parts = {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": links("officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": links("worksheet", "worksheets/sheet1.bin"),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    return zipped(parts)


def csv(rows):
    return io.StringIO("\n".join(",".join(map(str, row)) for row in rows))


@pytest.mark.parametrize(
    ("form", "error"),
    [
        *((form, "#REF!") for form in (xlsx, xls, ods, xlsb, csv)),
        *((xlsx, error) for error in ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "=A1*2")),
        *((csv, error) for error in ("#BEZUG!", "#SPILL!", "Err:502")),
    ],
)
def test_an_error_in_a_cell_is_never_an_empty_cell(form, error):
    for rows, options in [
        ([["time"], [3], [5], [error]], {}),
        ([["time", "event"], [3, 1], [5, 0], [error, error]], {}),
        ([["lower", "upper"], [1, 2], [2, 3], [3, error]], {}),
        ([["time", "mode"], [3, "seal"], [5, "seal"], [7, error]], {"failed": "seal"}),
        (
            [["start", "end"], *[["2024-01-01", "2024-02-01"]] * 2, ["2024-01-01", error]],
            {"until": "2024-12-31"},
        ),
    ]:
        with pytest.raises(DataError, match="line 4") as refusal:
            read(form(rows), **options)
        assert ("no stored value" if error[0] == "=" else error) in str(refusal.value)
        assert form is csv or len(rows[0]) == 1 or "cell B4" in str(refusal.value)


def test_formulas_are_read_by_their_stored_values():
    with zipfile.ZipFile(xlsx([["start", "end", "x"], ["2024-01-01", "=1", "#REF!"]])) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = parts[path := "xl/worksheets/sheet1.xml"]
    before, after = sheet[: sheet.index('<c r="B2"')], sheet[sheet.index('<c r="C2"') :]

    def with_cell(cell):
        return read(zipped(parts | {path: before + cell + after}), until="2024-01-09", event="")

    data = with_cell('<c r="B2" t="str"><f>""</f><v></v></c>')
    assert data == Data([8], [0]) and data.covariates["x"].isna().all()
    assert with_cell('<c r="B2" t="str"><f>A9</f><v>2024-01-03</v></c>') == Data([2], [1])
    with pytest.raises(DataError, match="no stored value"):
        with_cell('<c r="B2"><f>A9</f><v>0</v></c>')


def test_a_summary_sheet_of_formulas_is_passed_over():
    book = openpyxl.Workbook()
    summary = book.create_sheet("Summary")
    for cell in ("time", 3, 5, 9):
        book.active.append([cell])
        summary.append(["mean", "=AVERAGE(Sheet!A:A)"])
    assert read(written(book.save)) == Data([3, 5, 9])


def test_an_old_stata_file_is_read_or_named():
    content = (TABLES / "stata7_format110.dta").read_bytes()
    if int(pd.__version__[0]) >= 3:
        assert read(io.BytesIO(content)) == Data(
            [3, 5, 8, 11, 14, 19, 23, 30], [1, 1, 0] * 2 + [1, 1]
        )
    with pytest.raises(DataError, match="Stata file cannot be read"):
        read(io.BytesIO(b"\x6a" + content[1:]))


CODED = pd.DataFrame(
    {
        "time": [45.0, 130, 78, 20],
        "status": [2, 1, 2, 2],
        "dose": [3, 1, 2, 1],
        "age": [61, 47, 99, 55],
    }
)
LABELS = {
    "status": {1: "alive", 2: "dead"},
    "dose": dict(enumerate(DOSES, 1)),
    "age": {99: "unknown"},
    "time": {999: "not recorded"},
}
PUMPS = Data([45, 130, 78, 20], [1, 0, 1, 1])


@pytest.mark.parametrize("kind", ["dta", "sav", "zsav"])
def test_value_labels(kind, tmp_path):
    write = pyreadstat.write_dta if kind == "dta" else pyreadstat.write_sav
    options = {"compress": True} if kind == "zsav" else {}
    write(CODED, path := tmp_path / "a", variable_value_labels=LABELS, **options)
    data = read(path)
    assert data == read(path, failed=2, event="status") == PUMPS
    assert data.covariates["dose"].dtype == pd.CategoricalDtype(DOSES, ordered=True)
    with pytest.raises(DataError, match="age is not a number in line 3"):
        posed(data, "age")


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por])
def test_transport_files(write, tmp_path):
    write(CODED, path := tmp_path / "a")
    assert read(path, failed=2) == PUMPS


def test_a_sas_data_set_takes_its_labels_from_the_catalogue_beside_it(tmp_path, monkeypatch):
    (path := tmp_path / "a.sas7bdat").write_bytes((TABLES / "pumps.sas7bdat").read_bytes())
    assert read(path) == PUMPS
    (tmp_path / "formats.sas7bcat").write_bytes(bytes(2000))
    with pytest.warns(UserWarning, match="formats.sas7bcat cannot be read"):
        assert read(path).covariates["dose"].tolist() == [3, 1, 2, 1]
    about = SimpleNamespace(value_labels={"DOSEF": LABELS["dose"]})  # only SAS writes catalogues
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *arguments: (None, about))
    assert read(path).covariates["dose"].tolist() == ["high", "low", "medium", "low"]


def test_a_span_in_spss_may_pass_a_day(tmp_path):
    frame = pd.DataFrame({"time": [36.5 * 3600, 7200]})
    pyreadstat.write_sav(frame, path := tmp_path / "a", variable_format={"time": "TIME8"})
    assert_allclose(read(path).lower, [36.5, 2])


def test_a_data_frame_of_r():
    data = read(TABLES / "pumps.rds")
    assert data == PUMPS
    columns = data.covariates
    assert columns["dose"].dtype == pd.CategoricalDtype(DOSES, ordered=True)
    assert list(columns["arm"].cat.categories) == ["b", "a"]
    assert columns.astype(object).fillna("gap").to_dict("list") == {
        "dose": ["high", "low", "medium", "low"],
        "arm": ["b", "a", "b", "gap"],
        "site": ["Köln", "gap", "Bonn", "Bonn"],
        "load": [1, "gap", 3, 4],
    }
    assert read_table(TABLES / "pumps.rds")["dose"].equals(columns["dose"])
    with pytest.raises(DataError, match="cannot be read"):
        read(io.BytesIO(gzip.decompress((TABLES / "pumps.rds").read_bytes())[:90]))


def test_a_workspace_of_r():
    path = TABLES / "several.RData"
    with pytest.raises(DataError, match=r"'dated', 'spells'.*--sheet"):
        read(path)
    assert read(path, sheet="dated") == Data([14, 21], [1, 0], entry=[7, 14])
    assert read(path, sheet="spells") == Data([3, 4], [1, 0], entry=[1, 2])
    assert read(path, sheet="inspected") == Data(lower=[0, 2, 3, 5], upper=[1, 2, 4, inf])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    for source in (TABLES / "pumps.rds", io.BytesIO(b"$FL2@(#) IBM SPSS STATISTICS")):
        with pytest.raises(DataError, match=r"pip install 'psjax\[formats\]'"):
            read(source)
