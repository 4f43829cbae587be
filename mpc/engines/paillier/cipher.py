"""Paillier's cipher on batches: `Enc(m) = (1 + m·n) · ρ^n mod n²`, the same form as `phe`'s.

A ciphertext is kept as it travels: big-endian, at twice the key's length.
"""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gmpy2 import gcd, invert, is_power, is_prime, mpz, primorial

from mpc.engines.paillier.powers import Modulus
from mpc.errors import ProtocolError

_SMALL_PRIMES = primorial(10_000)


class Evaluation(NamedTuple):
    """The makings of one `Enc(r·P(y) + s)`."""

    #: P's encrypted coefficients, highest first, without the leading 1.
    polynomial: Sequence[bytes]
    y: int
    r: int
    #: A fresh `Enc(s)`, whose `ρ^n` re-randomises the result.
    mask: bytes


@dataclass(frozen=True)
class PublicKey:
    n: int

    @classmethod
    def decode(cls, data: bytes, bits: int, sender: str) -> PublicKey:
        """Refuses what is plainly not a product of two large primes. It is no proof of one."""
        n = mpz.from_bytes(data, "big")
        if n.bit_length() != bits or len(data) != bits // 8:
            raise ProtocolError(
                f"{sender} sent a {n.bit_length()}-bit Paillier key in {len(data)} bytes, where "
                f"the plan calls for {bits} bits"
            )
        if gcd(n, _SMALL_PRIMES) != 1 or is_power(n) or is_prime(n):
            raise ProtocolError(f"{sender} sent a Paillier key that is not two large primes")
        return cls(n)

    def encode(self) -> bytes:
        return self.n.to_bytes(self.size // 2, "big")

    @property
    def size(self) -> int:
        """The bytes in a ciphertext."""
        return self.n.bit_length() // 4

    def check(self, ciphertexts: Sequence[bytes], sender: str) -> None:
        """Every ciphertext must be invertible. A multiple of p would stay one through any
        re-randomisation, and so would mark the bin that it came from."""
        square, product = self.n * self.n, 1
        for value in _numbers(ciphertexts):
            if not 0 < value < square:
                raise ProtocolError(f"{sender} sent a ciphertext that is out of range")
            product = product * (value % self.n) % self.n
        if gcd(product, self.n) != 1:
            raise ProtocolError(f"{sender} sent a ciphertext that has no inverse")

    def encrypt(self, entries: Sequence[tuple[int, int]]) -> list[bytes]:
        """Each entry is a plaintext and its ρ."""
        residues = Modulus(self.n * self.n).power([rho for _, rho in entries], self.n)
        return self.combine([m for m, _ in entries], residues)

    def combine(self, plaintexts: Sequence[int], residues: Sequence[int]) -> list[bytes]:
        """The ciphertexts of these plaintexts, given a fresh `ρ^n` for each."""
        n, square, size = self.n, self.n * self.n, self.size
        # Adding n changes no plaintext, and makes a 0 take as long as any other.
        return [
            ((1 + (m + n) * n) * residue % square).to_bytes(size, "big")
            for m, residue in zip(plaintexts, residues, strict=True)
        ]

    def evaluate(self, hash_bits: int, entries: Sequence[Evaluation]) -> list[bytes]:
        """Horner's rule, for polynomials of one degree and points below `2**hash_bits`."""
        n, square = self.n, self.n * self.n
        modulus = Modulus(square)

        def times(values: Sequence[int], ciphertexts: Sequence[bytes]) -> list[int]:
            return [a * b % square for a, b in zip(values, _numbers(ciphertexts), strict=True)]

        polynomials, ys, rs, masks = zip(*entries, strict=True)
        highest, *others = zip(*polynomials, strict=True)
        # The leading 1 is public, so the first step needs no power.
        values = times([1 + y * n for y in ys], highest)
        for coefficients in others:
            values = times(modulus.powers(values, ys, hash_bits), coefficients)
        values = times(modulus.powers(values, rs, n.bit_length()), masks)
        return [value.to_bytes(self.size, "big") for value in values]


@dataclass(frozen=True)
class PrivateKey:
    """It works modulo p² and q², with exponents of half the length, and joins the results."""

    p: int = field(repr=False)
    q: int = field(repr=False)

    @classmethod
    def generate(cls, bits: int) -> PrivateKey:
        from phe import generate_paillier_keypair

        _, key = generate_paillier_keypair(n_length=bits)
        return cls(mpz(key.p), mpz(key.q))

    @property
    def public(self) -> PublicKey:
        return PublicKey(self.p * self.q)

    def encrypt(self, plaintexts: Sequence[int]) -> list[bytes]:
        """The ciphertexts are distributed exactly as those made with the public key.

        Modulo p², the n-th powers are the subgroup of order p - 1, because q is prime to p - 1.
        Raising to the p maps 1 … p - 1 one-to-one onto that same subgroup.
        """

        def residues(prime: int) -> list[int]:
            bases = [1 + secrets.randbelow(int(prime) - 1) for _ in plaintexts]
            return Modulus(prime * prime).power(bases, prime)

        joined = _joined(residues(self.p), self.p * self.p, residues(self.q), self.q * self.q)
        return self.public.combine(plaintexts, joined)

    def decrypt(self, ciphertexts: Sequence[bytes]) -> list[int]:
        """The raw plaintexts, from 0 to n - 1."""
        by_p, by_q = _modulo(self.p, self.q, ciphertexts), _modulo(self.q, self.p, ciphertexts)
        return _joined(by_p, self.p, by_q, self.q)

    def are_zero(self, ciphertexts: Sequence[bytes]) -> list[bool]:
        """Half the work of decrypting. A random plaintext passes with probability 1/p."""
        return [m == 0 for m in _modulo(self.p, self.q, ciphertexts)]


def _numbers(ciphertexts: Sequence[bytes]) -> list[int]:
    return [mpz.from_bytes(ciphertext, "big") for ciphertext in ciphertexts]


def _modulo(p: int, q: int, ciphertexts: Sequence[bytes]) -> list[int]:
    """The plaintexts modulo p, from `c^(p - 1) = 1 - m·q·p mod p²`."""
    square, factor = p * p, invert(-q, p)
    powers = Modulus(square).power([c % square for c in _numbers(ciphertexts)], p - 1)
    return [power // p * factor % p for power in powers]


def _joined(by_a: Sequence[int], a: int, by_b: Sequence[int], b: int) -> list[int]:
    """The numbers below `a·b` that have these remainders."""
    inverse = invert(a, b)
    return [x + (y - x) * inverse % b * a for x, y in zip(by_a, by_b, strict=True)]
