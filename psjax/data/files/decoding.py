"""Text in any encoding, as UTF-8 with one kind of line end."""

import codecs
import re

from psjax.data.files.settings import Account
from psjax.errors import DataError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_OTHER_FORMAT = re.compile(rb'\s*(%PDF|\{\\rtf|<[?!a-zA-Z]|\[?\s*\{\s*")')
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_FORMATS = "Save it as CSV, Excel or Parquet."


def as_utf8(content: bytes | str, encoding: str | None, account: Account) -> bytes:
    """The text without byte-order marks or the end-of-file mark of DOS."""
    doubts: list[str] = []
    if isinstance(content, str):
        text = content.encode(errors="replace")
    elif encoding := _marked(content) or encoding or _unmarked_utf16(content):
        text = _decode(content, encoding).encode(errors="replace")
    else:
        text = content if content.isascii() else _guess(content, doubts).encode()
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")
    if b"\r" in text:
        # Python's csv module doubles the return on Windows, if the file is opened carelessly.
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.rstrip(b"\x1a\0\n")
    if (control := _CONTROL.search(text, 0, 4096)) or b"\0" in text:
        line = text.count(b"\n", 0, control.start() if control else text.index(b"\0")) + 1
        raise DataError(f"This is not a text file: line {line} has a control byte. {_FORMATS}")
    if _OTHER_FORMAT.match(text):
        raise DataError(f"This looks like JSON, HTML, XML, RTF or PDF. {_FORMATS}")
    account.doubts += doubts
    return text


def _marked(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators have a zero byte each, always on the same side."""
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    # In UTF-16 most digits and Latin letters have a zero byte, always on the same side.
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise DataError(
            f"The text is not {encoding} in line {_line(error)} (found "
            f"{content[error.start : error.end]!r}). Save it again, or name another --encoding."
        ) from None


def _guess(content: bytes, doubts: list[str]) -> str:
    """Code pages agree on digits and separators, so a wrong guess can only misspell words."""
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = _line(error)
    # What is valid UTF-8 stays so, as in a file that two programs have written to.
    text = content.decode(errors="surrogateescape").translate(_CP1252)
    example = re.split(r"\r\n?|\n", text, maxsplit=line)[line - 1].strip()[:60]
    doubts.append(
        f"The text is not UTF-8 and was read as cp1252, which makes line {line} "
        f"{example!r}. If that is misspelt, name the code page with --encoding."
    )
    return text


def _line(error: UnicodeDecodeError) -> int:
    return error.object.count(b"\n", 0, error.start) + 1
