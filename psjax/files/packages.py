"""The files of statistical packages: Stata's are read, and the others are refused by name."""

import io
import re

import pyarrow as pa

from psjax.errors import DataError
from psjax.files.sources import check_size

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_R = "In R, load it and save the table with write.csv."
_REFUSED = {
    rb"\0{12}\xc2\xea\x81\x60": (
        "a SAS data set (.sas7bdat)",
        "Export it as CSV, or pass pandas.read_sas(path) to psjax.",
    ),
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": ("a SAS transport file", "Export it as CSV."),
    rb"\$FL[23]@\(#\)|\$FL[23].{0,200}\0": (
        "an SPSS file (.sav)",
        "Export it as CSV, or pass pandas.read_spss(path) to psjax.",
    ),
    rb".{0,80}SPSS PORT FILE": ("an SPSS portable file (.por)", "Export it as CSV."),
    rb"RD[ABX][23]\n": ("an R workspace (.RData)", _R),
    rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n(131840|197888)\n": (
        "an R object (.rds)",
        _R,
    ),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file (.mat)", "Save the table with writetable."),
    rb"ARROW1\0|FEA1\0": ("a Feather file", "Save it as Parquet."),
}


def read_package(content: bytes) -> pa.Table | None:
    """The table in a package's file, or None if this is no such file."""
    for magic, (name, remedy) in _REFUSED.items():
        if re.match(magic, content, re.DOTALL):
            raise DataError(f"This is {name}, which psjax does not read. {remedy}")
    return _read_stata(content) if _STATA.match(content) else None


def _read_stata(content: bytes) -> pa.Table:
    import pandas as pd

    try:
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            check_size(columns=len(reader.variable_labels()))
            frame = reader.read()
        # Only some of a column's values may have labels.
        labelled = frame.select_dtypes("category")
        frame = frame.assign(**{name: labelled[name].astype("string") for name in labelled})
        return pa.Table.from_pandas(frame, preserve_index=False)
    except DataError:
        raise
    except Exception as error:  # pandas fails in many ways on a damaged file
        raise DataError(
            f"This Stata file cannot be read: {error}. Save it with export delimited."
        ) from None
