"""The noise on the wire is as stated, and a membership test finds no more than the ε charged.

The stated distribution is worked out here from its description, and not by the product's code.
"""

from __future__ import annotations

import math
import secrets
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from hushcount.audit.analysis import distributions, statistics
from hushcount.audit.analysis.statistics import Floats
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import MATCHES, MISSES, MemoryQuery, Run, step_name
from hushcount.audit.harness.neighbouring_lists import tables, truths
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.workspace import Workspace
from mpc.privacy.noise import Draw, Noise
from mpc.query.engine_traits import traits_of
from mpc.query.plan import Release
from providers.queries.counting import CountingSession

#: δ is large so that lists are short. The bound on ε allows for it.
_DELTA = 0.02
#: A larger ε gives a bound that says more, but fewer trials than this could never exceed it.
_MANY_TRIALS = 400


def check(effort: Effort) -> Check:
    flat = swap(Noise, "draw", lambda n: Draw(secrets.randbelow(2 * n.reach + 1), n.reach))
    alone = [
        Twin("uniform noise", "shape", [flat]),
        Twin("one draw used for two releases", "reuse", [wrap(CountingSession, "_spend", _reused)]),
    ]
    probes = []
    for engine, size, trials in (
        ("commutative", 1, effort.pick(400, 2000, 10000)),
        ("commutative", 2, effort.pick(100, 500, 2500)),
        ("paillier", 2, effort.pick(100, 400, 2000)),
        ("commutative", 3, effort.pick(0, 150, 750)),
        ("paillier", 3, effort.pick(0, 100, 500)),
    ):
        if trials:
            epsilon = 2.0 if trials >= _MANY_TRIALS else 1.0
            query = MemoryQuery(engine, size, epsilon, _DELTA, same_people=size == 1)
            controls = [_too_little(query, trials), *(alone if size == 1 else ())]
            probes.append(Probe(partial(_measure, query, trials), controls))
    return Check(
        "noise",
        "The noise is as stated, and reveals no more than the ε charged.",
        "Ran many queries with and without one person. Took each provider's noise "
        "from what was released, less the truth and the others' noise, and compared it with the "
        "stated distribution. Guessed whether the person was there, by the best test, to get a "
        "lower confidence bound on ε. Paillier with 256-bit keys.",
        probes,
    )


def _measure(query: MemoryQuery, trials: int, workspace: Workspace, findings: Findings) -> None:
    # Each provider's table gains the same person, so one set of runs tests every provider.
    worlds = [[range(people)] * query.size for people in (2, 3)]
    stated = _stated(query)
    taken: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for world in worlds:
        held, truth = tables(world), truths(world)
        for _ in range(trials):
            run = query.run(held)
            findings.tick()
            for (name, release), told in run.released.items():
                z = told - truth[name, release] - _others_noise(run, name, release)
                taken[name][release].append(z - len(stated[release]) // 2)

    bounds = []
    for name, lists in taken.items():
        offsets = {release: np.array(values) for release, values in lists.items()}
        for release, values in offsets.items():
            findings.require_likely(
                distributions.fit(values, stated[release]) > RISK,
                "shape",
                f"{query}: the noise on {name}'s {release} does not have the stated distribution",
            )
        for one, other in combinations(offsets, 2):
            same = int((offsets[one] == offsets[other]).sum())
            findings.require_likely(
                statistics.surprise(same, 2 * trials, _agreement(stated[one], stated[other]))
                > RISK,
                "reuse",
                f"{query}: the noise on {name}'s {one} and {other} is not independent",
            )
        # The likeliest sign of the person: every release has moved at least 1 in their direction.
        least = np.min([-v if release == MISSES else v for release, v in offsets.items()], axis=0)
        absent, present = int((least[:trials] >= 1).sum()), int((least[trials:] >= 0).sum())
        epsilon, delta = float(run.spent[name].epsilon), float(run.spent[name].delta)
        bounds.append(bound := statistics.epsilon_bound(present, absent, trials, delta, RISK))
        findings.require_likely(
            bound <= epsilon <= query.epsilon,
            "epsilon",
            f"{query}: {name} gives away ε ≥ {bound:.2f}, and charges {epsilon:g}",
        )
    findings.note(
        f"{query}: {2 * trials:,} runs fit the distribution; the bound on ε is "
        f"{max(bounds):.2f}, and {query.epsilon:g} was charged"
    )


def _others_noise(run: Run, name: str, release: str) -> int:
    if release in (MATCHES, MISSES):
        return 0
    return sum(d.z for (whose, of), d in run.draws.items() if of == release and whose != name)


def _stated(query: MemoryQuery, sharper: float = 1) -> dict[str, Floats]:
    """By release, the probability of each z from 0 to 2X."""
    early = [MATCHES, *[MISSES] * query.same_people, *map(step_name, range(1, query.size - 1))]
    shares = dict.fromkeys(early, (0.5 if query.size > 1 else 1) / len(early))
    delta = query.delta
    if query.size > 1:
        shares[step_name(query.size - 1)] = 0.5
        delta *= 1 - traits_of(query.engine).delta_reserve
    return {
        release: distributions.truncated(query.epsilon * share, delta * share, sharper)
        for release, share in shares.items()
    }


def _agreement(one: Floats, other: Floats) -> float:
    """The chance that two independent offsets are equal."""
    narrow, wide = sorted((one, other), key=len)
    margin = (len(wide) - len(narrow)) // 2
    return float(narrow @ wide[margin : margin + len(narrow)])


def _too_little(query: MemoryQuery, trials: int) -> Twin:
    """The mildest twin that these trials catch, except with probability `RISK`."""

    def is_caught(factor: int) -> bool:
        stated = _stated(query, factor).values()
        present, absent = (math.prod(p[len(p) // 2 + at :].sum() for p in stated) for at in (0, 1))
        hits = statistics.fewest(trials, present, RISK / 2)
        errors = trials - statistics.fewest(trials, 1 - absent, RISK / 2)
        return statistics.epsilon_bound(hits, errors, trials, query.delta, RISK) > query.epsilon

    factor = next(filter(is_caught, (2, 3, 4, 6, 8, 12, 16, 24, 32, 64)))
    sharp = wrap(
        Noise, "draw", lambda draw, noise: draw(replace(noise, scale=noise.scale / factor))
    )
    return Twin(f"1/{factor} of the noise ({query})", "epsilon", [sharp])


def _reused(spend: Callable[..., Draw], session: CountingSession, release: Release) -> Draw:
    first: Draw = vars(session).setdefault("first_draw", spend(session, release))
    return first
