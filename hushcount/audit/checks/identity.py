"""Every RPC refuses no certificate, an unknown one, and one that belongs to the other role."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import mpc.net  # noqa: F401  (before grpc, to quieten it)

# isort: split
import grpc
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import ANALYST, LocalFederation
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.scripted_analyst import PATIENCE
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.errors import RefusedError
from mpc.messages import codec
from mpc.net.dialling import QUERY_ID_KEY
from mpc.net.status import stated_error
from mpc.parties.identity import TLS_NAME, Certificate, Identity
from mpc.wire import hushcount_pb2 as wire
from providers.server import service

_SERVICE = wire.DESCRIPTOR.services_by_name["Provider"]
#: Who may make each call. An RPC that is added without a line here fails the check.
_ROLES = {"Describe": "analyst", "Query": "analyst", "Greet": "provider", "Deliver": "provider"}
_HEALTH = "/grpc.health.v1.Health/Check"


def check(effort: Effort) -> Check:
    optional = wrap(grpc, "ssl_server_credentials", lambda real, keys, *_, **__: real(keys))
    any_role = wrap(service.Service, "_called_by", _whatever_role)
    return Check(
        "identity",
        "A missing, unknown or wrong-role certificate is refused everywhere.",
        "Called every RPC of a real daemon, and its health check: without TLS, with no "
        "certificate, with a stranger's, with one in a member's name, with one that a member "
        "signed, and with a member's of the other role. The rightful caller had to get through.",
        [
            Probe(
                _calls,
                [
                    Twin("roles left unchecked", "role", [any_role]),
                    Twin("TLS that asks for no certificate", "stranger", [optional]),
                    Twin(
                        "no check of the caller at all",
                        "stranger on an RPC",
                        [optional, swap(service.Service, "_called_by", _anybody)],
                    ),
                ],
            )
        ],
    )


def _calls(workspace: Workspace, findings: Findings) -> None:
    name = NAMES[0]
    with workspace.site({name: usual_rows()}).in_threads() as site:
        members = {
            "analyst": site.folders[ANALYST].identity(),
            "provider": site.folders[name].identity(),
        }
        now = datetime.now(UTC)
        strangers: dict[str, Identity | bool] = {
            "no certificate": True,
            "no TLS": False,
            "an unknown certificate": Identity.generate("mallory", now, 1),
        }
        for role, member in members.items():
            strangers[f"a new key in the {role}'s name"] = Identity.generate(member.name, now, 1)
            strangers[f"a certificate signed by the {role}"] = _issued_by(member)
        methods, refusals = [method.name for method in _SERVICE.methods], 0
        for who, shown in strangers.items():
            for method in (*methods, _HEALTH):
                sign = "stranger" if method == _HEALTH else "stranger on an RPC"
                text = f"{method} let in a caller with {who}"
                findings.require(not _gets_in(site, shown, method), sign, text)
                refusals += 1
        for role, member in members.items():
            for method in methods:
                is_in, may = _gets_in(site, member, method), role == _ROLES[method]
                if may:
                    findings.require(is_in, "blind", f"{method} turned away a rightful {role}")
                else:
                    findings.require(
                        not is_in, "role", f"{method} let in a caller whose role is {role}"
                    )
                    refusals += 1
    findings.note(
        f"all {refusals} wrong calls were refused, and the {len(methods)} right ones let in"
    )


def _gets_in(site: LocalFederation, shown: Identity | bool, method: str) -> bool:
    """`shown` is a key and certificate, or else whether to use TLS."""
    (party,) = site.federation.providers.values()
    options = [
        ("grpc.ssl_target_name_override", TLS_NAME),
        ("grpc.enable_http_proxy", 0),
        ("grpc.use_local_subchannel_pool", 1),
    ]
    target = f"ipv4:{party.address}"
    if shown:
        own = (shown.key_pem, shown.certificate.pem) if isinstance(shown, Identity) else ()
        credentials = grpc.ssl_channel_credentials(party.certificate.pem, *own)
        channel = grpc.secure_channel(target, credentials, options)
    else:
        channel = grpc.insecure_channel(target, options)
    # On the wire every RPC is a stream, so one form of call serves for all.
    hello = codec.hello(site.federation).SerializeToString()
    first = {"Query": wire.Request(close=wire.Nothing()).SerializeToString(), _HEALTH: b""}
    path = method if method == _HEALTH else f"/{_SERVICE.full_name}/{method}"
    with channel:
        call: Any = channel.stream_stream(path)
        metadata = ((QUERY_ID_KEY, "00" * 16),)
        try:
            list(call(iter([first.get(method, hello)]), timeout=PATIENCE, metadata=metadata))
        except grpc.RpcError as failure:
            if failure.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.PERMISSION_DENIED):
                return False
            # Any other refusal of the daemon's own comes from past the check of the caller.
            if stated_error(failure) is None:
                raise
    return True


def _issued_by(member: Identity) -> Identity:
    """A new key in the member's name, as if the member were an authority."""
    fresh, now = Identity.generate(member.name, datetime.now(UTC), 1), datetime.now(UTC)
    own, theirs = (x509.load_der_x509_certificate(i.certificate.der) for i in (fresh, member))
    certificate = x509.CertificateBuilder(
        theirs.subject,
        own.subject,
        fresh.key.public_key(),
        x509.random_serial_number(),
        (now - timedelta(days=1)).replace(tzinfo=None),
        (now + timedelta(days=1)).replace(tzinfo=None),
        list(own.extensions),
    ).sign(member.key, hashes.SHA256())
    return Identity(Certificate(certificate.public_bytes(serialization.Encoding.DER)), fresh.key)


def _whatever_role(real: Callable[..., Any], limiter: Any, role: str, context: Any) -> Any:
    with suppress(RefusedError):
        if party := limiter._federation.holder(service._certificate(context)):
            role = party.role
    return real(limiter, role, context)


@contextmanager
def _anybody(*_: object) -> Iterator[str]:
    yield ANALYST
