"""bzip2 and xz files, read to their ends.

Such a file may be many streams, as pbzip2 writes it. Python's own readers stop in silence at a
later stream that is damaged or padded.
"""

from __future__ import annotations

import bz2
import io
import lzma
from collections.abc import Callable
from typing import IO, Any, TypeAlias

_Decompressor: TypeAlias = bz2.BZ2Decompressor | lzma.LZMADecompressor

_READ = 1 << 16


class Streams(io.RawIOBase):
    def __init__(self, file: IO[bytes], begin: Callable[[], _Decompressor]) -> None:
        self._file, self._begin = file, begin
        self._stream = begin()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            packed = b""
            if self._stream.eof:
                packed = self._stream.unused_data
                while not (packed := packed.lstrip(b"\0")):
                    if not (packed := self._file.read(_READ)):
                        return 0
                self._stream = self._begin()
            elif self._stream.needs_input and not (packed := self._file.read(_READ)):
                raise EOFError("it ends within a stream")
            if plain := self._stream.decompress(packed, len(buffer)):
                buffer[: len(plain)] = plain
                return len(plain)
