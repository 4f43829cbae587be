"""The one place where errors become gRPC statuses, and statuses become errors."""

from __future__ import annotations

from typing import NoReturn

import grpc
from grpc import StatusCode

from mpc.errors import (
    BudgetError,
    HushcountError,
    InputError,
    ProtocolError,
    RefusedError,
    ReloadedError,
    UnavailableError,
    printable,
)

#: Trailing metadata that tells a provider's own words from the transport's.
_MARK = ("hushcount-error", "1")

#: Subclasses before their bases.
_CODES: dict[type[HushcountError], StatusCode] = {
    BudgetError: StatusCode.RESOURCE_EXHAUSTED,
    ProtocolError: StatusCode.INVALID_ARGUMENT,
    RefusedError: StatusCode.PERMISSION_DENIED,
    InputError: StatusCode.FAILED_PRECONDITION,
    ReloadedError: StatusCode.OUT_OF_RANGE,
    UnavailableError: StatusCode.ABORTED,
}
_ERRORS = {code: kind for kind, code in _CODES.items()}


def abort(context: grpc.ServicerContext, error: HushcountError) -> NoReturn:
    code = next((c for kind, c in _CODES.items() if isinstance(error, kind)), StatusCode.ABORTED)
    context.set_trailing_metadata((_MARK,))
    context.abort(code, str(error)[:1000])


def stated_error(failure: grpc.RpcError) -> HushcountError | None:
    """The error that the provider gave, or None if the call failed in some other way."""
    if _MARK not in (failure.trailing_metadata() or ()):  # type: ignore[comparison-overlap]
        return None
    return _ERRORS.get(failure.code(), UnavailableError)(printable(failure.details() or "", 1000))
