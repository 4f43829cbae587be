"""The errors that reach a user. Each says whose fault it is, and carries its exit code."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import ClassVar


class HushcountError(Exception):
    """Any failure that hushcount can explain. The message names the cause and the next step."""

    exit_code: ClassVar[int] = 4


class InputError(HushcountError, ValueError):
    """The user's own command, query or file is at fault."""

    exit_code = 2


class RefusedError(HushcountError):
    """A provider said no: budget, policy or identity."""

    exit_code = 3


class BudgetError(RefusedError):
    """A provider has too little privacy budget left for the people in the sample."""


class UnavailableError(HushcountError):
    """A provider could not be reached, or failed part-way."""

    exit_code = 4


class ReloadedError(UnavailableError):
    """A provider has loaded other people since it described itself. Nothing was released."""


class ProtocolError(RefusedError):
    """A message was malformed, forged or out of turn. The query cannot go on."""


class QueryClosedError(UnavailableError):
    """The query was closed while this thread was still working on it."""

    def __init__(self, message: str = "the query was closed") -> None:
        super().__init__(message)


def blamed(provider: str, error: HushcountError) -> HushcountError:
    """A provider's own error, as whoever called it should read it."""
    verb = "failed" if isinstance(error, UnavailableError) else "refused"
    text = str(error)
    if not text.endswith((".", "?")):
        text += ". Ask again, and tell its operator if this repeats."
    return type(error)(f"{provider} {verb}: {text}")


def printable(text: str, limit: int = 200) -> str:
    """Another party's text, made safe for one line of a terminal or a log."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return shown + ("…" if len(text) > limit else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{printable(by_folded[near[0]])}'?"
    if not by_folded:
        return "There are none to choose from."
    return f"Choose from: {printable(', '.join(by_folded.values()), 400)}."
