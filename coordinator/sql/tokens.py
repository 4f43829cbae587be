"""A query's words and symbols, with every name marked as one, whatever keyword it looks like."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import pairwise
from typing import ClassVar

from sqlglot.errors import TokenError
from sqlglot.tokens import Token as Token  # type: ignore[attr-defined]
from sqlglot.tokens import Tokenizer
from sqlglot.tokens import TokenType as TokenType  # type: ignore[attr-defined]

from mpc.errors import InputError, printable

MAX_TOKENS = 100_000

EXAMPLE = "census.age >= 30 AND tax.income = '>50K'"
WORD = re.compile(r"[^\W\d]\w*")


def types(names: str) -> frozenset[TokenType]:
    return frozenset(TokenType[name] for name in names.split())


VALUES = types("STRING NUMBER NULL TRUE FALSE")
NAMES = types("VAR IDENTIFIER")
#: The keywords that a name must be quoted, or beside a dot, to be spelt like. Adding one would
#: break the queries that use it as a name.
RESERVED = VALUES | types(
    "SELECT DISTINCT FROM JOIN INNER CROSS USING ON WHERE ALIAS AND OR NOT BETWEEN IN IS LIKE "
    "ILIKE ESCAPE CASE"
)
_BEFORE_TABLE = types("FROM JOIN COMMA")
BEFORE_OPERAND = _BEFORE_TABLE | types(
    "SELECT WHERE ON AND OR NOT BETWEEN L_PAREN ALIAS DISTINCT EQ NEQ LT LTE GT GTE "
    "GROUP_BY HAVING ORDER_BY CASE WHEN THEN ELSE"
)
OPERATORS = types("PLUS DASH STAR SLASH DIV MOD")
ENDS_OPERAND = VALUES | NAMES | types("R_PAREN END ASC DESC")
_NEVER_NAMES = RESERVED | types("INTERVAL CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP")
#: Keywords that stand where a name could.
_PHRASES = {(TokenType.CASE, TokenType.WHEN), (TokenType.GROUP_BY, TokenType.ALL)}
_CLAUSES = types("SELECT FROM WHERE GROUP_BY HAVING ORDER_BY")


class _Tokenizer(Tokenizer):
    IDENTIFIERS: ClassVar = ['"', "`"]
    # After a word such as SHOW, the rest of the text would be taken for one string.
    COMMANDS: ClassVar = set()
    KEYWORDS: ClassVar = {**Tokenizer.KEYWORDS, "//": TokenType.DIV}


def tokens_of(text: str, providers: Collection[str]) -> list[Token]:
    try:
        tokens = _Tokenizer().tokenize(text)
        # sqlglot skips a template's comment in every dialect.
        if "{#" in text and len(_Tokenizer().tokenize(text.replace("{#", "{ "))) != len(tokens):
            raise InputError("`{#` is not supported in a query. Write a comment as /* … */.")
    except TokenError:
        raise InputError(
            "the query has a quote or a comment that is never closed. "
            "Inside text, write a single quote twice: 'O''Brien'."
        ) from None
    while tokens and tokens[-1].token_type is TokenType.SEMICOLON:
        tokens.pop()
    if not tokens:
        raise InputError(f"the query is empty. Write a condition, such as {EXAMPLE}")
    if len(tokens) > MAX_TOKENS:
        raise InputError(f"the query has over {MAX_TOKENS:,} words and symbols. Shorten it.")
    for token in tokens:
        # sqlglot takes some comments for instructions.
        token.comments = []
    for number, word in pairwise(tokens):
        # The rest of `1_000` or `10k` would be taken for an alias.
        is_joined = number.token_type is TokenType.NUMBER and word.start == number.end + 1
        if is_joined and word.token_type is TokenType.VAR:
            raise InputError(
                f"`{printable(number.text + word.text, 40)}` is not a number. Write one in plain "
                "digits, as in 10000, with a space before any name."
            )
    _mark_names(tokens, providers)
    return tokens


def kind_at(tokens: list[Token], at: int) -> TokenType | None:
    return tokens[at].token_type if 0 <= at < len(tokens) else None


def is_operator(tokens: list[Token], at: int) -> bool:
    """Whether this is a sign of arithmetic, and not the `*` of `COUNT(*)`."""
    if (kind := kind_at(tokens, at)) not in OPERATORS or WORD.fullmatch(tokens[at].text):
        return False
    return kind is not TokenType.STAR or kind_at(tokens, at - 1) in ENDS_OPERAND


def names_a_query(tokens: list[Token], at: int) -> bool:
    """Whether this is the `name` of `WITH name AS (`."""
    return (
        tokens[0].token_type is TokenType.WITH
        and kind_at(tokens, at - 1) in (TokenType.WITH, TokenType.COMMA)
        and [kind_at(tokens, at + 1), kind_at(tokens, at + 2)]
        == [TokenType.ALIAS, TokenType.L_PAREN]
    )


def syntax_error(read_so_far: str) -> InputError:
    near = printable(" ".join(read_so_far[-40:].split()))
    return InputError(f"the query has a syntax error at the end of `{near}`. Example: {EXAMPLE}")


def _mark_names(tokens: list[Token], providers: Collection[str]) -> None:
    """So that a provider may be called `order`, and a column `group`, without quotes."""
    in_from = False
    for at, token in enumerate(tokens):
        kind, before, after = token.token_type, kind_at(tokens, at - 1), kind_at(tokens, at + 1)
        # The text of N'city', as of any kind of string, is what is between its quotes.
        if kind is TokenType.IDENTIFIER or kind.name.endswith("STRING"):
            continue
        is_word = WORD.fullmatch(token.text) is not None
        # In `BETWEEN .1 AND .2`, the dot begins a number.
        qualifies = after is TokenType.DOT and kind_at(tokens, at + 2) is not TokenType.NUMBER
        is_table = in_from and before in _BEFORE_TABLE and token.text.lower() in providers
        if kind is TokenType.WITH and not at and names_a_query(tokens, 1):
            continue
        is_table |= names_a_query(tokens, at)
        is_operand = (
            (before is None or before in BEFORE_OPERAND or is_operator(tokens, at - 1))
            and kind not in _NEVER_NAMES
            and (before, kind) not in _PHRASES
            and after not in (TokenType.L_PAREN, TokenType.STRING)
            and (kind_at(tokens, at - 2), before) != (TokenType.IS, TokenType.NOT)
        )
        if is_word and (before is TokenType.DOT or qualifies or is_table or is_operand):
            token.token_type = TokenType.IDENTIFIER
        elif kind in _CLAUSES:
            in_from = kind is TokenType.FROM and before is not TokenType.DISTINCT
