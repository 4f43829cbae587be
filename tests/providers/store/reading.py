"""Reading a store that a test has written."""

import numpy as np

from mpc.crypto.hashing import hash_people
from mpc.privacy.window import WHOLE, position

SALT = b"store"


def points(people):
    return sorted(map(bytes, hash_people(SALT, (str(person).encode() for person in people))))


def found(snapshot, predicate, window=WHOLE):
    return sorted(map(bytes, snapshot.select(window, predicate).matches))


def scanned(snapshot, scan, field):
    slices = [getattr(rows, field) for rows in snapshot.scan(WHOLE, scan)]
    return [np.concatenate(parts, axis=-1).tolist() for parts in zip(*slices, strict=True)]


def in_order(rows):
    return sorted(rows, key=lambda row: position(SALT, str(row[0]).encode()))
