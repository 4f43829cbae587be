"""Where a PostgreSQL statement ends."""

from __future__ import annotations

import re

_TOKEN = re.compile(
    r"(?P<blank>[;\s]++|--[^\r\n]*+)|(?P<comment>/\*)|(?P<dollars>\$(?:[^\W\d]\w*+)?\$)"
    r"""|[eE]'(?:[^'\\]++|\\.|'')*+'?|'[^']*+'?|"[^"]*+"?|\w[\w$]*+|.""",
    re.DOTALL,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")


def without_ending(query: str) -> str:
    """Less its last semicolons and comments, so that it can stand in brackets."""
    at = end = 0
    while token := _TOKEN.match(query, at):
        at = token.end()
        if token["comment"]:
            if (after := _after_comment(query, at)) is None:
                return query  # The server will say what is wrong.
            at = after
        elif tag := token["dollars"]:
            if (closing := query.find(tag, at)) < 0:
                return query
            at = end = closing + len(tag)
        elif not token["blank"]:
            end = at
    return query[:end]


def _after_comment(query: str, at: int) -> int | None:
    depth = 1
    for mark in _COMMENT_MARK.finditer(query, at):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return None
