"""Everyone else together learns nothing of one provider beyond its noisy releases.

The victim's list is changed so that its count, and its overlap with every set of the others, all
move. Its noise is moved the other way, so that its releases stay put. If the coalition can read any
exact count or unreleased overlap, that reading differs between the two runs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hushcount.audit.analysis.coalition import Coalition
from hushcount.audit.analysis.paillier_view import times
from hushcount.audit.analysis.secrets_seen import watching
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import Hooks, MemoryQuery
from hushcount.audit.harness.neighbouring_lists import World, levelling, tables
from hushcount.audit.harness.patches import Patch, swap, wrap
from hushcount.audit.harness.workspace import Workspace
from mpc.engines.commutative import Keeper, Mixer
from mpc.engines.paillier import elgamal
from mpc.engines.paillier.cipher import PrivateKey
from mpc.engines.paillier.pair import PairEvaluator
from mpc.engines.paillier.polynomials import Evaluator
from mpc.engines.paillier.shares import ShareEvaluator
from mpc.engines.paillier.tally import Tally


def check(effort: Effort) -> Check:
    quick = effort is Effort.QUICK

    def probe(engine: str, size: int, *flaws: tuple[str, int, Sequence[Patch]]) -> Probe:
        """Each flaw comes with the place of the provider that it must be seen to betray."""
        short = quick or (size > 3 and effort is not Effort.THOROUGH)
        query = MemoryQuery(engine, size, 12, 1e-6, same_people=True, short_keys=short)
        controls = [Twin(flaw, query.names[place], patches) for flaw, place, patches in flaws]
        return Probe(partial(_attack, query), controls)

    bare = swap(PrivateKey, "encrypt", lambda key, ms: key.public.combine(ms, [1] * len(ms)))
    probes = [
        probe("commutative", 2, ("no fillers", 0, twins.NO_FILLERS)),
        probe(
            "commutative",
            3,
            ("a keeper that adds no noise", 0, [twins.noiseless(Keeper, "step", 1)]),
            ("the keeper's key kept", 0, twins.KEEPERS_KEY_KEPT),
            ("a key kept between steps", 1, twins.NO_REKEYING),
            ("dummies that never match", 2, [twins.noiseless(Mixer, "_dummy_exponents", 0)]),
        ),
        probe("commutative", 4),
        probe(
            "paillier",
            2,
            ("no blinding of results", 0, [swap(Evaluator, "_blinding", lambda *_: 1)]),
            ("no zeros among the dummies", 0, [twins.noiseless(PairEvaluator, "_dummies", 1)]),
            ("polynomials encrypted without randomness", 1, [bare]),
        ),
        probe(
            "paillier",
            3,
            ("short masks", 0, [wrap(ShareEvaluator, "_offset", lambda f, *a: f(*a) % 2**64)]),
            ("no zeros among a tally's dummies", 1, [twins.noiseless(Tally, "_dummies", 0)]),
            ("no blinding on a tally's way back", 1, [wrap(elgamal, "strip_and_blind", _by_one)]),
            ("no blinding by a tally's newcomer", 2, [swap(Tally, "_blinding", lambda _: 1)]),
            ("no re-randomising in a tally", 2, [swap(elgamal, "add_and_blind", _blind_only)]),
        ),
    ]
    keys = effort.pick("256-bit keys", "full-size keys, or 256-bit among four", "full-size keys")
    return Check(
        "collusion",
        "All the others together recover no exact count or overlap.",
        "For each place in the order, pooled the other providers' keys, noise and messages; took "
        "their keys off every list and compared all pairs; decrypted all that they could; and "
        "tried every ID. Did so for two tables whose count and overlaps all differ, with the noise "
        f"set so that the releases agree. Paillier with {keys}.",
        probes if quick else [*probes, probe("paillier", 4)],
    )


def _attack(query: MemoryQuery, workspace: Workspace, findings: Findings) -> None:
    everyone, attempts = range(2**query.size + 1), 0
    for place, victim in enumerate(query.names):
        if findings.sought not in (None, victim):
            continue
        worlds = [_world(query.size, place, stride) for stride in (2, 1)]
        readings = []
        for world, other in (worlds, worlds[::-1]):
            with watching() as secrets:
                run = query.run(tables(world), Hooks(levelling(victim, world, other)))
            readings.append(Coalition(run, secrets, victim, everyone).readings())
        first, second = readings
        for what in sorted(first.keys() | second.keys()):
            findings.require(
                first.get(what) == second.get(what),
                victim,
                f"{query}: {what} follows {victim}'s exact data ({first.get(what)} against "
                f"{second.get(what)})",
            )
        attempts += len(first)
    findings.note(f"{query}: all {attempts:,} readings followed the noisy releases alone")


def _world(size: int, victim: int, stride: int) -> World:
    """Two people for each subset of the others. The victim holds one of each two, or both.

    With both it holds one more person too, so that its count moves by an odd number.
    """
    everyone = range(2**size)
    others = [[person for person in everyone if person >> bit & 1] for bit in range(1, size)]
    return [*others[:victim], range(0, 2**size + (stride == 1), stride), *others[victim:]]


def _by_one(real: Callable[..., object], secret: int, key: bytes, entries: Any) -> object:
    return real(secret, key, [(ciphertext, 1, k) for ciphertext, _, k in entries])


def _blind_only(key: bytes, entries: Sequence[tuple[bytes, int, int, int]]) -> list[bytes]:
    return [
        times(b, c[:32]) + times(b, elgamal.joint_key([c[32:], times(share)]))
        for c, share, b, _ in entries
    ]
