"""The analyst's Python interface."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack, overload

from coordinator.analyst import Analyst
from coordinator.history import reading
from coordinator.history.recording import keywords
from coordinator.history.store import HistoryStore
from coordinator.options import Options, is_auto
from coordinator.results.answer import Answer, Explanation
from coordinator.results.history import History, HistoryEntry
from coordinator.results.status import ProviderStatus, Statuses
from coordinator.results.table import Table
from coordinator.rounds.opening import Progress
from coordinator.rounds.remote import GrpcRemote
from coordinator.tables.bounds import Bounds, Ranges, RowLimits
from coordinator.tables.found_values import FoundValues
from hushcount.output.files import Files, refuse_with_explain
from hushcount.party.folder import Folder
from mpc.errors import HushcountError, InputError
from mpc.parties.federation import Membership

if TYPE_CHECKING:
    from coordinator.aligner import Announce
    from coordinator.results.alignment import Alignment
    from coordinator.results.values import Values

#: What a query gives to lining up, at its own defaults.
ALIGNING_EPSILON, ALIGNING_DELTA = 0.1, 5e-10
#: And to finding values.
FINDING_EPSILON, FINDING_DELTA = 0.2, 5e-10


class QueryOptions(TypedDict, total=False):
    """The options of `hushcount query`, with the same defaults."""

    error: str | float | None
    confidence: str | float
    epsilon: str | float
    delta: str | float
    engine: str | None
    parallel: bool
    key_bits: str | int | None
    route: str
    bound: str
    no_noise: bool
    reuse: bool
    force: bool
    ranges: Ranges
    rows_per_person: RowLimits


def connect(
    directory: str | os.PathLike[str] | None = None, *, patience: float = 20.0
) -> Federation:
    """The federation that an analyst's folder has joined. Providers are dialled when needed.

    The folder is `HUSHCOUNT_DIR`, or else the current one, unless it is given. `patience` is how
    many seconds to wait for a provider that has gone silent.
    """
    folder = Folder(os.environ.get("HUSHCOUNT_DIR", ".") if directory is None else directory)
    me, seconds = folder.as_analyst(), checked_patience(patience)
    return Federation(me, seconds, folder.found_path, folder.history_path)


def checked_patience(seconds: float) -> float:
    if not 2 <= seconds <= 86_400:
        raise InputError("--patience must be from 2 to 86400 seconds.")
    return seconds


class Federation:
    """Made by `connect`. Threads may share one."""

    def __init__(
        self,
        me: Membership,
        patience: float,
        found: Path | None = None,
        history: Path | None = None,
    ) -> None:
        remotes = {name: GrpcRemote(me, name, patience) for name in me.federation.providers}
        kept, store = FoundValues(found), HistoryStore(history) if history else None
        self._analyst = Analyst(me.federation, remotes, patience, kept, store, _warn_caller)

    @property
    def providers(self) -> tuple[str, ...]:
        return tuple(self._analyst.remotes)

    @property
    def population(self) -> int:
        return self._analyst.federation.population

    @overload
    def count(
        self, query: str, *, explain: Literal[True], **options: Unpack[QueryOptions]
    ) -> Explanation: ...

    @overload
    def count(
        self,
        query: str,
        *,
        explain: Literal[False] = False,
        plot: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        announce: Announce | None = None,
        **options: Unpack[QueryOptions],
    ) -> Answer: ...

    def count(
        self,
        query: str,
        *,
        explain: bool = False,
        plot: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        announce: Announce | None = None,
        **options: Unpack[QueryOptions],
    ) -> Answer | Explanation:
        """How many people meet the query. Each option of `hushcount query` is a keyword.

        `progress` is called with the phase, the work done in it, and its total or None. `announce`
        is called with an `Alignment` before people are lined up.
        """
        if explain:
            return self.explain(query, **options)
        parsed, bounds = self._parsed(options)
        files = Files.checked(plot, None)
        answer = self._analyst.count(query, parsed, progress, announce, bounds)
        _warn(files.write(answer))
        return answer

    @overload
    def query(
        self, query: str, *, explain: Literal[True], **options: Unpack[QueryOptions]
    ) -> Explanation: ...

    @overload
    def query(
        self,
        query: str,
        *,
        explain: Literal[False] = False,
        plot: str | os.PathLike[str] | None = None,
        csv: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        announce: Announce | None = None,
        **options: Unpack[QueryOptions],
    ) -> Table: ...

    def query(
        self,
        query: str,
        *,
        explain: bool = False,
        plot: str | os.PathLike[str] | None = None,
        csv: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        announce: Announce | None = None,
        **options: Unpack[QueryOptions],
    ) -> Table | Explanation:
        """Any query's answer, as a table. The keywords are those of `count`, and `csv`.

        A file that fails only once the table is paid for gives a warning, and the table.
        """
        if explain:
            refuse_with_explain(plot, csv)
            return self.explain(query, **options)
        parsed, bounds = self._parsed(options)
        files = Files.checked(plot, csv)
        table = self._analyst.table(query, parsed, progress, announce, bounds)
        _warn(files.write(table))
        return table

    def explain(self, query: str, **options: Unpack[QueryOptions]) -> Explanation:
        """The plan that `count` or `query` would follow. It spends nothing."""
        return self._analyst.explain(query, *self._parsed(options))

    def align(
        self,
        *providers: str,
        epsilon: str | float = ALIGNING_EPSILON,
        delta: str | float = ALIGNING_DELTA,
        error: str | float | None = None,
        confidence: str | float = "95%",
        route: str = "direct",
        no_noise: bool = False,
        explain: bool = False,
        progress: Progress | None = None,
        announce: Announce | None = None,
    ) -> Alignment:
        """Lines people up ahead of any query: by default everyone, at all the providers."""
        from coordinator.aligner import align, chosen

        if not all(isinstance(name, str) for name in providers):
            raise InputError('give each provider by itself, as in align("census", "tax").')
        _refuse_auto(epsilon, "align")
        options = Options.parse(
            error=error,
            confidence=confidence,
            epsilon=epsilon,
            delta=delta,
            route=route,
            no_noise=no_noise,
        )
        if explain:
            return align(self._analyst, providers, options, explain=True)
        usual = Options.parse(epsilon=ALIGNING_EPSILON, delta=ALIGNING_DELTA)
        return self._analyst.recorded(
            lambda contacts, before: align(
                contacts,
                providers,
                options,
                progress=progress,
                announce=announce,
                before_spending=before,
            ),
            command="align",
            options=keywords(options, usual),
            providers=chosen(providers, self.providers),
        )

    @overload
    def history(self, number: None = None) -> History: ...

    @overload
    def history(self, number: int) -> HistoryEntry: ...

    def history(self, number: int | None = None) -> History | HistoryEntry:
        """Past queries and alignments, oldest first, or the one with this number."""
        store = self._analyst.history
        return reading.entries(store) if number is None else reading.entry(store, number)

    def values(
        self,
        column: str,
        *,
        epsilon: str | float = FINDING_EPSILON,
        delta: str | float = FINDING_DELTA,
        find: bool = False,
        no_noise: bool = False,
        progress: Progress | None = None,
    ) -> Values:
        """The values of `"provider.column"`. It spends only if they are neither published nor kept.

        With `find`, the data is asked whatever is published.
        """
        from coordinator.valuer import values

        _refuse_auto(epsilon, "values")
        options = Options.parse(epsilon=epsilon, delta=delta, no_noise=no_noise)
        usual = Options.parse(epsilon=FINDING_EPSILON, delta=FINDING_DELTA)
        kept, provider = self._analyst.kept, str(column).strip().partition(".")[0].lower()
        return self._analyst.recorded(
            lambda contacts, before: values(
                contacts, kept, column, options, find, progress, before
            ),
            command="values",
            query=str(column),
            options=keywords(options, usual) | ({"find": True} if find else {}),
            providers=[provider] if provider in self.providers else [],
        )

    def status(self) -> Statuses:
        """Each provider's columns and budget left, and who is lined up. It spends nothing."""
        from coordinator.tables.coverage import lined_up

        parties = self._analyst.federation.providers
        heard = self._analyst.survey(self.providers)
        described = {n: each for n, each in heard.items() if not isinstance(each, HushcountError)}
        statuses = {name: ProviderStatus.of(party, heard[name]) for name, party in parties.items()}
        return Statuses(statuses, lined_up(described))

    def close(self) -> None:
        for remote in self._analyst.remotes.values():
            remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _parsed(self, options: QueryOptions) -> tuple[Options, Bounds]:
        rest: dict[str, Any] = dict(options)
        ranges, rows = rest.pop("ranges", None), rest.pop("rows_per_person", None)
        return Options.parse(**rest), Bounds.parse(ranges, rows, self.providers)


def _refuse_auto(epsilon: object, command: str) -> None:
    if is_auto(epsilon):
        raise InputError(
            f"--epsilon auto does not apply to {command}, which gives no count. Give a number, or "
            "leave it out."
        )


def _warn_caller(warning: Warning) -> None:
    """At the line that asked, however deep in the query it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("hushcount.", "coordinator.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def _warn(failures: Mapping[str, str]) -> None:
    for failure in failures.values():
        warnings.warn(failure, stacklevel=3)
