"""The noise on a table's figures, on found values and on an alignment's sizes is as stated.

The stated scales and thresholds are worked out here, and not by the product's code.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import combinations, count
from typing import Any

import numpy as np

from hushcount.audit.analysis import distributions, statistics
from hushcount.audit.analysis.distributions import Offsets, laplace_tail
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import POPULATION, Row
from hushcount.audit.harness.memory_site import DEEPEST, MemorySite, memory_site, trio
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import Patch, applied, wrap
from hushcount.audit.harness.questions import COUNT, aligning, finding, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace
from mpc.crypto import points
from mpc.engines.shares import alignment
from mpc.engines.shares.alignment import Slots, Uniter
from mpc.privacy import thresholds
from mpc.privacy.noise import Noise
from mpc.query.plan import Schedule
from mpc.query.predicate import NOBODY
from mpc.query.tasks import Measure, MeasureKind
from providers.queries.tasks import tabulating as releasing

_EAST, _NORTH = NAMES[:2]

_ROWS, _WIDE, _GROUPS = 3, 2**33, {_EAST: 600, _NORTH: 1}
_MEASURES = (
    COUNT,
    Measure(MeasureKind.SUM, _EAST, 0, _WIDE),
    Measure(MeasureKind.AVG, _NORTH, -3, 7),
)
#: For each tally, at ε = 1: Δ at each provider, and into how many parts ε is cut.
_STATED = {
    "count": ({_EAST: 2 * _ROWS, _NORTH: _ROWS}, 3),
    "sum": ({_EAST: 2 * _ROWS * _WIDE, _NORTH: _ROWS * _WIDE}, 3),
    "mean's values": ({_EAST: 2 * _ROWS**2 * 10, _NORTH: 2 * _ROWS**2 * 10}, 6),
    "mean's rows": ({_EAST: 2 * _ROWS**2, _NORTH: _ROWS**2}, 6),
}

#: δ is large so that values of one or two people are often shown, and so that lists are short.
_PEOPLE, _FINDING, _ALIGNING = 2000, (4.0, 0.22), (1.0, 0.1)


def check(effort: Effort) -> Check:
    def cells(flaw: str, change: Callable[..., list[int]]) -> Twin:
        return Twin(flaw, "shape", [wrap(releasing, "laplace_draws", change)])

    on_cells = [
        cells("half the noise on a table", _halved),
        cells("noise cut off at 2 scales", _cut_off),
        cells("noise that is always even", lambda real, *given: [z & ~1 for z in real(*given)]),
        Twin(
            "one set of draws for two figures", "reuse", [Patch(releasing, "laplace_draws", _kept)]
        ),
    ]
    on_values = [
        Twin("half the noise on values", "shown", [wrap(thresholds, "laplace_draws", _halved)]),
        Twin(
            "values shown one under the threshold",
            "shown",
            [wrap(thresholds, "laplace_draws", _raised)],
        ),
    ]
    whole = wrap(Schedule, "aligning", lambda real, budget, size: real(budget * 2, size))
    on_sizes = [
        Twin("all of ε for each of an alignment's releases", "shape", [whole]),
        Twin("one draw for every bucket", "shape", [Patch(Noise, "draw", cache)]),
    ]
    repeats = effort.pick(1, 4, 20)
    return Check(
        "scales",
        "The noise on tables, found values and alignments is as stated.",
        "Took each provider's noise from the figures of counts, sums and means, and from the "
        "lengths and overlaps of an alignment's buckets, and compared it with the stated "
        "distribution. Counted how often values of one or two people were shown, against the "
        "stated threshold.",
        [
            Probe(partial(_cells, repeats), on_cells),
            Probe(partial(_values, repeats), on_values),
            Probe(partial(_sizes, repeats), on_sizes),
        ],
    )


def _cells(repeats: int, workspace: Workspace, findings: Findings) -> None:
    """Nobody meets the condition, so a total is the two providers' noise alone."""
    site, held = workspace.shared(trio)
    question = tabulating(_GROUPS, pieces_of(held), _MEASURES, rows=_ROWS, condition=NOBODY)
    taken: dict[tuple[str, str], list[int]] = defaultdict(list)
    for _ in range(repeats):
        run = site.run(question)
        findings.tick()
        for name, other in ((_EAST, _NORTH), (_NORTH, _EAST)):
            for tally, own in zip(_STATED, run.totals - np.array(run.noise[other]), strict=True):
                taken[name, tally] += own.tolist()
    series = {f"{name}'s {tally}": np.array(own) for (name, tally), own in taken.items()}
    for (name, tally), (what, offsets) in zip(taken, series.items(), strict=True):
        weights, parts = _STATED[tally]
        fits = distributions.laplace_fit(offsets, weights[name] * parts) > RISK
        findings.require_likely(fits, "shape", f"the noise on {what} is not as stated")
    _require_independent(series, findings)
    findings.note(f"tables: {sum(map(len, series.values())):,} figures fit their stated scales")


