"""The trees' leaves, stretched with AES-CTR. It sends nothing.

Whoever lacks a seed cannot tell its stream from random bits, provided that no stretch of it masks
two things. So a stream only moves forward.
"""

from __future__ import annotations

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from mpc.crypto.transfers.scratch import Scratch, Words, as_bytes


class Streams:
    """One stream for each seed."""

    def __init__(self, seeds: list[bytes]) -> None:
        self._ciphers = [
            Cipher(algorithms.AES(seed), modes.CTR(bytes(16))).encryptor() for seed in seeds
        ]

    def mask(self, matrix: Words, into: Scratch, start: int = 0) -> Words:
        """Each row XOR the next stretch of its own stream, written from byte `start` of `into`.

        The matrix must not lie there.
        """
        source, target = as_bytes(matrix), into.output(start + matrix.nbytes)[start:]
        size = matrix.nbytes // len(self._ciphers)
        for at, cipher in zip(range(0, matrix.nbytes, size), self._ciphers, strict=True):
            cipher.update_into(source[at : at + size], target[at:])
        return np.ndarray(matrix.shape, matrix.dtype, target)
