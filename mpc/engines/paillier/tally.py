"""The tally: counts the places where the members' shares sum to 0, and shows nobody which.

1. Every member but the newcomer draws a fresh ElGamal key, and sends the public half to the others.
2. The list goes out, from the first member to the newcomer. Each adds an encryption of its shares,
   under the sum of those keys.
3. The list comes back. Each member but the first removes its part of the key; multiplies every
   plaintext by a fresh random scalar; re-randomises; adds 2X dummies, of which z are 0; and
   shuffles.
4. The first member decrypts, and reports the zeros plus its own z.

The newcomer needs no key, because it adds its shares and blinds the sums in one move.

Who learns what: until a member has blinded and shuffled the list, its shares are under its own
key. After that, all the others together could decrypt it, and would find zeros and uniform values
in a random order: the overlap plus that member's noise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from mpc.crypto.points import POINT_BYTES
from mpc.engines.paillier import costs, elgamal
from mpc.engines.paillier.role import Role
from mpc.messages.link import Link, Members
from mpc.privacy.noise import Draw

_BATCH = 128


class Tally(Role):
    """One member's part in every tally of a query. It keeps nothing from one to the next."""

    def count(self, members: Members, shares: Sequence[int], noise: Draw, link: Link) -> int | None:
        place, last = members.index(self._inputs.name), len(members) - 1
        secret = self._new_secret()
        keys = self._exchange_keys(link, members, secret)
        joint = elgamal.joint_key(keys)

        def received(sender: int, mixes: int) -> Iterator[bytes]:
            length = len(shares) + 2 * noise.reach * mixes
            return self._receive(link, members[sender], length, elgamal.CIPHERTEXT_BYTES)

        if place == 0:
            encrypt = partial(elgamal.encrypt, joint)
            self._send(link, members[1], self._each(encrypt, shares, _BATCH, costs.ENCRYPT))
            test = partial(elgamal.are_zero, secret)
            return sum(self._each(test, received(1, last), _BATCH, costs.DECRYPT)) + noise.z

        remaining = elgamal.joint_key(keys[:place])
        outward = zip(received(place - 1, 0), shares, strict=True)
        if place == last:
            ours = ((c, share, self._blinding(), self._rerandomiser()) for c, share in outward)
            blinded = self._each(partial(elgamal.add_and_blind, joint), ours, _BATCH, costs.MIX)
        else:
            sums = self._each(partial(elgamal.add, joint), outward, _BATCH, costs.ADD)
            self._send(link, members[place + 1], sums)
            back = received(place + 1, last - place)
            theirs = ((c, self._blinding(), self._rerandomiser()) for c in back)
            strip = partial(elgamal.strip_and_blind, secret, remaining)
            blinded = self._each(strip, theirs, _BATCH, costs.MIX)
        make = partial(elgamal.dummies, remaining)
        dummies = list(self._each(make, self._dummies(noise), _BATCH, costs.DUMMY))
        self._send(link, members[place - 1], self._shuffled([*blinded, *dummies]))
        return None

    def _exchange_keys(self, link: Link, members: Members, secret: int) -> list[bytes]:
        """The public keys of all but the newcomer, in the members' order."""
        name, own = self._inputs.name, elgamal.public_key(secret)
        if name != members[-1]:
            for peer in members:
                if peer != name:
                    link.send_bytes(peer, own)
        return [
            own
            if peer == name
            else elgamal.decode_key(link.receive_exactly(peer, POINT_BYTES), peer)
            for peer in members[:-1]
        ]

    def _new_secret(self) -> int:
        return elgamal.new_scalar()

    def _blinding(self) -> int:
        """Turns any sum but 0 into a uniform value."""
        return elgamal.new_scalar()

    def _rerandomiser(self) -> int:
        """Without it, whoever made a ciphertext could pick it out after the shuffle."""
        return elgamal.new_scalar()

    def _dummies(self, noise: Draw) -> list[tuple[int, int]]:
        """2X pairs of exponents for `elgamal.dummies`, of which z are equal."""
        pairs = [(elgamal.new_scalar(), elgamal.new_scalar()) for _ in range(2 * noise.reach)]
        return [(j, j if at < noise.z else k) for at, (j, k) in enumerate(pairs)]


def work(members: int, length: int, reach: int) -> int:
    """The units that all the members of one tally report."""
    mixers, dummies = members - 1, 2 * reach
    outward = length * (costs.ENCRYPT + (mixers - 1) * costs.ADD)
    back = sum((length + before * dummies) * costs.MIX for before in range(mixers))
    return (
        outward + back + mixers * dummies * (costs.DUMMY + costs.DECRYPT) + length * costs.DECRYPT
    )
