"""Nothing links an entry across queries or steps, or tells a dummy from a person.

The harness follows every entry with the providers' own secrets, and then asks whether what is on
the wire (its bytes, its place in the list, the curve that it lies on) agrees with what it knows.
"""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from gmpy2 import invert
from nacl.bindings import crypto_core_ed25519_is_valid_point

from hushcount.audit.analysis.paillier_view import ZERO, StepView, decrypted
from hushcount.audit.analysis.secrets_seen import Secrets, watching
from hushcount.audit.analysis.statistics import lower_half, scatter
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import MATCHES, NAMES, Hooks, MemoryQuery, Place, Run, acting
from hushcount.audit.harness.neighbouring_lists import pieces, points_of, tables
from hushcount.audit.harness.patches import Patch, applied, swap, wrap
from hushcount.audit.harness.workspace import Workspace
from mpc.crypto import hashing, points
from mpc.crypto.points import POINT_BYTES, Points
from mpc.engines import commutative
from mpc.engines.paillier.polynomials import Evaluator, Owner
from mpc.engines.paillier.role import Role
from mpc.engines.paillier.tally import Tally

_FIELD = 2**255 - 19


def check(effort: Effort) -> Check:
    unshuffled = Twin("no shuffle", "order", [swap(points, "permutation", np.arange)])
    fixed = Patch(points, "permutation", cache)
    noise_as_points = wrap(hashing, "fillers", lambda real, z: _random(len(real(z))))
    appended = [swap(Role, "_shuffled", lambda _, ciphertexts: ciphertexts)]
    batched = wrap(Role, "_shuffled", _in_batches)
    keys = "256-bit keys" if effort is Effort.QUICK else "full-size keys"
    return Check(
        "linking",
        "Nothing links entries across queries or steps, or marks a dummy.",
        "Ran the same query twice and followed every entry. Looked for a value that comes twice, a "
        "point off the curve's prime subgroup, an order that follows the store, the previous hop "
        f"or the previous query, and dummies that stand together. Paillier with {keys}.",
        [
            Probe(
                _commutative,
                [
                    Twin("a key kept between queries", "repeat", [_kept_key()]),
                    Twin("a key kept between steps", "repeat", twins.NO_REKEYING),
                    Twin("the keeper's key kept", "repeat", twins.KEEPERS_KEY_KEPT),
                    Twin("a raw hash as a point", "curve", [swap(hashing, "hash_to_curve", _raw)]),
                    Twin("random bytes as fillers", "curve", [noise_as_points]),
                    unshuffled,
                    Twin("the same shuffle in every query", "habit", [fixed]),
                ],
            ),
            Probe(
                partial(_paillier, 2),
                [
                    Twin(
                        "a Paillier key kept between queries", "repeat", [_once(Owner, "_new_key")]
                    ),
                    Twin("no fresh randomness", "repeat", [_once(Evaluator, "_rerandomiser")]),
                    Twin("dummies left at the end", "order", appended),
                ],
            ),
            Probe(
                partial(_paillier, 3),
                [
                    Twin("a tally key kept between steps", "repeat", [_once(Tally, "_new_secret")]),
                    Twin("dummies left at the end of a tally", "order", appended),
                ],
            ),
            Probe(_tally_order, [Twin("a tally shuffled batch by batch", "order", [batched])]),
        ],
    )


def _commutative(workspace: Workspace, findings: Findings) -> None:
    # Beyond the quick form, a list fills more than one batch.
    size, people = workspace.effort.pick((3, 80), (3, 4400), (4, 9000))
    world = [range(place * 8, place * 8 + people) for place in range(size)]
    query, held = MemoryQuery("commutative", size, 2, 1e-6), tables(world)
    stores = {name: pieces(points_of(world[at]).tobytes()) for at, name in enumerate(query.names)}
    seen: Counter[bytes] = Counter()
    earlier: dict[Place, list[bytes]] = {}
    for _ in range(2):
        with watching() as secrets:
            run = query.run(held, Hooks(lambda name, release, reach: reach))
        sent = [point for place in run.messages for point in pieces(run.data(place))]
        seen.update(sent)
        findings.require(max(seen.values()) == 1, "repeat", "commutative: a point was sent twice")
        # Every entry and every dummy reaches the keeper, on the curve that it began on.
        lasts = (place for place in run.messages if place[2] == query.names[0])
        findings.require(
            all(_in_subgroup(point) for place in lasts for point in pieces(run.data(place))),
            "curve",
            "commutative: a point lies on the twist or outside the subgroup, which marks it",
        )
        for place, befores, origins in _followed(run, secrets, stores):
            where = f"commutative: {place[1]}'s list to {place[2]} in step {place[0]}"
            old = [before for before in befores if before is not None]
            _scattered(
                [b is None for b in befores], "order", f"{where} sets dummies apart", findings
            )
            _scattered(lower_half(old), "order", f"{where} keeps its earlier order", findings)
            ranks = {origin: at for at, origin in enumerate(earlier.get(place, ()))}
            if again := [ranks[origin] for origin in origins if origin in ranks]:
                repeats = f"{where} is ordered as in the last query"
                _scattered(lower_half(again), "habit", repeats, findings)
            earlier[place] = origins
    findings.note(f"commutative: {len(seen):,} points, all different, and every list well shuffled")


