"""Modular powers, eight at a time where the CPU allows. Both paths free the interpreter lock."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np
from gmpy2 import mpz, powmod_base_list

from mpc.crypto import lanes
from mpc.crypto.lanes import LANES
from mpc.errors import UnavailableError

#: The squares of 1024-bit and 1536-bit primes, and of a 2048-bit key. A 3072-bit key's is too wide.
_WIDTHS = (2048, 3072, 4096)


class Modulus:
    """An odd modulus. It owns scratch memory, so each batch makes its own."""

    def __init__(self, value: int) -> None:
        self._value = value
        width = value.bit_length() + value.bit_length() % 2
        library = _checked_library(width) if width in _WIDTHS else None
        self._lanes = None if library is None else _Lanes(library, value, width)

    @property
    def path(self) -> str:
        return lanes.PORTABLE_PATH if self._lanes is None else lanes.FAST_PATH

    def powers(self, bases: Sequence[int], exponents: Sequence[int], bits: int) -> list[int]:
        """Each base, which is below the modulus, to its own exponent, which is below `2**bits`."""
        if self._lanes is None:
            return _portably(bases, exponents, self._value)
        results = []
        for at in range(0, len(bases), LANES):
            results += self._lanes.powers(bases[at : at + LANES], exponents[at : at + LANES], bits)
        return results

    def power(self, bases: Sequence[int], exponent: int) -> list[int]:
        """Each base to the same exponent."""
        return self.powers(bases, [exponent] * len(bases), exponent.bit_length())


def _portably(bases: Sequence[int], exponents: Sequence[int], modulus: int) -> list[int]:
    # Unlike `powmod`, the list form always releases the interpreter lock.
    return [powmod_base_list([b], e, modulus)[0] for b, e in zip(bases, exponents, strict=True)]


class _Lanes:
    """The arguments of `mbx_exp_mb8`, laid out once and used for many calls."""

    def __init__(self, library: ctypes.CDLL, modulus: int, width: int) -> None:
        self._call = library.mbx_exp_mb8
        self._modulus, self._width = modulus, width
        self._size = size = width // 8
        # Results, bases, exponents and moduli: eight little-endian numbers each.
        self._words = np.zeros(4 * LANES * size // 8, np.uint64)
        self._bytes = self._words.data.cast("B")
        self._pointers = self._words.ctypes.data + size * np.arange(4 * LANES, dtype=np.uintp)
        self._parts = [self._pointers[part * LANES :].ctypes.data for part in range(4)]
        self._scratch = ctypes.create_string_buffer(library.mbx_exp_BufferSize(width))
        self._store(3, [modulus] * LANES)

    def powers(self, bases: Sequence[int], exponents: Sequence[int], bits: int) -> list[int]:
        # Spare lanes work on whatever they last held, and are thrown away.
        self._store(1, bases)
        self._store(2, exponents)
        out, base, exponent, modulus = self._parts
        scratch, size = self._scratch, self._size
        if status := self._call(
            out, base, exponent, bits, modulus, self._width, scratch, len(scratch)
        ):
            raise UnavailableError(
                f"the 8-lane library failed with status {status:#x}. Set HUSHCOUNT_SIMD=0."
            )
        data = self._bytes[: len(bases) * size].tobytes()
        values = (
            mpz.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)
        )
        # For a result of 0, the library gives the modulus.
        return [value % self._modulus for value in values]

    def _store(self, part: int, values: Sequence[int]) -> None:
        data = b"".join([value.to_bytes(self._size, "little") for value in values])
        start = part * LANES * self._size
        self._bytes[start : start + len(data)] = data


@cache
def _checked_library(width: int) -> ctypes.CDLL | None:
    """The library, if it agrees with GMP on moduli of this width and of one bit less."""
    library = lanes.library()
    if library is None or not hasattr(library, "mbx_exp_mb8"):
        return None
    pointer, number = ctypes.c_void_p, ctypes.c_int
    library.mbx_exp_mb8.argtypes = [pointer] * 3 + [number, pointer, number, pointer, number]
    library.mbx_exp_mb8.restype = ctypes.c_uint32
    exponents = [3 ** (6 * lane) for lane in range(LANES)]
    for bits in (width, width - 1):
        modulus = 2**bits // 7 * 5 | 1
        bases = [modulus // (lane + 2) for lane in range(LANES)]
        try:
            found = _Lanes(library, modulus, width).powers(bases, exponents, 67)
        except UnavailableError:
            return None
        if found != _portably(bases, exponents, modulus):
            return None
    return library
