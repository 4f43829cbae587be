"""End-to-end sealing between providers, so that whoever carries the bytes can only carry them.

1. Each provider makes a fresh X25519 key, and signs it with its name and the digests of the
   federation file and the plan (its *offer*).
2. Each checks every offer, and signs the whole roster of fresh keys (its *endorsement*). An offer
   alone could be a replay; an endorsement covers the reader's own fresh key, so it cannot.
3. Each pair derives one AES-GCM key for each direction. The nonce is a counter that is never sent,
   so a chunk that is dropped, repeated or moved fails like one that is altered.

Who learns what: the carrier sees the sender, recipient, members and length of each chunk.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from mpc.errors import ProtocolError
from mpc.parties.federation import Membership
from mpc.query.plan import Plan
from mpc.wire.hushcount_pb2 import Offer, Parcel

_KEY_BYTES = 32


def framed(*parts: bytes | str) -> bytes:
    """Joined so that no two lists of parts give the same bytes."""
    encoded = (part.encode() if isinstance(part, str) else part for part in parts)
    return b"".join(len(part).to_bytes(4) + part for part in encoded)


class Seal:
    """One direction between two providers. Its chunks are sealed, or opened, one at a time."""

    def __init__(self, key: bytes) -> None:
        self._cipher = AESGCM(key)
        self._count = 0

    def seal(self, header: Parcel, chunk: bytes) -> bytes:
        return self._cipher.encrypt(self._next_nonce(), chunk, self._covered(header))

    def open(self, parcel: Parcel) -> bytes:
        try:
            return self._cipher.decrypt(self._next_nonce(), parcel.body, self._covered(parcel))
        except InvalidTag:
            raise ProtocolError(
                f"a message from {parcel.sender} was altered, repeated, dropped or moved on its way"
            ) from None

    def _next_nonce(self) -> bytes:
        self._count += 1
        return self._count.to_bytes(12)

    def _covered(self, parcel: Parcel) -> bytes:
        return framed(parcel.sender, parcel.recipient, bytes([parcel.last]), *parcel.members)


class Handshake:
    """One provider's side: read `offer`, then call `endorse`, then `finish`."""

    def __init__(self, membership: Membership, plan: Plan) -> None:
        self._me = membership
        self._names = plan.providers
        self._context = framed(membership.federation.digest, plan.digest())
        self._secret = X25519PrivateKey.generate()
        self._roster = b""
        key = self._secret.public_key().public_bytes_raw()
        signature = membership.identity.sign(self._statement("offer", membership.name, key))
        self.offer = Offer(key=key, signature=signature)

    def endorse(self, offers: Sequence[Offer]) -> tuple[bytes, dict[str, Seal], dict[str, Seal]]:
        """The endorsement, and by peer the seals for sending and for receiving.

        Nothing may be sent until `finish` has returned. A peer that has finished may send sooner.
        """
        self._check_all("offer", [(offer.key, offer.signature) for offer in offers])
        keys = {name: offer.key for name, offer in zip(self._names, offers, strict=True)}
        me = self._me.name
        if keys[me] != self.offer.key:
            raise ProtocolError(f"the roster holds a key for {me} from another query")
        self._roster = hashlib.sha256(framed(*keys.values())).digest()
        shared = {name: self._shared(name, key) for name, key in keys.items() if name != me}
        return (
            self._me.identity.sign(self._statement("roster", me, self._roster)),
            {peer: self._seal(secret, me, peer) for peer, secret in shared.items()},
            {peer: self._seal(secret, peer, me) for peer, secret in shared.items()},
        )

    def finish(self, endorsements: Sequence[bytes]) -> None:
        self._check_all("roster", [(self._roster, signature) for signature in endorsements])

    @property
    def transcript(self) -> bytes:
        """A digest of the plan and of everyone's fresh keys, which no other query has."""
        return hashlib.sha256(self._statement("transcript", "", self._roster)).digest()

    def _statement(self, kind: str, name: str, subject: bytes) -> bytes:
        return b"hushcount handshake 1" + framed(kind, self._context, name, subject)

    def _check_all(self, kind: str, signed: list[tuple[bytes, bytes]]) -> None:
        if len(signed) != len(self._names):
            raise ProtocolError("the key exchange needs one signature from each planned provider")
        for name, (subject, signature) in zip(self._names, signed, strict=True):
            certificate = self._me.federation.providers[name].certificate
            if not certificate.signed(self._statement(kind, name, subject), signature):
                raise ProtocolError(
                    f"{name} did not sign these keys for this plan: the coordinator has changed "
                    "them, or has told the providers different things"
                )

    def _shared(self, name: str, key: bytes) -> bytes:
        try:
            return self._secret.exchange(X25519PublicKey.from_public_bytes(key))
        except ValueError:
            raise ProtocolError(f"{name} offered a key that cannot be used") from None

    def _seal(self, secret: bytes, sender: str, recipient: str) -> Seal:
        purpose = self._statement("seal", sender, recipient.encode())
        return Seal(HKDF(SHA256(), _KEY_BYTES, self._roster, purpose).derive(secret))