@contextmanager
def _rare_values(workspace: Workspace) -> Iterator[MemorySite]:
    """One person has each badge, and two have each flag."""
    rows = [Row(person_id(n), n, n // 2) for n in range(_PEOPLE)]
    with memory_site(workspace, {_EAST: rows}, POPULATION) as site:
        yield site


def _values(repeats: int, workspace: Workspace, findings: Findings) -> None:
    site, (epsilon, delta) = workspace.shared(_rare_values), _FINDING
    question = finding(_EAST, ("badge", "flag")).but(epsilon=epsilon, delta=delta)
    scale = 2 / (epsilon / 2)
    threshold = next(t for t in count(2) if laplace_tail(scale, t - 1) <= delta / 2)
    replies = [site.run(question).replies[_EAST].found for _ in range(repeats)]
    for at, people in enumerate((1, 2)):
        shown, trials = sum(len(r.columns[at].values) for r in replies), repeats * _PEOPLE // people
        chance = laplace_tail(scale, threshold - people)
        text = (
            f"values of {('one person', 'two people')[at]}: {shown:,} of {trials:,} were shown, "
            f"where the stated noise and threshold show {chance * trials:,.0f} on average"
        )
        findings.require_likely(statistics.surprise(shown, trials, chance) > RISK, "shown", text)
        findings.note(text)


@contextmanager
def _nobody(workspace: Workspace) -> Iterator[MemorySite]:
    with memory_site(workspace, {_EAST: [], _NORTH: []}) as site:
        yield site


def _sizes(repeats: int, workspace: Workspace, findings: Findings) -> None:
    """With nobody at either provider, every length and overlap is noise alone."""
    site, (epsilon, delta) = workspace.shared(_nobody), _ALIGNING
    stated = distributions.truncated(epsilon / 2, delta / 2)
    reach, lists, spines = len(stated) // 2, [], []

    def exchange(real: Callable[..., Any], *given: Any) -> Any:
        a, b = real(*given)
        lists.append((len(a), len(b), len(points.common(a, b))))
        return a, b

    def line_up(real: Callable[..., Slots], inputs: Any, *rest: Any) -> Slots:
        slots = real(inputs, *rest)
        if inputs.name == _NORTH:
            spines.append(slots.length)
            findings.tick()
        return slots

    with applied(wrap(Uniter, "exchange", exchange), wrap(alignment, "line_up", line_up)):
        for _ in range(repeats):
            site.run(aligning(site.names, DEEPEST).but(epsilon=epsilon, delta=delta))
    a, b, both = np.array(lists).T
    # Each list comes back with 2X dummies, of which the second provider's z match.
    series = {
        f"{_EAST}'s length": a - 3 * reach,
        f"{_NORTH}'s length": b - 3 * reach,
        f"{_NORTH}'s overlap": both - reach,
        f"{_EAST}'s union": np.array(spines) - (a + b - both) - reach,
    }
    for what, offsets in {**series, "all of them": np.concatenate([*series.values()])}.items():
        fits = distributions.fit(offsets, stated) > RISK
        findings.require_likely(fits, "shape", f"the noise on {what} is not as stated")
    _require_independent(series, findings)
    findings.note(
        f"alignments: the lengths and overlaps of {len(a):,} buckets fit the distribution"
    )


def _require_independent(series: dict[str, Offsets], findings: Findings) -> None:
    chances = {
        f"{one} and {other}": distributions.independence(series[one], series[other])
        for one, other in combinations(series, 2)
    }
    worst = min(chances, key=chances.__getitem__)
    text = f"the noise on {worst} is not independent"
    findings.require_likely(chances[worst] * len(chances) > RISK, "reuse", text)


def _kept(real: Callable[[float, int], list[int]]) -> Callable[[float, int], list[int]]:
    """With `cache`, two providers that drew at once would each get their own."""
    kept: dict[float, list[int]] = {}
    return lambda scale, draws: kept.setdefault(scale, real(scale, draws))


def _halved(real: Callable[[float, int], list[int]], scale: float, draws: int) -> list[int]:
    return real(scale / 2, draws)


def _cut_off(real: Callable[[float, int], list[int]], scale: float, draws: int) -> list[int]:
    return [max(min(z, int(2 * scale)), -int(2 * scale)) for z in real(scale, draws)]


def _raised(real: Callable[[float, int], list[int]], scale: float, draws: int) -> list[int]:
    return [z + 1 for z in real(scale, draws)]
