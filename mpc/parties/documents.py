"""Reading the TOML documents that parties exchange or keep, each of which names its format."""

from __future__ import annotations

import codecs
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from mpc.errors import InputError, printable, suggestion

Value = TypeVar("Value")

_TOO_LARGE = "a number in it is too large"


def parse(data: bytes, newest: int) -> dict[str, Any]:
    """The document's fields, less `format`, however an editor or a mail client saved it."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        fields = tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {printable(str(error))}") from None
    except ValueError:
        raise InputError(_TOO_LARGE) from None
    _check_integers(fields)
    check_format(take(fields, "format", int), newest)
    return fields


def _check_integers(fields: dict[str, Any]) -> None:
    """TOML's integers have 64 bits, but Python's reader takes any."""
    waiting: list[Any] = [fields]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, int) and not -(2**63) <= value < 2**63:
            raise InputError(_TOO_LARGE)


def check_format(found: int, newest: int) -> None:
    if found > newest:
        raise InputError(
            f"it has format {found}, and this release reads up to {newest}: upgrade hushcount"
        )
    if found < 1:
        raise InputError(f"there is no format {found}")


def take(fields: dict[str, Any], key: str, kind: type[Value]) -> Value:
    if key not in fields:
        raise InputError(f"it has no '{key}'")
    value = fields.pop(key)
    if type(value) is not kind:
        raise InputError(f"its '{key}' should be of type {kind.__name__}")
    return value


def refuse_rest(fields: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in fields:
        raise InputError(f"'{printable(key)}' is unknown ({suggestion(key, known).rstrip('.')})")
