"""Query text to sqlglot's tree, by way of tokens that have been vetted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ErrorLevel, ParseError
from sqlglot.generator import Generator as AnyGenerator
from sqlglot.parser import Parser as AnyParser

from coordinator.sql.calls import plain_calls
from coordinator.sql.tokens import WORD, syntax_error, tokens_of
from coordinator.sql.vetting import AGGREGATES, MANUAL, vet
from mpc.errors import InputError, printable

MAX_QUERY_LENGTH = 2_000_000

if TYPE_CHECKING:
    Node: TypeAlias = exp.Expr
else:
    Node = exp.Expression  # older releases have no `Expr`


class _Hushcount(Dialect):
    NULL_ORDERING = "nulls_are_last"

    class Parser(AnyParser):
        # Any other function stays as it was written: sqlglot would rewrite some.
        FUNCTIONS: ClassVar = {name: AnyParser.FUNCTIONS[name] for name in AGGREGATES}
        FUNCTION_PARSERS: ClassVar = {}

    class Generator(AnyGenerator):
        def intdiv_sql(self, expression: exp.IntDiv) -> str:
            """sqlglot would write a cast."""
            return self.binary(expression, "//")


def read(text: str, providers: Collection[str]) -> Node:
    """A SELECT, or a bare condition."""
    if len(text) > MAX_QUERY_LENGTH:
        raise InputError(f"the query is over {MAX_QUERY_LENGTH:,} characters long. Shorten it.")
    if re.search("[\ud800-\udfff]", text):
        raise InputError("the query is not valid Unicode. Check your terminal's encoding.")
    text = unicodedata.normalize("NFC", text).removeprefix("\ufeff")
    tokens = plain_calls(tokens_of(text, providers), text)
    vet(tokens, text)
    try:
        tree = _Hushcount().parser().parse(tokens, text)[0]
    except ParseError as error:
        if isinstance(error.__context__, RecursionError):
            raise error.__context__ from None
        place = error.errors[0] if error.errors else {}
        raise syntax_error(f"{place.get('start_context')}{place.get('highlight')}") from None
    if tree is None:
        raise syntax_error(text)
    return tree


def require_only(node: Node, *understood: str, advice: str = MANUAL) -> None:
    """Refuses whatever else sqlglot found here, so that nothing is silently ignored."""
    if any(value for key, value in node.args.items() if key not in understood):
        raise unsupported(node, advice)


def unsupported(node: Node, advice: str = MANUAL) -> InputError:
    return InputError(f"`{shown(node)}` is not supported here. {advice}")


def shown(node: Node) -> str:
    plain = node.copy()
    for name in plain.find_all(exp.Identifier):
        name.set("quoted", not WORD.fullmatch(name.name))
    return printable(plain.sql(_Hushcount(), unsupported_level=ErrorLevel.IGNORE), 80)


def unwrapped(node: Node) -> Node:
    while isinstance(node, exp.Paren):
        node = node.this
    return node
