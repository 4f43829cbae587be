"""What `status` knows of the providers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from coordinator.results.pages.page import Page, Shown
from coordinator.results.pages.statuses import lined_up_page, provider_block
from mpc.errors import HushcountError
from mpc.messages.codec import Description
from mpc.parties.federation import Party
from mpc.query.dictionary import Dictionary


@dataclass(frozen=True)
class ProviderStatus(Shown):
    name: str
    address: str
    #: The day on which its certificate expires.
    expires: str
    #: Whether it answered. If not, `error` says why, and `exit_code` is that of a query to it.
    reachable: bool
    error: str | None = None
    exit_code: int = 0
    release: str | None = None
    #: "8-lane" or "portable".
    path: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    #: The ε and δ that this analyst has left for the most-spent person, so for the whole table.
    budget_left: float | None = None
    delta_left: float | None = None
    #: The ε left for the least-spent person, which a small sample can still use.
    budget_left_most: float | None = None
    query_epsilon: float | None = None
    query_delta: float | None = None
    engines: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    exact: bool | None = None
    #: In hex, under `same_people`. Providers that hold the same people have the same one.
    people_digest: str | None = None
    #: Those that it holds: each one's `providers`, `sample_rate`, and whether it is `noisy`.
    alignments: tuple[Mapping[str, Any], ...] = ()
    #: What it publishes: `rows_per_person`, and under `columns` each one's `description`, `values`
    #: and `range`.
    dictionary: Mapping[str, Any] = field(default_factory=lambda: Dictionary().to_dict())

    @classmethod
    def of(cls, party: Party, heard: Description | HushcountError | None) -> ProviderStatus:
        """`None` is an answer with no description, which is all that another provider gets."""
        known = (party.name, str(party.address), party.certificate.expires.date().isoformat())
        if heard is None:
            return cls(*known, reachable=True)
        if isinstance(heard, HushcountError):
            return cls(*known, reachable=False, error=str(heard), exit_code=heard.exit_code)
        epsilons, deltas = zip(*heard.left.values, strict=True)
        return cls(
            *known,
            reachable=True,
            release=heard.release,
            path=heard.path,
            columns={name: kind.value for name, kind in heard.columns.items()},
            budget_left=min(epsilons),
            delta_left=min(deltas),
            budget_left_most=max(epsilons),
            query_epsilon=heard.terms.query_epsilon,
            query_delta=heard.terms.query_delta,
            engines=heard.terms.engines,
            routes=heard.terms.routes,
            exact=heard.terms.exact,
            people_digest=heard.people_digest.hex() or None,
            alignments=tuple(
                {"providers": list(a.providers), "sample_rate": a.window.share, "noisy": a.noisy}
                for a in heard.alignments
            ),
            dictionary=heard.dictionary.to_dict(),
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(self).items()}

    def _page(self) -> Page:
        return [provider_block(self)]


class Statuses(Shown, dict[str, ProviderStatus]):
    """Each provider's status, by name."""

    def __init__(
        self, providers: Mapping[str, ProviderStatus], alignments: Sequence[dict[str, Any]] = ()
    ) -> None:
        super().__init__(providers)
        #: What a query can use, because every member still holds it: the `providers`, the
        #: `aligned_rate` of the population, and whether it is `noisy`.
        self.alignments = list(alignments)

    def _page(self) -> Page:
        return [*map(provider_block, self.values()), *lined_up_page(self.alignments)]
