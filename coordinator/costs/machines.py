"""From work to time on the clock. Providers with one host, or on loopback, share its cores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

from mpc.crypto.lanes import FAST_PATH, PORTABLE_PATH
from mpc.messages.codec import Description
from mpc.messages.pace import Work
from mpc.parties.federation import Federation
from mpc.query.expression import Constant, Derived, spelt, walk
from mpc.query.predicate import (
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Predicate,
    columns_of,
    nodes_of,
)
from mpc.query.schema import ColumnType, Schema

#: One X25519 multiplication on the reference CPU, which every engine's `unit_seconds` is for.
_MULTIPLICATION = {FAST_PATH: 4.3e-6, PORTABLE_PATH: 33e-6}
#: A read usually takes this much of its hold. Without noise, that is all that it takes.
UNHELD = 0.3
#: Opening and closing a query, for each provider and for each pair of them.
_EACH, _EACH_PAIR = 0.025, 0.002


@dataclass(frozen=True)
class Machines:
    descriptions: Mapping[str, Description]
    #: The providers on each.
    hosts: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, federation: Federation, descriptions: Mapping[str, Description]) -> Machines:
        hosts = defaultdict(list)
        for name in descriptions:
            address = federation.providers[name].address
            hosts[address.host if address and not address.is_loopback else ""].append(name)
        return cls(descriptions, tuple(map(tuple, hosts.values())))

    def opening(self) -> float:
        k = len(self.descriptions)
        return k * _EACH + k * (k - 1) / 2 * _EACH_PAIR

    def reading(self, works: Mapping[str, list[Work]], reads: int, people: float) -> float:
        """All read at once."""
        holds = {
            n: d.pace.hold(works.get(n, []), reads, people) for n, d in self.descriptions.items()
        }
        crowded = (UNHELD * sum(holds[n] for n in host) / self._cores(host) for host in self.hosts)
        return max(*holds.values(), *crowded)

    def on_lists(self, units: float, unit_seconds: Mapping[str, float]) -> float:
        """Work that fills a machine's cores. Two lists are on their way, so two machines work."""
        each = fmean(_unit(description, unit_seconds) for description in self.descriptions.values())
        cores = fmean(map(self._cores, self.hosts)) * min(len(self.hosts), 2)
        return units * each / cores

    def in_threads(self, seconds: Mapping[str, float]) -> float:
        """Work that each provider does in one thread, given in seconds on the reference CPU."""
        own = {name: each * self.descriptions[name].pace.slowness for name, each in seconds.items()}
        shared = (sum(own[name] for name in host) / self._cores(host) for host in self.hosts)
        return max(*own.values(), *shared)

    def _cores(self, host: Iterable[str]) -> int:
        return max(self.descriptions[name].pace.cores for name in host)


def _unit(description: Description, unit_seconds: Mapping[str, float]) -> float:
    # A newer provider may run a path that this version has no figure for.
    path = description.path if description.path in _MULTIPLICATION else PORTABLE_PATH
    return unit_seconds[path] * (description.pace.multiplication / _MULTIPLICATION[path] or 1)


def tests_in(conditions: Iterable[Predicate], columns: Schema) -> list[Work]:
    """Tests of one kind on one column are made together, and cost about as much as one."""
    tests = set()
    for node in (node for condition in conditions for node in nodes_of(condition)):
        if derived := [name for name in columns_of(node) if isinstance(name, Derived)]:
            # Each of an expression's parts costs about as much as a test.
            for part in (part for name in derived for part in walk(name.expression)):
                if not isinstance(part, Constant):
                    is_text = part.kind is ColumnType.TEXT
                    tests.add((spelt(part), Work.PATTERN if is_text else Work.TEST_NUMBER))
        elif isinstance(node, CompareColumns):
            is_text = columns[node.left] is ColumnType.TEXT
            work = Work.ORDER_TEXT if is_text else Work.TEST_NUMBER
            tests |= {(node.left, work), (node.right, work)}
        elif isinstance(node, Like):
            tests.add((node.column, Work.PATTERN))
        elif isinstance(node, Compare | In | IsNull):
            is_order = isinstance(node, Compare) and node.operator not in ("=", "<>")
            on_text = Work.ORDER_TEXT if is_order else Work.TEST_TEXT
            is_text = columns[node.column] is ColumnType.TEXT
            tests.add((node.column, on_text if is_text else Work.TEST_NUMBER))
    return [work for _, work in tests]


def rough(seconds: float) -> float:
    return float(f"{seconds:.2g}")
