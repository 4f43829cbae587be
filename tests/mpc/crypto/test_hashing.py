import json

from mpc.crypto.hashing import fillers, hash_people, hash_to_curve
from mpc.privacy.noise import Draw

P = 2**255 - 19


def numbers(points):
    return [int.from_bytes(point.tobytes(), "little") for point in points]


def on_curve(u):
    return u < P and pow(u**3 + 486662 * u**2 + u, (P - 1) // 2, P) == 1


def test_rfc_9380_vectors(outside_data):
    suite = json.loads((outside_data / "rfc9380-curve25519-nu.json").read_text())
    vectors = suite["vectors"]
    points = hash_to_curve(suite["dst"].encode(), [vector["msg"].encode() for vector in vectors])
    assert len(vectors) == 5
    assert numbers(points) == [int(vector["Q"]["x"], 16) for vector in vectors]


def test_points_are_on_the_curve_and_never_its_twist():
    people = hash_people(b"salt", (b"%d" % person for person in range(200)))
    assert all(map(on_curve, numbers(people) + numbers(fillers(Draw(100, 50)))))
    # The control: about half of all other numbers are on the twist.
    assert 60 < sum(on_curve(u ^ 1) for u in numbers(people)) < 140


def test_a_persons_point_is_fixed_by_the_salt_and_the_id():
    tag = b"hushcount-V01-person-00ff-curve25519_XMD:SHA-512_ELL2_NU_"
    people = [b"", b"7", b"07", b"7\0"]
    points = numbers(hash_people(b"\0\xff", people))
    assert points == numbers(hash_to_curve(tag, people))
    assert len({*points, *numbers(hash_people(b"\0\xfe", people))}) == 8
    assert hash_people(b"salt", []).shape == (0, 32)


def test_fillers_are_fresh_and_as_many_as_the_noise():
    drawn = [fillers(Draw(z, 10)) for z in (0, 7, 20, 20)]
    assert [len(points) for points in drawn] == [0, 7, 20, 20]
    assert len({u for points in drawn for u in numbers(points)}) == 47
