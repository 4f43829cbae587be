"""One entry of the history, from before anything is spent until the work ends, however it ends."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from decimal import Context
from fractions import Fraction
from typing import Any, TypeVar

from coordinator.history.meter import Meter
from coordinator.history.questions import Question
from coordinator.history.reading import KINDS
from coordinator.history.store import RUNNING, HistoryError, HistoryStore
from coordinator.options import Options
from coordinator.outlay import Outlay
from coordinator.results.alignment import Alignment
from coordinator.results.history import Result
from coordinator.results.pages import history as words
from coordinator.rounds.contacts import Contacts
from coordinator.tables.bounds import Bounds
from mpc.errors import HushcountError

Kind = TypeVar("Kind", bound=Result)


class Recording:
    """`asked` has the entry's `command`, `query`, `options`, `providers` and `column`."""

    def __init__(self, store: HistoryStore | None, **asked: Any) -> None:
        self._store, self._token = store, secrets.token_hex(16)
        self._facts = {"asked": datetime.now(UTC).isoformat(timespec="seconds"), **asked}
        self._question: str | None = None
        self._meter, self._lock = Meter(), ExitStack()
        self._has_begun = False

    def run(self, contacts: Contacts, work: Callable[[Contacts], Kind]) -> Kind:
        """Work that never calls `begin` leaves an entry only if it fails."""
        remotes = {n: self._meter.watching(n, each) for n, each in contacts.remotes.items()}
        result = None
        with self._lock:
            try:
                result = work(replace(contacts, remotes=remotes))
                return self._kept(result)
            except BaseException as error:
                if result is None:
                    self._failed(error)
                else:
                    # Ctrl-C came while a paid answer was being written.
                    self._kept(result)
                raise

    def begin(self, outlay: Outlay, question: Question | None = None) -> None:
        """From here on, a kill leaves an entry with the most that the work could have cost."""
        if self._store is None:
            return
        if question:
            self._question = question.digest
            self._facts["basis"] = asdict(question.basis)
            self._facts["window"] = [outlay.window.start, outlay.window.width]
        most = {name: float(cost.epsilon) for name, cost in outlay.costs.items()}
        is_first, self._has_begun = not self._has_begun, True
        # It is tried again at the end, and the answer then says if that fails.
        with suppress(HistoryError):
            if is_first:
                self._lock.enter_context(self._store.running(self._token))
            self._put(self._store, RUNNING, epsilon=most, unconfirmed=[n for n in most if most[n]])

    def _kept(self, result: Kind) -> Kind:
        if self._store is None or not self._has_begun:
            return result
        changes: dict[str, Any]
        try:
            number = self._put(
                self._store,
                "aligned" if isinstance(result, Alignment) else "answered",
                result.to_dict(),
                kind=next(name for name, kind in KINDS.items() if isinstance(result, kind)),
                summary=words.summary(result),
                epsilon=dict(result.epsilon),
            )
            changes = {"history_number": number}
        except HistoryError as error:
            note = f"This is not kept in the history, so save it yourself: {error}"
            changes = {"notes": type(result.notes)([*result.notes, note])}
        return replace(result, **changes)

    def _failed(self, error: BaseException) -> None:
        if self._store is None:
            return
        epsilon = dict.fromkeys(self._facts["providers"], 0.0) | self._meter.epsilon()
        unconfirmed = self._meter.unconfirmed()
        outcome, cause = "interrupted", None
        if isinstance(error, Exception):
            outcome = "failed"
            cause = str(error) if isinstance(error, HushcountError | Warning) else repr(error)
        with suppress(HistoryError):
            self._put(self._store, outcome, error=cause, epsilon=epsilon, unconfirmed=unconfirmed)
        if outcome == "interrupted":
            error.add_note(f"Interrupted. Spent: {words.cost(epsilon, unconfirmed)}.")

    def _put(
        self, store: HistoryStore, outcome: str, result: dict[str, Any] | None = None, **facts: Any
    ) -> int:
        facts = {"kind": None, **self._facts, **facts}
        return store.put(self._token, outcome, self._question, facts, result)


def keywords(options: Options, usual: Options, bounds: Bounds | None = None) -> dict[str, Any]:
    """The options that are not the usual ones, as Python takes them."""
    given, defaults = _keywords(options), _keywords(usual)
    found = {name: value for name, value in given.items() if value != defaults[name]}
    if bounds and bounds.ranges:
        found["ranges"] = [
            f"{provider}.{column}={_decimal(low)}:{_decimal(high)}"
            for (provider, column), (low, high) in bounds.ranges.items()
        ]
    if bounds and bounds.rows:
        found["rows_per_person"] = [f"{p}={n}".removeprefix("=") for p, n in bounds.rows.items()]
    return found


def _keywords(options: Options) -> dict[str, Any]:
    return {
        "error": options.error and str(options.error),
        "confidence": options.confidence,
        "epsilon": "auto" if options.is_epsilon_auto else options.epsilon,
        "delta": options.delta,
        "engine": options.engine if options.is_engine_named else None,
        "parallel": options.parallel,
        "key_bits": options.key_bits,
        "route": options.route,
        "bound": options.bound,
        "no_noise": not options.noisy,
    }


def _decimal(number: Fraction) -> str:
    exact = Context(prec=80).divide(number.numerator, number.denominator)
    return str(exact) if exact.adjusted() < 20 else str(exact.normalize(Context(prec=80)))
