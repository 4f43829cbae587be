"""Finds Intel's `libcrypto_mb`, which works on eight values at once with AVX-512 IFMA.

It comes with the `simd` extra. Without it, or on another CPU, callers take their portable path,
which gives the same bytes. `HUSHCOUNT_SIMD=0` forces that.
"""

from __future__ import annotations

import ctypes
import os
from functools import cache

LANES = 8

#: The names of the two paths, as `status` shows them.
FAST_PATH = "8-lane"
PORTABLE_PATH = "portable"

#: In the order that they depend on each other.
_RUNTIME = ("libintlc.so.5", "libimf.so", "libsvml.so", "libirng.so")


@cache
def library() -> ctypes.CDLL | None:
    """The library, if it is installed and suits this CPU. Callers still check a known answer."""
    if os.environ.get("HUSHCOUNT_SIMD") == "0":
        return None
    try:
        for name in _RUNTIME:
            ctypes.CDLL(_installed("intel-cmplr-lib-rt", name), ctypes.RTLD_GLOBAL)
        found = ctypes.CDLL(_installed("ipp-crypto", "libcrypto_mb.so"))
        found.mbx_get_cpu_features.restype = ctypes.c_uint64
        features = ctypes.c_uint64(found.mbx_get_cpu_features())
        return found if found.mbx_is_crypto_mb_applicable(features) else None
    except (ImportError, OSError, AttributeError):
        return None


def _installed(package: str, name: str) -> str:
    from importlib.metadata import files

    for file in files(package) or ():
        if file.name == name:
            return str(file.locate())
    raise OSError(f"{package} has no {name}")
