"""Every component of small order, wherever a peer's point is taken."""

import pytest
from nacl import bindings as sodium

from hushcount.audit.checks.subgroup import TAKERS, TORSION, montgomery, outside_the_group
from mpc.crypto import points, x25519
from mpc.engines.paillier import elgamal
from mpc.errors import ProtocolError
from tests.mpc.crypto.test_x25519 import either_path, people  # noqa: F401

BAD = dict(outside_the_group())


def test_the_torsion_points_are_all_eight():
    assert len(set(TORSION)) == 8 and TORSION[-1] == (1).to_bytes(32, "little")
    assert TORSION[3] == (2**255 - 20).to_bytes(32, "little")
    assert len(set(BAD.values())) == 8 + 7 + 40


@pytest.mark.parametrize("role", TAKERS)
def test_the_tally_refuses_every_point_outside_the_group(role):
    def is_taken(point):
        try:
            TAKERS[role](point)
        except ProtocolError as error:
            return "outside the group" not in str(error)
        return True

    assert is_taken(sodium.crypto_core_ed25519_add(elgamal.public_key(11), TORSION[-1]))
    assert [what for what, point in BAD.items() if is_taken(point)] == []


def test_a_key_takes_every_small_component_off_a_list(either_path):  # noqa: F811
    valid = elgamal.public_key(11)
    marked = points.joined(montgomery(sodium.crypto_core_ed25519_add(valid, t)) for t in TORSION)
    assert len({point.tobytes() for point in marked}) == 8
    for key in (x25519.new_key(), *x25519.key_and_inverse(), *x25519.rekey(x25519.new_key())):
        assert (x25519.raise_points(marked, key) == x25519.raise_points(marked[-1:], key)).all()
        for small in TORSION:
            with pytest.raises(ProtocolError, match="low order"):
                x25519.raise_points(points.joined([people(3), montgomery(small)]), key)
