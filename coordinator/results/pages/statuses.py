"""Each provider's state, and who is lined up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts
from coordinator.results.pages.dictionaries import published_rows
from coordinator.results.pages.page import Block, Facts, Lines, Page, listed
from mpc.errors import printable

if TYPE_CHECKING:
    from coordinator.results.status import ProviderStatus


def provider_block(provider: ProviderStatus) -> Block:
    heading = f"{provider.name} at {provider.address}"
    if not provider.reachable:
        return Lines([f"{heading}: not available", f"  {provider.error}"])
    if provider.path is None:
        return Lines([f"{heading}: up"])
    left = f"ε = {provider.budget_left:.4g}"
    if provider.budget_left_most != provider.budget_left:
        left += f" for everyone, and up to {provider.budget_left_most:.4g} for some people"
    allowed = [*provider.engines, *provider.routes, *(["no noise"] if provider.exact else [])]
    columns = ", ".join(f"{name} ({kind})" for name, kind in provider.columns.items())
    rows = [
        ("Budget left", f"{left}; at most {provider.query_epsilon:g} a query"),
        ("Allows", printable(", ".join(allowed))),
        ("Columns", printable(columns, 100_000) or "none"),
        *published_rows(provider.dictionary),
    ]
    return Facts(rows, f"{heading}: up, {printable(provider.path)} path")


def lined_up_page(alignments: Sequence[Mapping[str, Any]]) -> Page:
    points = [
        f"{amounts.joined(each['providers'])}: {amounts.percent(each['aligned_rate'])} of the "
        f"population{'' if each['noisy'] else ', for --no-noise only'}"
        for each in alignments
    ]
    return listed("Lined up for tables:", points)
