"""The file that keeps one alignment.

1. The line `hushcount alignment, format 1`.
2. For each bucket, the slot of each entry of the padded list, as little-endian 32-bit numbers. The
   provider's people come first, in the store's order, and then its fillers.
3. `Contents`, as JSON, and then that text's length and CRC-32, as two such numbers.

The fillers' slots are of no use. They are there so that the file's size, and the time that writing
it takes, follow the padded lengths, which were released, and not the number of people.
"""

from __future__ import annotations

import json
import os
import re
import struct
import weakref
import zlib
from dataclasses import asdict, dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from mpc.engines.shares.alignment import Slots
from mpc.errors import InputError
from mpc.parties.documents import check_format
from mpc.privacy.buckets import Part, bucket_width, parts_of
from mpc.privacy.window import Window
from mpc.query.held import SLOT_BYTES, HeldAlignment

ALIGNMENT_FORMAT = 1

_HEADING = f"hushcount alignment, format {ALIGNMENT_FORMAT}\n".encode()
_ANY_HEADING = re.compile(rb"hushcount alignment, format (\d{1,9})\n")
_FOOT = struct.Struct("<II")


class DamagedError(InputError):
    pass


class StoredBucket(NamedTuple):
    slots: int
    padded: int
    checksum: int


@dataclass(frozen=True)
class Contents:
    name: str
    #: The load whose people have these slots.
    load: str
    #: A digest of the salt and of the members' certificates.
    parties: str
    providers: tuple[str, ...]
    level: int
    first_bucket: int
    noisy: bool
    #: Seconds since 1970.
    made: float
    buckets: tuple[StoredBucket, ...] = ()

    @property
    def size(self) -> int:
        return SLOT_BYTES * sum(bucket.padded for bucket in self.buckets)

    @property
    def public(self) -> HeldAlignment:
        width = bucket_width(self.level)
        window = Window(self.first_bucket * width, len(self.buckets) * width)
        slots = sum(bucket.slots for bucket in self.buckets)
        name = bytes.fromhex(self.name)
        return HeldAlignment(name, self.providers, window, self.level, self.noisy, slots)


class AlignmentWriter:
    def __init__(self, file: BinaryIO) -> None:
        self.buckets: list[StoredBucket] = []
        self._file = file
        file.write(_HEADING)

    def add(self, slots: Slots) -> None:
        data = slots.own.astype("<u4").tobytes()
        self._file.write(data)
        self.buckets.append(StoredBucket(slots.length, len(slots.own), zlib.crc32(data)))

    def finish(self, contents: Contents) -> None:
        text = json.dumps(asdict(contents)).encode()
        self._file.write(text + _FOOT.pack(len(text), zlib.crc32(text)))
        self._file.flush()
        os.fsync(self._file.fileno())


class AlignmentFile:
    """It stays readable for as long as anybody holds it, even if it is evicted."""

    def __init__(self, path: Path) -> None:
        """Raises `InputError` for a newer format, and its subclass `DamagedError`."""
        self._handle = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._handle)
        if not (heading := _ANY_HEADING.match(os.pread(self._handle, 64, 0))):
            raise DamagedError("it is not an alignment")
        check_format(int(heading[1]), ALIGNMENT_FORMAT)
        end = os.fstat(self._handle).st_size - _FOOT.size
        length, checksum = _FOOT.unpack(os.pread(self._handle, _FOOT.size, end))
        fields = json.loads(self._checked(end - length if length else 0, length, checksum))
        fields["providers"] = tuple(fields["providers"])
        fields["buckets"] = tuple(StoredBucket(*each) for each in fields["buckets"])
        self.contents = Contents(**fields)
        sizes = (SLOT_BYTES * bucket.padded for bucket in self.contents.buckets)
        self._starts = list(accumulate(sizes, initial=heading.end()))

    def slots(self, bucket: int) -> Slots:
        at = bucket - self.contents.first_bucket
        count, padded, checksum = self.contents.buckets[at]
        data = self._checked(self._starts[at], SLOT_BYTES * padded, checksum)
        return Slots(count, np.frombuffer(data, "<u4"))

    def slots_around(self, part: Part) -> int:
        """How many there are in the buckets that it touches."""
        contents = self.contents
        buckets = parts_of(part.start, part.end, contents.level)
        return sum(contents.buckets[each.bucket - contents.first_bucket].slots for each in buckets)

    def _checked(self, start: int, size: int, checksum: int) -> bytes:
        data = os.pread(self._handle, size, start) if start > 0 and size else b""
        if len(data) != size or zlib.crc32(data) != checksum or start <= 0:
            raise DamagedError("it is damaged")
        return data
