"""The base transfers' seeds, stretched with AES-CTR. It sends nothing.

Whoever lacks a seed cannot tell its stream from random bits, provided that no stretch of it masks
two things. So a stream only moves forward.
"""

from __future__ import annotations

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from mpc.crypto.transfers.scratch import Scratch, Words, as_bytes


class Streams:
    """One stream for each seed."""

    def __init__(self, seeds: list[bytes]) -> None:
        self._ciphers = [
            Cipher(algorithms.AES(seed), modes.CTR(bytes(16))).encryptor() for seed in seeds
        ]

    def mask(self, matrix: Words, into: Scratch) -> Words:
        """Each row XOR the next stretch of its own stream. The matrix must not lie in `into`."""
        source, target = as_bytes(matrix), into.output(matrix.nbytes)
        size = matrix.nbytes // len(self._ciphers)
        for at, cipher in zip(range(0, matrix.nbytes, size), self._ciphers, strict=True):
            cipher.update_into(source[at : at + size], target[at:])
        return into.array(*matrix.shape)
