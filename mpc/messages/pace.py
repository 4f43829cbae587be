"""How quick a provider says it is. Only estimates of time rest on it.

It follows from the machine and the policy, and never from the data.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from mpc.wire import hushcount_pb2 as wire

_MOST_CORES, _MOST_SECONDS, _MOST_SLOWNESS = 4096, 1e6, 1e3


class Work(StrEnum):
    """The first four are whole reads. Each of the rest is added to one, for one column."""

    LIST = "list"
    TABLE = "table"
    FIND_NUMBER = "find number"
    FIND_TEXT = "find text"
    TEST_NUMBER = "test number"
    TEST_TEXT = "test text"
    ORDER_TEXT = "order text"
    PATTERN = "pattern"
    KEY = "key"
    SUM = "sum"


class Wait(NamedTuple):
    each_read: float
    each_person: float


@dataclass(frozen=True)
class Pace:
    """The defaults stand for a provider that says nothing."""

    cores: int = 2
    #: CPU seconds for one X25519 multiplication. 0 if it is not known.
    multiplication: float = 0.0
    #: How many times as long other work takes as on the reference CPU.
    slowness: float = 1.0
    waits: Mapping[Work, Wait] = field(default_factory=dict)

    def hold(self, works: list[Work], reads: int, people: float) -> float:
        waits = [self.waits[work] for work in works if work in self.waits]
        return sum(reads * wait.each_read + people * wait.each_person for wait in waits)

    def encode(self) -> wire.Pace:
        waits = [wire.Wait(work=work, **wait._asdict()) for work, wait in self.waits.items()]
        return wire.Pace(
            cores=self.cores,
            multiplication=self.multiplication,
            slowness=self.slowness,
            waits=waits,
        )

    @classmethod
    def decode(cls, message: wire.Pace) -> Pace:
        """An impossible figure is as good as none, since no answer depends on it."""
        known = {work.value: work for work in Work}
        return cls(
            min(message.cores, _MOST_CORES) or cls.cores,
            _up_to(message.multiplication, _MOST_SECONDS),
            _up_to(message.slowness, _MOST_SLOWNESS) or cls.slowness,
            {
                known[each.work]: Wait(
                    _up_to(each.each_read, _MOST_SECONDS), _up_to(each.each_person, _MOST_SECONDS)
                )
                for each in message.waits
                if each.work in known
            },
        )


def _up_to(value: float, most: float) -> float:
    return value if 0 <= value <= most else 0.0
