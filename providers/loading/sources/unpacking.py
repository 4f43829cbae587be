"""A pipe, a compressed file or an archive of one file, as a plain file in the scratch folder."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import secrets
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias, TypeVar

from mpc.errors import InputError, printable
from providers.loading.sources.formats import Format, format_of, joined, start_of
from providers.loading.sources.limits import CHUNK, text_chunks
from providers.loading.sources.streams import Streams

_Stream: TypeAlias = IO[bytes] | io.BufferedIOBase
Member = TypeVar("Member")

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
#: An archive can be made to hold itself.
_MOST_LAYERS = 4
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


def unpacked(path: Path, scratch: Path) -> Path:
    """A plain file that can be read more than once. It is `path` itself, if that is one."""
    plain = path
    if not path.is_file():
        with path.open("rb") as pipe:
            plain = _copy(pipe, scratch / "piped")
    for _ in range(_MOST_LAYERS + 1):
        with _explained(), ExitStack() as stack:
            if (content := _content(plain, stack)) is None:
                return plain
            inner = _copy(content, scratch / "unpacked")
        if plain != path:
            plain.unlink()
        plain = inner
    raise InputError(f"The file is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def _copy(content: _Stream, target: Path) -> Path:
    if target.exists():
        target = target.with_suffix(f".{secrets.token_hex(8)}")
    with target.open("xb") as copy:
        start = content.read(CHUNK)
        if format_of(start) is None:
            copy.writelines(text_chunks(content, start))
        else:
            copy.write(start)
            shutil.copyfileobj(content, copy, CHUNK)
    return target


def _content(path: Path, stack: ExitStack) -> _Stream | None:
    match format_of(start_of(path)):
        case Format.GZIP:
            return stack.enter_context(gzip.open(path))
        case Format.BZIP2:
            file = stack.enter_context(path.open("rb"))
            return io.BufferedReader(Streams(file, bz2.BZ2Decompressor))
        case Format.XZ:
            file = stack.enter_context(path.open("rb"))
            return io.BufferedReader(Streams(file, lzma.LZMADecompressor))
        case Format.ZSTD:
            return stack.enter_context(_zstd(path))
        case Format.TAR:
            # Without `ignore_zeros`, a second archive after the first would go unseen.
            tar = stack.enter_context(tarfile.TarFile(path, ignore_zeros=True))
            entry = _only([(entry.name, entry) for entry in tar if not entry.isdir()])
            if not entry.isfile():
                raise InputError("The archive holds a link and no file. Pack the file itself.")
            _check_ended(path, max(each.offset_data + each.size for each in tar))
            return tar.extractfile(entry)
        case Format.ZIP:
            archive = stack.enter_context(zipfile.ZipFile(path))
            entries = archive.infolist()
            if min((entry.header_offset for entry in entries), default=0):
                _check_single(path, entries)
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                return None
            files = [(entry.filename, entry) for entry in entries if not entry.is_dir()]
            return stack.enter_context(archive.open(_only(files)))
    return None


def _check_ended(path: Path, end: int) -> None:
    """A tar's reader passes over a damaged entry, and over whatever else follows the last one."""
    with path.open("rb") as file:
        file.seek(end + -end % tarfile.BLOCKSIZE)
        while rest := file.read(CHUNK):
            if rest.strip(b"\0"):
                raise tarfile.ReadError("more follows its last file")


def _check_single(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    """A ZIP is read from its end, so the end of another just before it would go unseen."""
    begins = min(entry.header_offset for entry in entries)
    with path.open("rb") as file:
        file.seek(max(0, begins - (1 << 16)))
        if b"PK\5\6" in file.read(max(0, min(begins, 1 << 16))):
            raise joined("ZIP or workbook")


@contextmanager
def _zstd(path: Path) -> Iterator[_Stream]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    try:
        with zstd.ZstdFile(path) as content:
            yield content
    except zstd.ZstdError as error:
        raise RuntimeError(str(error)) from None


def _only(members: list[tuple[str, Member]]) -> Member:
    files = [member for name, member in members if not _is_from_macos(PurePosixPath(name))]
    if len(files) != 1:
        raise InputError(
            f"The archive holds {len(files)} files. Unpack it, and name one, or the folder if "
            "they are parts of one table."
        )
    return files[0]


def _is_from_macos(name: PurePosixPath) -> bool:
    return "__MACOSX" in name.parts or name.name.startswith("._") or name.name == ".DS_Store"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(
            f"The file cannot be unpacked ({printable(str(error))}). It may be cut short or "
            "damaged: copy or export it again."
        ) from None
