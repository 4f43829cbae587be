"""One person moves a table, or the counts of a column's values, no further than its noise covers.

If a change to one person's rows moves figures by d₁, d₂, … and their noise has scales s₁, s₂, …,
then the privacy loss is Σ |dᵢ| / sᵢ. Both are measured here: the moves with the noise set to 0, and
the scales as the sampler is given them. The change is the worst, so the loss should be ε exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hushcount.audit.analysis.distributions import laplace_tail
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import POPULATION, Row
from hushcount.audit.harness.memory_site import (
    MemorySite,
    TaskHooks,
    TaskRun,
    memory_site,
    no_noise,
)
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import applied, wrap
from hushcount.audit.harness.questions import COUNT, finding, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace
from mpc.engines.shares import passes
from mpc.engines.shares.passes import Pass
from mpc.engines.shares.tallies import Tally
from mpc.privacy.thresholds import Threshold
from mpc.privacy.window import RING, WHOLE, Window
from mpc.query.held import HeldAlignment
from mpc.query.predicate import EVERYONE, Compare, Operator, Predicate
from mpc.query.tasks import Measure, MeasureKind, Side, TableTask
from providers.shares.common_values import ValueCounter
from providers.shares.entries import EntryMaker

_EAST, _NORTH = NAMES[:2]
#: The limit on a person's rows, the groups that there are, and a value far outside every range.
_ROWS, _GROUPS, _FAR = 2, 8, 10**6

#: At the limit, so that nothing is chosen at random where the person does not change.
_BEFORE = [Row(person_id(0), _FAR + flag, flag) for flag in range(_ROWS)]
#: Far past it, in every other group, and at the other end of every range.
_AFTER = [Row(person_id(0), -_FAR - flag, flag) for flag in range(_ROWS, _GROUPS)] * 3
#: They hold every value, so that the same values are counted with either set of rows.
_CROWD = [Row(person_id(1 + n), *row[1:]) for n, row in enumerate(_BEFORE + _AFTER)]

_SIGNED = Measure(MeasureKind.SUM, _EAST, -5, 5)
_POSITIVE = Measure(MeasureKind.SUM, _EAST, 0, 9)
_MEAN = Measure(MeasureKind.AVG, _NORTH, -3, 8)


@dataclass(frozen=True)
class _Table:
    groups: tuple[int, int]
    measures: tuple[Measure, ...]
    condition: Predicate = EVERYONE
    window: Window = WHOLE


_BOTH = (_GROUPS, _GROUPS)
_TABLES = {
    "a count by groups at both": _Table(_BOTH, (COUNT,)),
    "a count by groups at one": _Table(
        (_GROUPS, 1), (COUNT,), Compare("badge", Operator.GREATER, 0)
    ),
    "a sum of either sign": _Table((1, 1), (_SIGNED,)),
    "a sum by the other's groups": _Table((1, _GROUPS), (_POSITIVE,)),
    "a sampled sum of either sign": _Table((1, _GROUPS), (_SIGNED,), window=Window(0, RING - 1)),
    "a count and a mean": _Table(_BOTH, (COUNT, _MEAN)),
}


class _World(NamedTuple):
    site: MemorySite
    held: HeldAlignment


def check(effort: Effort) -> Check:
    unlimited, unclamped = (wrap(EntryMaker, "__init__", f) for f in (_unlimited, _unclamped))
    alone = wrap(Tally, "sensitivity", lambda real, tally, sides, own: real(tally, [own], own))
    halved = wrap(Tally, "sensitivity", lambda real, *given: max(real(*given) // 2, 1))
    flaws = {
        "a count by groups at both": [
            ("no limit on a person's groups", unlimited),
            ("a bound that leaves out the others' groups", alone),
        ],
        "a sum of either sign": [("no clamp", unclamped), ("a bound that ignores signs", halved)],
        "a sampled sum of either sign": [("no limit on a person's summed rows", unlimited)],
        "a count and a mean": [("all of ε for each figure", wrap(passes, "tallies_of", _unshared))],
    }
    probes = [
        Probe(partial(_table, what), [Twin(f, "loss", [patch]) for f, patch in flaws.get(what, ())])
        for what in _TABLES
    ]
    every = wrap(ValueCounter, "__init__", lambda real, counter, kind, _: real(counter, kind, None))
    values = [
        Twin("no limit on a person's values", "loss", [every]),
        Twin("all of ε for each column", "loss", [wrap(Threshold, "costing", _doubled)]),
        Twin("a threshold one too low", "delta", [wrap(Threshold, "costing", _lowered)]),
    ]
    return Check(
        "weight",
        "One person moves a table no further than its noise covers.",
        "Gave one person, at each provider in turn, many rows in other groups with values far out "
        "of range. Measured how far that moved counts, sums, means and the counts of found values, "
        "and divided by the scales that the sampler was given, to get the privacy loss.",
        [*probes, Probe(_values, values)],
    )


@contextmanager
def _worlds(workspace: Workspace) -> Iterator[dict[str | None, _World]]:
    """By the provider at which the person has changed."""
    with ExitStack() as stack:
        worlds = {}
        for changed in (None, _EAST, _NORTH):
            tables = {n: _CROWD + (_AFTER if n == changed else _BEFORE) for n in (_EAST, _NORTH)}
            site = stack.enter_context(memory_site(workspace, tables, POPULATION))
            worlds[changed] = _World(site, site.align())
        yield worlds


def _table(what: str, workspace: Workspace, findings: Findings) -> None:
    worlds, table = workspace.shared(_worlds), _TABLES[what]

    def run(world: _World) -> TaskRun:
        groups = dict(zip(world.site.names, table.groups, strict=True))
        pieces = pieces_of(world.held, table.window)
        question = tabulating(groups, pieces, table.measures, rows=_ROWS, condition=table.condition)
        return world.site.run(question.but(window=table.window), TaskHooks(cell_noise=no_noise))

    before, shares = run(worlds[None]), []
    for victim in (_EAST, _NORTH):
        after = run(worlds[victim])
        moves = np.abs(after.totals - before.totals).sum(axis=1).tolist()
        loss = sum(d / Fraction(s) for d, s in zip(moves, after.scales[victim], strict=True))
        charged = after.spent[victim].epsilon
        shares.append(_judged(f"{what}, at {victim}", Fraction(loss), charged, findings))
    _require_tight(what, max(shares), findings)


def _values(workspace: Workspace, findings: Findings) -> None:
    worlds, columns = workspace.shared(_worlds), ("flag", "badge")
    judged: list[tuple[Threshold, NDArray[np.intp]]] = []

    def passed(real: Callable[..., object], threshold: Threshold, counts: Any) -> object:
        judged.append((threshold, counts))
        return real(threshold, counts)

    with applied(wrap(Threshold, "passed", passed)):
        runs = [worlds[w].site.run(finding(_EAST, columns, _ROWS)) for w in (None, _EAST)]
    before, after, spent = judged[: len(columns)], judged[len(columns) :], runs[1].spent[_EAST]
    loss = sum(
        int(np.abs(new - old).sum()) / Fraction(threshold.scale)
        for (_, old), (threshold, new) in zip(before, after, strict=True)
    )
    what = "finding two columns' values"
    _require_tight(what, _judged(what, Fraction(loss), spent.epsilon, findings), findings)
    # Each of the person's values may be one that gets no draw without them.
    chance = sum(_ROWS * laplace_tail(each.scale, each.least - each.floor) for each, _ in after)
    text = f"a person's own value is shown with probability {chance:.3g}"
    findings.require(chance <= spent.delta, "delta", f"{text}, which is over the δ charged")
    findings.note(f"{text} at most, and δ = {float(spent.delta):g} was charged")


def _judged(what: str, loss: Fraction, charged: Fraction, findings: Findings) -> float:
    text = f"{what}: one person loses ε = {float(loss):.4g}, and {float(charged):g} was charged"
    findings.require(loss <= charged, "loss", text)
    return float(loss / charged)


def _require_tight(what: str, share: float, findings: Findings) -> None:
    text = f"{what}: the worst change used {share:.0%} of the ε charged"
    findings.require(share > 0.999, "slack", f"{text}, so there is more noise than is stated")
    findings.note(text)


def _unlimited(real: Callable[..., None], *given: Any) -> None:
    made: Pass = given[3]
    sides: tuple[Side, ...] = tuple(replace(side, rows=len(_AFTER)) for side in made.sides)
    real(*given[:3], replace(made, sides=sides), *given[4:])


def _unclamped(real: Callable[..., None], *given: Any) -> None:
    task: TableTask = given[2]
    measures = tuple(replace(each, low=-_FAR, high=_FAR) for each in task.measures)
    real(*given[:2], replace(task, measures=measures), *given[3:])


def _unshared(real: Callable[..., tuple[Tally, ...]], *given: Any) -> tuple[Tally, ...]:
    return tuple(replace(tally, share=Fraction(1)) for tally in real(*given))


def _doubled(real: Callable[..., Threshold], cost: Any, *rest: int) -> Threshold:
    return real(cost * 2, *rest)


def _lowered(real: Callable[..., Threshold], *given: Any) -> Threshold:
    threshold = real(*given)
    return replace(threshold, least=threshold.least - 1)
