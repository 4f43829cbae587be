"""Two providers: BN-PSI-CA as in the paper.

The first provider evaluates the second's polynomials with s = 0. It adds 2X dummies, of which z
are encryptions of 0, and shuffles. The owner counts the zeros, and reports that plus its own z.

Who learns what: the owner sees zeros and uniform values in a random order, and so the overlap plus
the evaluator's noise. The evaluator sees nothing that it can decrypt.
"""

from __future__ import annotations

import secrets

from mpc.engines.paillier.cipher import PublicKey
from mpc.engines.paillier.polynomials import OWNER_BATCH, Evaluator, Owner
from mpc.messages.link import Link, Members
from mpc.privacy.noise import Draw


class PairEvaluator(Evaluator):
    def step(self, members: Members, noise: Draw, link: Link) -> None:
        offer = self._meet(link, members[1])
        masks = self._encrypted(offer.key, [0] * len(self._inputs.padded))
        dummies = self._encrypted(offer.key, self._dummies(offer.key, noise))
        # Nothing leaves until all is done, or the pace of the chunks would place the dummies.
        results = [*self._evaluated(link, offer, masks), *dummies]
        self._send(link, offer.owner, self._shuffled(results))

    def _dummies(self, key: PublicKey, noise: Draw) -> list[int]:
        """2X plaintexts, of which z are 0. All are drawn, or the time taken would give z away."""
        values = [secrets.randbelow(int(key.n)) for _ in range(2 * noise.reach)]
        return [0] * noise.z + values[noise.z :]


class PairOwner(Owner):
    def step(self, members: Members, noise: Draw, link: Link) -> int:
        key, evaluated = self._offer(link, members[0])
        public, count = key.public, evaluated + 2 * noise.reach
        results = self._receive(link, members[0], count, public.size, public.check)
        return sum(self._each(key.are_zero, results, OWNER_BATCH, self._costs.half)) + noise.z
