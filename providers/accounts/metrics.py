"""Optional Prometheus metrics. They count queries and budget, and nothing about the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpc.errors import InputError
from mpc.parties.address import Address


class Metrics:
    """Keeps nothing. A daemon uses this unless its policy names a metrics address."""

    def ended(self, outcome: str) -> None: ...

    def charged(self, analyst: str, epsilon: float) -> None: ...


@contextmanager
def served_metrics(
    address: Address, open_queries: Callable[[], int], least_left: Callable[[], float]
) -> Iterator[Metrics]:
    try:
        from prometheus_client import CollectorRegistry, Counter, Gauge, start_http_server
    except ImportError:
        raise InputError(
            "the policy asks for metrics, which need an extra: in hushcount's clone, run "
            "`pip install '.[metrics]'`."
        ) from None

    # A registry of our own: the default one would show CPU time, which follows the data.
    registry = CollectorRegistry()
    queries = Counter("hushcount_queries", "Queries that ended.", ["outcome"], registry=registry)
    spent = Counter("hushcount_epsilon_charged", "Sum of charges.", ["analyst"], registry=registry)
    for name, meaning, read in (
        ("hushcount_open_queries", "Queries in progress.", open_queries),
        ("hushcount_epsilon_left", "Budget left for the most-spent person.", least_left),
    ):
        Gauge(name, meaning, registry=registry).set_function(read)

    class Counted(Metrics):
        def ended(self, outcome: str) -> None:
            queries.labels(outcome).inc()

        def charged(self, analyst: str, epsilon: float) -> None:
            spent.labels(analyst).inc(epsilon)

    try:
        server, _ = start_http_server(address.port, address.host, registry)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {address}: {error.strerror}. Change `metrics` in the policy."
        ) from None
    try:
        yield Counted()
    finally:
        server.shutdown()
        server.server_close()
