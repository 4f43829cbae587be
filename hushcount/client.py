"""The analyst's Python interface."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Literal, Self, TypedDict, Unpack, overload

from coordinator.analyst import Analyst
from coordinator.options import Options
from coordinator.results.answer import Answer, Explanation
from coordinator.results.status import ProviderStatus
from coordinator.rounds.conversation import Progress
from coordinator.rounds.remote import GrpcRemote
from hushcount.party.folder import Folder
from mpc.errors import InputError
from mpc.parties.federation import Membership


class QueryOptions(TypedDict, total=False):
    """The options of `hushcount query`, with the same defaults."""

    error: str | float | None
    confidence: str | float
    epsilon: str | float
    delta: str | float
    engine: str
    parallel: bool
    key_bits: str | int | None
    route: str
    bound: str
    no_noise: bool


def connect(
    directory: str | os.PathLike[str] | None = None, *, patience: float = 20.0
) -> Federation:
    """The federation that an analyst's folder has joined. Providers are dialled when needed.

    The folder is `HUSHCOUNT_DIR`, or else the current one, unless it is given. `patience` is how
    many seconds to wait for a provider that has gone silent.
    """
    folder = Folder(os.environ.get("HUSHCOUNT_DIR", ".") if directory is None else directory)
    return Federation(folder.as_analyst(), checked_patience(patience))


def checked_patience(seconds: float) -> float:
    if not 2 <= seconds <= 86_400:
        raise InputError("--patience must be from 2 to 86400 seconds.")
    return seconds


class Federation:
    """Made by `connect`. Threads may share one."""

    def __init__(self, me: Membership, patience: float) -> None:
        remotes = {name: GrpcRemote(me, name) for name in me.federation.providers}
        self._analyst = Analyst(me.federation, remotes, patience)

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
        **options: Unpack[QueryOptions],
    ) -> Answer: ...

    def count(
        self,
        query: str,
        *,
        explain: bool = False,
        plot: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        **options: Unpack[QueryOptions],
    ) -> Answer | Explanation:
        """How many people meet the query. Each option of `hushcount query` is a keyword.

        `progress` is called with the phase, the work done in it, and its total or None.
        """
        if explain:
            return self.explain(query, **options)
        parsed = Options.parse(**options)
        if plot is None:
            return self._analyst.count(query, parsed, progress)

        from hushcount.output.plot import check_target, plot_bounds

        check_target(Path(plot))
        answer = self._analyst.count(query, parsed, progress)
        try:
            plot_bounds(answer, Path(plot))
        except (InputError, OSError) as error:
            # The answer has been paid for, and must not be lost with its picture.
            warnings.warn(f"the plot was not written: {error}", stacklevel=2)
        return answer

    def explain(self, query: str, **options: Unpack[QueryOptions]) -> Explanation:
        """The plan that `count` would follow. It spends nothing."""
        return self._analyst.explain(query, Options.parse(**options))

    def status(self) -> dict[str, ProviderStatus]:
        """Each provider's reachability, columns and budget left. It spends nothing."""
        parties = self._analyst.federation.providers
        heard = self._analyst.survey(self.providers)
        return {name: ProviderStatus.of(party, heard[name]) for name, party in parties.items()}

    def close(self) -> None:
        for remote in self._analyst.remotes.values():
            remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
