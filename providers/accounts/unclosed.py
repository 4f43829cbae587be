"""The closing lines that a daemon did not live to write, or could not."""

from __future__ import annotations

from collections.abc import Mapping

from providers.accounts.audit_log import AuditLog
from providers.accounts.ledger import Ledger

_REASON = "the daemon stopped, or could not write this log, before the query had its closing line."


def close_in_log(unclosed: Mapping[bytes, str], ledger: Ledger, log: AuditLog) -> str | None:
    """Only before any query is open. Takes each query's analyst, and returns what to warn of.

    No charge changes: nobody knows what such a query had released.
    """
    costs = {each: cost for each in unclosed if (cost := ledger.cost_of(each)) is not None}
    for query_id, cost in costs.items():
        log.record(
            "failed",
            query=query_id.hex(),
            analyst=unclosed[query_id],
            epsilon=float(cost.epsilon),
            delta=float(cost.delta),
            reason=_REASON,
            late=True,
        )
    if not costs:
        return None
    count = "1 query was" if len(costs) == 1 else f"{len(costs):,} queries were"
    return f"{count} left without a closing line in the audit log, which now has each as failed."