def _followed(
    run: Run, secrets: Secrets, stores: dict[str, list[bytes]]
) -> Iterator[tuple[Place, list[int | None], list[bytes]]]:
    """For each list: where each entry stood when its sender got it, and what it began as."""
    known = {name: {point: at for at, point in enumerate(own)} for name, own in stores.items()}
    for place in run.messages:
        if place[3] % 2 == 0:
            continue  # a marker
        entries, places = pieces(run.data(place)), known[place[1]]
        lines = [[entry, *(r.source for r in secrets.lineage(entry))] for entry in entries]
        befores = [next((places[p] for p in line if p in places), None) for line in lines]
        yield place, befores, [line[-1] for line in lines]
        known[place[2]] |= {point: at for at, point in enumerate(entries)}


def _paillier(size: int, workspace: Workspace, findings: Findings) -> None:
    people = workspace.effort.pick(24, 24, 100)
    query = MemoryQuery("paillier", size, 4, 1e-18, short_keys=workspace.effort is Effort.QUICK)
    # Nobody matches, and one mixer's dummies all do. So the zeros are that mixer's dummies.
    held = tables([range(people), *([people + place] for place in range(1, size))])
    seen: Counter[object] = Counter()
    for mixer in (0, 0) if size == 2 else (1, 2):
        with watching() as secrets:
            run = query.run(held, Hooks(partial(_only_from, NAMES[mixer])))
        for step in range(1, size):
            seen.update(_values(StepView(run, step)))
        findings.require(max(seen.values()) == 1, "repeat", f"{query}: a value was sent twice")
        view = StepView(run, size - 1)
        if size == 2:
            zeros = [m == 0 for m in secrets.paillier_keys[NAMES[1]][0].decrypt(view.results)]
        else:
            key = sum(secrets.tally_keys[name][-1] for name in query.names[:mixer])
            zeros = [m == ZERO for m in decrypted(view.tally(mixer, mixer - 1), key)]
        findings.require(any(zeros), "blind", f"{query}: the dummies could not be followed")
        _scattered(zeros, "order", f"{query}: {NAMES[mixer]} sets its dummies apart", findings)
    findings.note(f"{query}: {len(seen):,} keys, salts and ciphertexts, all different and shuffled")


def _tally_order(workspace: Workspace, findings: Findings) -> None:
    """The others know their own shuffles, which is as good as their having none."""
    query, people = MemoryQuery("paillier", 3, 40, 1e-6), workspace.effort.pick(64, 200, 1000)
    held = tables([range(people), range(people // 2), range(people // 2)])

    def only_by(mixer: str, real: Callable[..., list[bytes]], role: Role, given: Any) -> Any:
        return real(role, given) if acting() == mixer else given

    for place in (1, 2):
        known = wrap(Role, "_shuffled", partial(only_by, NAMES[place]))
        with applied(known, swap(points, "shuffled", lambda given: given)), watching() as secrets:
            run = query.run(held, Hooks(lambda name, release, reach: 0))
        key = sum(secrets.tally_keys[name][-1] for name in query.names[:place])
        zeros = [m == ZERO for m in decrypted(StepView(run, 2).tally(place, place - 1), key)]
        findings.require(any(zeros), "blind", f"{query}: the matches could not be followed")
        _scattered(zeros, "order", f"{query}: {NAMES[place]} keeps a tally's order", findings)
    findings.note(f"{query}: each mixer alone hides a tally's order (256-bit keys)")


def _in_batches(real: Callable[..., list[bytes]], role: Role, given: list[bytes]) -> list[bytes]:
    return [entry for at in range(0, len(given), 8) for entry in real(role, given[at : at + 8])]


def _only_from(mixer: str, name: str, release: str, reach: int) -> int:
    return 2 * reach if name == mixer and release != MATCHES else 0


def _values(view: StepView) -> Iterator[object]:
    yield from (view.n, view.layout[1])
    # Modulo n, a ciphertext is its randomness alone.
    yield from (int.from_bytes(c) % view.n for c in (*view.coefficients, *view.results))
    if view.has_tally:
        for at in range(view.step):
            for ciphertext in (*view.tally(at, at + 1), *view.tally(at + 1, at)):
                yield from ciphertext
            link = (view.step, view.members[at], view.members[-1])
            sent = (view.run.data(place) for place in view.run.messages if place[:3] == link)
            yield from (key for key in sent if len(key) == POINT_BYTES)


def _scattered(marks: Sequence[bool], sign: str, otherwise: str, findings: Findings) -> None:
    findings.require_likely(scatter(marks) > RISK, sign, otherwise)


def _in_subgroup(point: bytes) -> bool:
    """By way of its Edwards form, which libsodium can test."""
    u = int.from_bytes(point, "little")
    y = int((u - 1) * invert(u + 1, _FIELD) % _FIELD)
    return u < _FIELD and crypto_core_ed25519_is_valid_point(y.to_bytes(POINT_BYTES, "little"))


def _raw(tag: bytes, messages: Iterable[bytes]) -> Points:
    return points.from_bytes(b"".join(hashlib.sha256(tag + m).digest() for m in messages))


def _random(size: int) -> Points:
    return points.from_bytes(os.urandom(size * POINT_BYTES))


def _kept_key() -> Patch:
    def start(real: Callable[..., None], party: Any, inputs: Any) -> None:
        real(party, inputs)
        party.key = hashlib.sha256(inputs.name.encode()).digest()

    return wrap(commutative.Mixer, "__init__", start)


def _once(owner: type, name: str) -> Patch:
    """Each provider draws this secret once, and keeps it."""
    kept: dict[str, object] = {}
    return wrap(
        owner,
        name,
        lambda real, role, *given: kept.setdefault(role._inputs.name, real(role, *given)),
    )
