"""A party's long-term key and its self-signed certificate.

No authority stands behind a certificate. It counts because the federation file pins it.
"""

from __future__ import annotations

import hashlib
import os
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from mpc.errors import InputError, printable
from mpc.parties.documents import check_format

KEY_FORMAT = 1

#: Every certificate is for this name, so that it outlives a change of address. It names no host.
TLS_NAME = "hushcount.invalid"

_NAME = re.compile(r"[a-z][a-z0-9_]{0,31}")
_HEADER = re.compile(rb"# hushcount private key, format (\d{1,9})\b")
_SIGNATURE = ec.ECDSA(hashes.SHA256())

#: gRPC's TLS lets a pinned certificate vouch for others even with CA:false, but not with this.
_SIGNING_ONLY = x509.KeyUsage(
    digital_signature=True,
    content_commitment=False,
    key_encipherment=False,
    data_encipherment=False,
    key_agreement=False,
    key_cert_sign=False,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"'{printable(name)}' cannot name a party, because queries use the name. Use up to 32 "
            "lower-case letters, digits and underscores, starting with a letter."
        )
    return name


@dataclass(frozen=True)
class Certificate:
    der: bytes = field(repr=False)

    @classmethod
    def from_pem(cls, pem: bytes) -> Certificate:
        try:
            parsed = x509.load_pem_x509_certificate(pem)
            key = parsed.public_key()
            is_authority = parsed.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
            usage = parsed.extensions.get_extension_for_class(x509.KeyUsage).value
            parsed.verify_directly_issued_by(parsed)
            (_,) = parsed.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
        except (
            ValueError,
            TypeError,
            InvalidSignature,
            UnsupportedAlgorithm,
            x509.DuplicateExtension,
            x509.ExtensionNotFound,
            x509.InvalidVersion,
        ):
            raise InputError("a certificate in it is damaged, or is not self-signed") from None
        on_p256 = isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name == "secp256r1"
        if is_authority or usage != _SIGNING_ONLY or not on_p256:
            raise InputError("a certificate in it was not made by `hushcount init`")
        return cls(parsed.public_bytes(serialization.Encoding.DER))

    @cached_property
    def _parsed(self) -> x509.Certificate:
        return x509.load_der_x509_certificate(self.der)

    @cached_property
    def pem(self) -> bytes:
        return self._parsed.public_bytes(serialization.Encoding.PEM)

    @property
    def name(self) -> str:
        return str(self._parsed.subject.get_attributes_for_oid(NameOID.COMMON_NAME)[0].value)

    @property
    def expires(self) -> datetime:
        return self._parsed.not_valid_after_utc

    @property
    def fingerprint(self) -> str:
        return spaced(hashlib.sha256(self.der).digest())

    def lapse(self, now: datetime) -> str | None:
        """Why TLS will not take this certificate now, as a message with the next step."""
        if now > self.expires:
            return (
                f"{self.name}'s certificate expired on {self.expires:%Y-%m-%d}. {self.name} must "
                "run `hushcount rekey`, and everyone must join a federation file with its new card."
            )
        if now < (start := self._parsed.not_valid_before_utc):
            return (
                f"{self.name}'s certificate is not valid until {start:%Y-%m-%d}. Check the clocks."
            )
        return None

    def signed(self, message: bytes, signature: bytes) -> bool:
        key = self._parsed.public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey):
            return False
        try:
            key.verify(signature, message, _SIGNATURE)
        except InvalidSignature:
            return False
        return True


@dataclass(frozen=True)
class Identity:
    certificate: Certificate
    key: ec.EllipticCurvePrivateKey = field(repr=False)

    @classmethod
    def generate(cls, name: str, now: datetime, days: int) -> Identity:
        key = ec.generate_private_key(ec.SECP256R1())
        subject = x509.Name(
            [
                x509.NameAttribute(NameOID.COMMON_NAME, checked_name(name)),
                # TLS finds a pinned certificate by its subject, so no two may share one.
                x509.NameAttribute(NameOID.SERIAL_NUMBER, os.urandom(8).hex()),
            ]
        )
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        certificate = (
            x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))  # for a peer whose clock is behind
            .not_valid_after(now + timedelta(days=days))
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_SIGNING_ONLY, critical=True)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(TLS_NAME)]), critical=False)
            .sign(key, hashes.SHA256())
        )
        return cls(Certificate(certificate.public_bytes(serialization.Encoding.DER)), key)

    @classmethod
    def parse(cls, data: bytes) -> Identity:
        if not (header := _HEADER.match(data)):
            raise InputError("it is not a hushcount key")
        check_format(int(header[1]), KEY_FORMAT)
        certificate = Certificate.from_pem(data)
        try:
            key = serialization.load_pem_private_key(data, None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise InputError("the key in it is damaged") from None
        if isinstance(key, ec.EllipticCurvePrivateKey):
            identity = cls(certificate, key)
            if certificate.signed(b"hushcount key check", identity.sign(b"hushcount key check")):
                return identity
        raise InputError("its key and its certificate do not belong together")

    def dump(self) -> bytes:
        header = f"# hushcount private key, format {KEY_FORMAT}. Never share this file.\n"
        return header.encode() + self.key_pem + self.certificate.pem

    @property
    def name(self) -> str:
        return self.certificate.name

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )

    def sign(self, message: bytes) -> bytes:
        """`message` must start with "hushcount", which nothing that TLS signs does."""
        return self.key.sign(message, _SIGNATURE)


def spaced(digest: bytes) -> str:
    """The first 160 bits, in groups that can be read over the phone."""
    return digest[:20].hex(" ", 2)
