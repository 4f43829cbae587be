"""Tells kinds of file apart by their first bytes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

from mpc.errors import InputError
from providers.loading.sources.limits import CHUNK

START_BYTES = 4096


class Format(StrEnum):
    GZIP = "gzip"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"
    TAR = "tar"
    #: A workbook, or an archive.
    ZIP = "ZIP"
    OLD_WORKBOOK = "Excel"
    SQLITE = "SQLite"
    PARQUET = "Parquet"
    SPSS = "SPSS"
    SPSS_PORTABLE = "SPSS portable"
    STATA = "Stata"
    SAS = "SAS"
    SAS_TRANSPORT = "SAS transport"


SAS_MARK = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")

_MARKS = {
    Format.GZIP: rb"\x1f\x8b",
    Format.BZIP2: rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    Format.XZ: rb"\xfd7zXZ\0",
    # pzstd begins with a frame that is to be skipped.
    Format.ZSTD: rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    Format.ZIP: rb"PK\x03\x04",
    Format.OLD_WORKBOOK: rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    Format.SQLITE: rb"SQLite format 3\0",
    Format.PARQUET: rb"PAR1[\0-\x08\x15\x16\x19]",
    Format.TAR: rb".{257}ustar(\0|  \0)",
    Format.SPSS: rb"\$FL[23].{60}([\2\3]\0\0\0|\0\0\0[\2\3])",
    Format.SPSS_PORTABLE: rb".{0,200}ASCII SPSS PORT FILE.{100,500}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    # Before Stata 13: the version, the byte order, and a 1.
    Format.STATA: rb"<stata_dta>|[\x68-\x73][\1\2]\x01[\0\1].{0,100}\0",
    Format.SAS: rb"\0{12}" + re.escape(SAS_MARK),
    Format.SAS_TRANSPORT: rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD",
}

_EXPORT = "Export the table as CSV, Parquet, Excel, JSON Lines or SQLite."
_UNPACK = "Unpack it, and name what it holds."
_DECRYPT = "Decrypt it first."
#: Text could begin like some of these, so they only explain why a file was not read as text.
_FOREIGN = (
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\xff\x06\0\0sNaPpY|\x82SNAPPY", "compressed with Snappy", _UNPACK),
    (rb"\x1f\x9d", "packed with compress (.Z)", _UNPACK),
    (rb"\x78[\x01\x9c\xda]", "compressed with zlib (.deflate)", _UNPACK),
    (rb"ARROW1|FEA1|\xff\xff\xff\xff", "an Arrow or Feather file", _EXPORT),
    (rb"ORC", "an ORC file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]", "an R data file", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"\x80[\2-\5]", "a Python pickle", _EXPORT),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb".{8}DUCK", "a DuckDB database", _EXPORT),
    (rb"[\x03\x30\x83\x8b].[\1-\x0c][\1-\x1f].{8}\0\0", "a dBase file", _EXPORT),
    (rb"PGDMP", "a PostgreSQL dump", "Restore it, and give the database's URL."),
    (rb"\0{12}\xc2\xea\x81\x63", "a SAS catalogue, which holds no rows", "Name the .sas7bdat."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "Save it as .sas7bdat or with the XPORT engine."),
    (rb"PARE|age-encryption\.org/|Salted__|.{8}ENCRYPTEDSAV", "encrypted", _DECRYPT),
)

_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START_BYTES)


def format_of(start: bytes) -> Format | None:
    """None for text, and for whatever cannot be loaded."""
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)


def is_binary(text: str) -> bool:
    """Hive separates cells with Ctrl-A, and their parts with Ctrl-B and Ctrl-C."""
    return not set(_CONTROL.findall(text)) <= {"\1", "\2", "\3"}


def not_a_table(start: bytes) -> InputError:
    for mark, what, fix in _FOREIGN:
        if re.match(mark, start, re.DOTALL):
            return InputError(f"The file cannot be loaded: it is {what}. {fix}")
    return InputError(f"The source is not a kind of file that can be loaded. {_EXPORT}")


def is_foreign(start: bytes) -> bool:
    """Whether a file that failed as text begins with a mark that no heading would."""
    found = (re.match(mark, start, re.DOTALL) for mark, _, _ in _FOREIGN)
    return any(mark and not mark[0].isalpha() for mark in found)


def places_of(mark: bytes, path: Path) -> Iterator[int]:
    with path.open("rb") as file:
        data, base = b"", 0
        while chunk := file.read(CHUNK):
            kept = data[1 - len(mark) :]
            base += len(data) - len(kept)
            data, at = kept + chunk, -1
            while (at := data.find(mark, at + 1)) >= 0:
                yield base + at


def starts_within(path: Path, mark: bytes, kind: Format) -> Iterator[int]:
    """The later places where a file of this kind seems to begin, with `mark`."""
    with path.open("rb") as file:
        for at in filter(None, places_of(mark, path)):
            file.seek(at)
            if re.match(_MARKS[kind], file.read(START_BYTES), re.DOTALL):
                yield at


def joined(kind: str) -> InputError:
    return InputError(
        f"The file is several {kind} files joined end to end, as by cat, and only one of them "
        "could be read. Name the files themselves, or their folder."
    )
