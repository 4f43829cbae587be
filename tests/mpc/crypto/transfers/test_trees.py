from random import Random

import numpy as np
import pytest

from mpc.crypto.transfers import trees


@pytest.mark.parametrize("seed", range(3))
def test_the_chooser_gets_every_leaf_but_its_own(seed):
    source = Random(seed)
    pairs = [[source.randbytes(16) for _ in range(128)] for _ in range(2)]
    path = [source.getrandbits(1) for _ in range(128)]
    sums, leaves = trees.plant(*pairs)
    chosen = [pairs[1 - bit][at] for at, bit in enumerate(path)]
    own = [path[tree] + 2 * path[64 + tree] for tree in range(64)]
    expected = [
        leaves[64 * (own[tree] ^ apart) + tree] for apart in (1, 2, 3) for tree in range(64)
    ]
    assert trees.climb(sums, chosen, np.uint8(path)) == expected
    assert len(set(leaves)) == 256
