"""Settles a text file's encoding, from all of its bytes."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mpc.errors import InputError, printable
from providers.loading.sources.formats import not_a_table, start_of
from providers.loading.sources.limits import CHUNK, text_chunks
from providers.loading.summary import Remarks
from providers.store.layout import StoreInfo

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HIGH = re.compile(r"[^\0-\x7f]")
_UTF8_LETTER = re.compile(
    rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|[\xd0\xd1][\x80-\xbf]"
)
# What other code pages look like when read as Windows-1252: runs of accented letters, symbols
# within words, and characters that Western text hardly uses.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{4}|\ufffd|[A-Za-z][¡-©«¬¯±³µ¶¸¹¼-¿×÷ƒ†‡ˆ‰˜„‚][A-Za-z]|[ŠšŽžŸƒˆ˜]|Œ[^UuIi]"
    r"|(?<![\w'’])[À-ÿ]{3}(?!\w)|[£¥¦¨¯³¹¼½¾ƒ†‡ˆ‰˜][a-zÀ-ÿ]{3}"
)


class Encoding(NamedTuple):
    name: str
    #: Whether an option gave it, now or at an earlier load.
    stated: bool = False
    #: Whether nothing but the rows' bytes chose it.
    guessed: bool = False


def settle_encoding(
    path: Path, given: str | None, earlier: StoreInfo | None, remarks: Remarks
) -> Encoding:
    """An encoding that decodes the whole file."""
    start = start_of(path)
    marked = _marked(start)
    if given is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding: '{printable(given)}' is unknown. Try utf-8, cp1252 or shift_jis."
            ) from None
    if (encoding := marked or given or _wide(start)) is None:
        return _unmarked(path, earlier, remarks)
    if (line := _first_bad_line(path, encoding)) is None:
        return Encoding(encoding, stated=encoding == given)
    fix = "Save the file again as UTF-8." if marked else "Name the right one with --encoding."
    raise InputError(f"Line {line} is not valid in the encoding {encoding}. {fix}")


def _unmarked(path: Path, earlier: StoreInfo | None, remarks: Remarks) -> Encoding:
    kept, stated = (earlier.encoding, earlier.encoding_stated) if earlier else (None, False)
    if (line := _first_bad_line(path, "utf-8")) is None:
        # ASCII is no sign of a change: the one person with an accent may have left.
        if kept in (None, "utf-8") or not all(map(bytes.isascii, _chunks(path))):
            return Encoding("utf-8", stated and kept == "utf-8", guessed=True)
    elif not stated:
        return Encoding(_legacy(path, line, remarks), guessed=True)
    encoding = kept or "utf-8"
    if (line := _first_bad_line(path, encoding)) is not None:
        raise InputError(
            f"Line {line} is not valid in {encoding}, the encoding of the last load. Mend it, or "
            "name the file's encoding with --encoding."
        )
    return Encoding(encoding, stated)


def lasting_name(encoding: str) -> str | None:
    """None for an encoding that shows in every line, and so needs no keeping."""
    name = codecs.lookup(encoding).name.removesuffix("-sig")
    return name if b"id,\n".decode(name, "replace") == "id,\n" else None


def opening_text(start: bytes) -> str:
    """A file's first characters, near enough to tell text from other bytes."""
    return start.decode(_marked(start) or _wide(start) or "latin-1", "replace")


def _marked(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide(start: bytes) -> str | None:
    """UTF-16 with no mark: separators and digits leave a zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from text_chunks(file)


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in _chunks(path):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        with suppress(UnicodeError), path.open(encoding=encoding, errors="replace") as file:
            line = 1
            while text := file.read(CHUNK):
                good, bad, _ = text.partition("\ufffd")
                line += good.count("\n")
                if bad:
                    return line
        return 1
    return None


def _legacy(path: Path, line: int, remarks: Remarks) -> str:
    """No file says which code page it is in. Only one that reads as Western text is let through."""
    seen: set[str] = set()
    for chunk in _chunks(path):
        text = chunk.decode("cp1252", "replace")
        if re.search(r"[\x01-\x08\x0e-\x19]", text) and "\0" in text:
            raise not_a_table(start_of(path))
        if _UTF8_LETTER.search(chunk) or _NOT_WESTERN.search(text):
            raise InputError(
                f"Line {line} is not UTF-8, and the file does not read as Western European text "
                "either. Name its code page with --encoding (such as cp1250, cp1251, cp1252, "
                "mac_roman, shift_jis or gbk), or mend that line if the rest is UTF-8."
            )
        seen.update(_HIGH.findall(text))
    remarks.warn(
        f"Line {line} is not UTF-8, so the file was read as Windows-1252, which gives these "
        f"characters: {printable(' '.join(sorted(seen)), 80)}. If they are wrong, name its code "
        "page with --encoding."
    )
    return "cp1252"
