"""Three or more providers: each newcomer turns its list into shares, once, and a tally counts.

The first provider is the evaluator, and keeps its list in one secret order. A newcomer is a key
owner in the step that it joins. Each s is fresh and uniform modulo n, and the newcomer keeps its
decryption t, which equals s exactly where it holds that entry. So at each place of the list, the
newcomers' t and the evaluator's -Σs sum to 0 if every member holds the entry.

Each s and t is reduced modulo the tally group's order ℓ before anything is added. Every newcomer
has its own n, and a sum taken modulo one of them would no longer cancel.

Who learns what: t is uniform whether or not it equals s, so shares alone show nothing.
"""

from __future__ import annotations

import secrets

from mpc.crypto.x25519 import ORDER
from mpc.engines.base import Inputs
from mpc.engines.paillier.cipher import PublicKey
from mpc.engines.paillier.polynomials import OWNER_BATCH, Evaluator, Owner
from mpc.engines.paillier.tally import Tally
from mpc.messages.link import Link, Members
from mpc.privacy.noise import Draw


class ShareEvaluator(Evaluator):
    def __init__(self, inputs: Inputs, tally: Tally) -> None:
        super().__init__(inputs)
        self._tally = tally
        self._shares = [0] * len(inputs.padded)

    def step(self, members: Members, noise: Draw, link: Link) -> int | None:
        offer = self._meet(link, members[-1])
        offsets = [self._offset(offer.key) for _ in self._shares]
        masks = self._encrypted(offer.key, offsets)
        self._send(link, offer.owner, self._evaluated(link, offer, masks))
        self._shares = [(kept - s) % ORDER for kept, s in zip(self._shares, offsets, strict=True)]
        return self._tally.count(members, self._shares, noise, link)

    def _offset(self, key: PublicKey) -> int:
        """s. Were it any shorter than n, the owner could tell it from a miss."""
        return secrets.randbelow(int(key.n))


class ShareOwner(Owner):
    def __init__(self, inputs: Inputs, tally: Tally) -> None:
        super().__init__(inputs)
        self._tally = tally
        self._shares: list[int] = []

    def step(self, members: Members, noise: Draw, link: Link) -> int | None:
        if members[-1] == self._inputs.name:
            self._shares = self._join(link, members[0])
        return self._tally.count(members, self._shares, noise, link)

    def _join(self, link: Link, evaluator: str) -> list[int]:
        key, evaluated = self._offer(link, evaluator)
        results = self._receive(link, evaluator, evaluated, key.public.size, key.public.check)
        plaintexts = self._each(key.decrypt, results, OWNER_BATCH, 2 * self._costs.half)
        return [int(t) % ORDER for t in plaintexts]
