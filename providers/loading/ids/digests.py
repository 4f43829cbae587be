"""The digests of no value, which a pipeline that hashes its IDs gives to everyone who has none."""

from __future__ import annotations

import hashlib
from base64 import b64encode, urlsafe_b64encode
from collections.abc import Iterator
from functools import cache
from uuid import UUID

#: MD5 in Base64, without its padding.
SHORTEST_DIGEST = 22

_NOTHINGS = (
    *("", " ", "\n", "\\N", "<NA>"),
    *("NULL", "Null", "null", "None", "none", "NaN", "nan", "NA", "na", "N/A", "n/a", "undefined"),
)
_HASHES = ("md5", "sha1", "sha224", "sha256", "sha384", "sha512", "sha3_256")


@cache
def digests_of_nothing() -> frozenset[str]:
    """In each way that a source may write them."""
    return frozenset(
        written
        for name in _HASHES
        for nothing in _NOTHINGS
        for written in _ways(hashlib.new(name, nothing.encode(), usedforsecurity=False).digest())
    )


def _ways(digest: bytes) -> Iterator[str]:
    for digits in (digest.hex(), digest.hex().upper()):
        yield from (prefix + digits for prefix in ("", "0x", "0X", "\\x"))
    if len(digest) == 16:
        for dashed in (str(UUID(bytes=digest)), str(UUID(bytes=digest)).upper()):
            yield from (dashed, f"{{{dashed}}}")
    for coded in (b64encode(digest).decode(), urlsafe_b64encode(digest).decode()):
        yield from (coded, coded.rstrip("="))
