"""Lines, fields and numbers of text tables, as people and their programs save them."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

_ABSENT = ("", ".", "na", "n/a", "#n/a", "<na>", "nan", "null")
_FIELD = re.compile(r""""([^"]*)"(?!\S)|'([^'\s]*)'(?!\S)|(\S+)""")
# UTF-32's marks come first, since one of them begins with one of UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_COMPRESSIONS: tuple[tuple[bytes, Callable[[bytes], bytes]], ...] = (
    (rb"\x1f\x8b", gzip.decompress),
    (rb"BZh\d1AY&SY", bz2.decompress),
    (rb"\xfd7zXZ", lzma.decompress),
)


def _decompressed(file: Path) -> bytes:
    raw = file.read_bytes()
    for start, decompress in _COMPRESSIONS:
        if re.match(start, raw):
            try:
                return decompress(raw)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    f"{file} is compressed, but damaged or cut short: {error}"
                ) from None
    if raw.startswith((b"PK\x03\x04", b"\x28\xb5\x2f\xfd")):
        raise ValueError(
            f"{file} is a zip or zstd archive, or a spreadsheet. Unpack it, or save it as text."
        )
    return raw


def read_text(file: Path) -> str:
    """UTF-8, or what a byte-order mark says, with every kind of line end as a newline. The file
    may be compressed."""
    raw = _decompressed(file)
    encoding = next((name for marks, name in _MARKS if raw.startswith(marks)), "utf-8")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{file}, line {line}: this is not {encoding.upper()} text. Save it as UTF-8 text."
        ) from None
    if "\0" in text:
        raise ValueError(f"{file} is not UTF-8 text: it has zero bytes. Save it as UTF-8 text.")
    text = unicodedata.normalize("NFC", text)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    return ((number, line) for number, line in enumerate(io.StringIO(text), 1) if line.strip())


def fields(line: str) -> list[str]:
    """Split at spaces and tabs, and take off quotes."""
    if '"' not in line and "'" not in line:
        return line.split()
    return ["".join(parts).strip() for parts in _FIELD.findall(line)]


def numbers(text: pd.Series) -> pd.Series:
    """Floats, with NaN for whatever is not a finite number."""
    values = pd.to_numeric(text.str.replace("\N{MINUS SIGN}", "-"), errors="coerce").astype(float)
    return values.where(np.isfinite(values))


def is_absent(text: pd.Series) -> pd.Series:
    """Where a value is spelled as missing. This is never asked of ids."""
    return text.str.lower().isin(_ABSENT)
