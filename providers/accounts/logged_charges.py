"""The charges that an audit log shows, for a ledger that has lost some.

A query's lines are `asked`, then the ledger's answer, then `closed` or `failed` with its cost.
Wherever the lines leave a doubt, the charge is taken at its largest, and against everyone:

- with no last line, it stands as it was asked;
- with no `asked`, or one that names no placement, as in release 0.2, it covers the whole ring,
  since people may have moved between any two such queries;
- an analyst chooses a query's ID, and may repeat it. So only the ledger's own refusals cancel an
  `asked`, and each repeat that may have been admitted is charged as the dearest of them.

There is one exception. Release 0.2 stops logging a caller's refusals past an hourly limit, and so
leaves a lone `asked`. One that follows a logged refusal within the hour is taken for another,
unless the ledger lacks something else too.
"""

from __future__ import annotations

import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mpc.errors import ProtocolError
from mpc.privacy.noise import Cost
from mpc.privacy.window import WHOLE, Window
from providers.accounts.ledger import EVERYONE, Charge, Late, Move, is_ledgers_refusal
from providers.accounts.log_reader import Entry
from providers.accounts.spending import most

#: The ledger answers within this long of an `asked`.
ANSWER_SECONDS = 60.0

_ENDS = ("closed", "failed", "written_off")
_ANYWHERE = "unknown"
_HOUR = 3600


class _Line(NamedTuple):
    event: str
    at: float
    analyst: str
    epsilon: float = 0.0
    delta: float = 0.0
    placement: str = _ANYWHERE
    window: Window = WHOLE

    @property
    def cost(self) -> Cost:
        return Cost.of(self.epsilon, self.delta)


def window_facts(window: Window, placement: str) -> dict[str, str]:
    """What an `asked` line needs, beside `window_start`, for its charge to be rebuilt exactly."""
    return {"window_width": f"{window.width:016x}", "placement": placement}


class LoggedCharges:
    def __init__(self) -> None:
        self._lines: defaultdict[bytes, list[tuple[Path, _Line]]] = defaultdict(list)
        self._moves: set[Move] = set()
        #: Each analyst with each hour in which they were refused.
        self._refused: set[tuple[str, int]] = set()
        self._closed_late: set[bytes] = set()

    @property
    def moves(self) -> list[Move]:
        return sorted(self._moves)

    def add(self, entry: Entry) -> bool:
        """False if the line is about a charge, and makes no sense."""
        facts = entry.facts
        try:
            if entry.event == "refused":
                self._refused.add((facts["analyst"], int(entry.at // _HOUR)))
            if entry.event == "people_moved":
                self._moves.add(Move.at_time(facts["time"]))
            elif entry.event == "failed" and facts.get("late"):
                # It only repeats the ledger, and a log that is found later may have the true end.
                self._closed_late.add(bytes.fromhex(facts["query"]))
            elif entry.event in ("asked", *_ENDS):
                line = _amounts(entry)
                self._lines[bytes.fromhex(facts["query"])].append((entry.file, line))
            elif entry.event == "refused" and is_ledgers_refusal(facts["reason"]):
                line = _Line("refused", entry.at, "")
                self._lines[bytes.fromhex(facts["query"])].append((entry.file, line))
        except (KeyError, ValueError, TypeError, AttributeError, OverflowError, ProtocolError):
            return False
        return True

    def unclosed(self) -> dict[bytes, str]:
        """Who asked each query that has no closing line. The ledger may have refused some."""
        return {
            query_id: line.analyst
            for query_id, copies in self._lines.items()
            if query_id not in self._closed_late and all(x.event not in _ENDS for _, x in copies)
            for _, line in reversed(copies)
            if line.event == "asked"
        }

    def missing_from(self, held: Container[bytes], under_way: bool = False) -> list[Late]:
        """While queries are `under_way`, one that has only just been asked is left out."""
        now = time.time()
        missing, is_behind = [], False
        for query_id, copies in self._lines.items():
            # The usual case, of one `asked` and its end, is worth a short cut.
            if query_id in held and [line.event for _, line in copies] == ["asked", "closed"]:
                continue
            lines = _without_copies(copies)
            last = lines[-1]
            if not (under_way and last.event == "asked" and now - last.at < ANSWER_SECONDS):
                found = _charges(query_id, lines, now)
                lacked = [late for late in found if late.charge.query_id not in held]
                missing += lacked
                is_behind |= bool(lacked) and not self._was_refused_unseen(lines)
        return missing if is_behind else []

    def _was_refused_unseen(self, lines: Sequence[_Line]) -> bool:
        (line, *others), hour = lines, int(lines[0].at // _HOUR)
        is_lone = not others and (line.event, line.placement) == ("asked", _ANYWHERE)
        return is_lone and any((line.analyst, each) in self._refused for each in (hour - 1, hour))


def _amounts(entry: Entry) -> _Line:
    facts = entry.facts
    epsilon, delta = float(facts["epsilon"]), float(facts["delta"])
    if not (0 <= epsilon < 1e300 and 0 <= delta < 1e300):
        raise ValueError("not a cost")
    analyst = EVERYONE if entry.event == "written_off" else sys.intern(facts["analyst"])
    line = _Line(sys.intern(entry.event), entry.at, analyst, epsilon, delta)
    if "placement" not in facts:
        return line
    window = Window(int(facts["window_start"], 16), int(facts["window_width"], 16))
    return line._replace(placement=sys.intern(facts["placement"]), window=window)


def _without_copies(copies: Sequence[tuple[Path, _Line]]) -> list[_Line]:
    """A line that is twice in one file happened twice. One that is in two files did not."""
    lines: Counter[_Line] = Counter()
    for file in {file for file, _ in copies}:
        lines |= Counter(line for each, line in copies if each == file)
    return sorted(lines.elements(), key=lambda line: (line.at, line.event))


def _charges(query_id: bytes, lines: Sequence[_Line], now: float) -> Iterator[Late]:
    asks = [line for line in lines if line.event == "asked"]
    ends = [line for line in lines if line.event in _ENDS]
    refusals = [
        line for line in lines if line.event == "refused" and asks and line.at >= asks[0].at
    ]
    count = max(len(ends), len(asks) - len(refusals))
    if not count:
        return
    if len(ends) == count:
        cost = most([_final_cost(end, asks) for end in ends])
        analysts, at = {end.analyst for end in ends}, lines[-1].at
    else:
        cost = most([*(ask.cost for ask in asks), *(_final_cost(end, asks) for end in ends)])
        analysts = {line.analyst for line in (*asks, *ends)}
        at = max(lines[-1].at, min(lines[-1].at + ANSWER_SECONDS, now))
    analyst = analysts.pop() if len(analysts) == 1 else EVERYONE
    is_plain = count == len(asks) == 1
    where = (asks[0].placement, asks[0].window) if is_plain else (_ANYWHERE, WHOLE)
    asked = most([cost, *(ask.cost for ask in asks)]).epsilon
    for repeat in range(count):
        name = query_id + repeat.to_bytes(4) if repeat else query_id
        yield Late(Charge(name, analyst, *where, cost), lines[0].at, at, asked)


def _final_cost(end: _Line, asks: Sequence[_Line]) -> Cost:
    """What was asked is a decimal. A share of it was logged as the nearest float: round up."""
    if end.event == "written_off":
        return end.cost

    def at_least(amount: float, asked: Container[float]) -> float:
        return amount if not amount or amount in asked else math.nextafter(amount, math.inf)

    return Cost.of(
        at_least(end.epsilon, [ask.epsilon for ask in asks]),
        at_least(end.delta, [ask.delta for ask in asks]),
    )
