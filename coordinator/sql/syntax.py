"""Query text to sqlglot's tree.

sqlglot reads many dialects, and forgives much. So the tokens are vetted first: only the words and
symbols of our language reach its parser, and a name that is also a keyword is marked as a name.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ErrorLevel, ParseError, TokenError
from sqlglot.tokens import Token, Tokenizer, TokenType  # type: ignore[attr-defined]

from mpc.errors import InputError, printable
from mpc.query.plan import MAX_PROVIDERS

MAX_QUERY_LENGTH = 2_000_000
MAX_TOKENS = 100_000
MAX_PARENTHESES = 30

if TYPE_CHECKING:
    Node: TypeAlias = exp.Expr
else:
    Node = exp.Expression  # older releases have no `Expr`

EXAMPLE = "census.age >= 30 AND tax.income = '>50K'"


def _types(names: str) -> frozenset[TokenType]:
    return frozenset(TokenType[name] for name in names.split())


_VALUES = _types("STRING NUMBER NULL TRUE FALSE")
_NAMES = _types("VAR IDENTIFIER")
_BEFORE_TABLE = _types("FROM JOIN COMMA")
_BEFORE_OPERAND = _BEFORE_TABLE | _types(
    "WHERE ON AND OR NOT BETWEEN L_PAREN ALIAS DISTINCT EQ NEQ LT LTE GT GTE"
)
_GRAMMAR = (
    _VALUES
    | _NAMES
    | _BEFORE_OPERAND
    | _types("SELECT INNER CROSS USING IN IS LIKE ILIKE ESCAPE R_PAREN DOT DASH PLUS STAR")
)
_MOMENTS = _types("DATE TIMESTAMP DATETIME")
_OPERAND = _VALUES | _NAMES | _MOMENTS | _types("L_PAREN DASH PLUS DOT NOT")
#: What may come next. sqlglot would pass over a stray comma, or a word with nothing after it.
_FOLLOWERS: dict[TokenType, Collection[TokenType | None]] = {
    **dict.fromkeys(_BEFORE_OPERAND, _OPERAND),
    **dict.fromkeys(_VALUES | _NAMES, (_GRAMMAR - _VALUES) | {None}),
    **dict.fromkeys(_types("IN USING"), _types("L_PAREN")),
    **dict.fromkeys(_types("INNER CROSS"), _types("JOIN")),
    TokenType.L_PAREN: _OPERAND | _types("STAR DISTINCT"),
    TokenType.DISTINCT: _OPERAND | _types("FROM"),
    TokenType.NOT: _OPERAND | _types("IN LIKE ILIKE BETWEEN DISTINCT UNKNOWN"),
    TokenType.IS: _types("NOT NULL TRUE FALSE UNKNOWN DISTINCT"),
    TokenType.ESCAPE: _types("STRING"),
    TokenType.PLUS: _types("NUMBER DOT"),
    TokenType.DOT: _types("NUMBER IDENTIFIER STAR"),
}
_NEVER_NAMES = _types("CASE INTERVAL CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP")
_LOW_END = re.compile(
    r"((L_PAREN|DASH|PLUS) )*(IDENTIFIER DOT |DOT |DATE |DATETIME |TIMESTAMP )?\w+ (R_PAREN )*AND"
)
_WORD = re.compile(r"[^\W\d]\w*")

_MANUAL = "docs/sql.md lists what a query may hold."
_COMPARE = "Compare the column itself with a value."
_ADVICE = {
    _types("GROUP_BY HAVING"): "A query gives one count: ask once for each group.",
    _types("LIMIT ORDER_BY OFFSET FETCH"): "A query gives one count: leave this out.",
    _types("LEFT RIGHT FULL OUTER ANTI SEMI NATURAL"): "Join with JOIN … USING (id).",
    _types("SEMICOLON"): "Ask one query at a time.",
    _types("CURRENT_DATE CURRENT_TIMESTAMP INTERVAL"): "Write the date out, as '2024-01-31'.",
}


class _Tokenizer(Tokenizer):
    IDENTIFIERS: ClassVar = ['"', "`"]
    # After a word such as SHOW, the rest of the text would be taken for one string.
    COMMANDS: ClassVar = set()


def read(text: str, providers: Collection[str]) -> Node:
    """A SELECT, or a bare condition."""
    if len(text) > MAX_QUERY_LENGTH:
        raise InputError(f"the query is over {MAX_QUERY_LENGTH:,} characters long. Shorten it.")
    if re.search("[\ud800-\udfff]", text):
        raise InputError("the query is not valid Unicode. Check your terminal's encoding.")
    text = unicodedata.normalize("NFC", text).removeprefix("\ufeff")
    tokens = _tokens(text)
    _mark_names(tokens, providers)
    _vet(tokens, text)
    try:
        tree = Dialect().parser().parse(tokens, text)[0]
    except ParseError as error:
        if isinstance(error.__context__, RecursionError):
            raise error.__context__ from None
        place = error.errors[0] if error.errors else {}
        raise _syntax_error(f"{place.get('start_context')}{place.get('highlight')}") from None
    if tree is None:
        raise _syntax_error(text)
    return tree


def require_only(node: Node, *understood: str) -> None:
    """Refuses whatever else sqlglot found here, so that nothing is silently ignored."""
    if any(value for key, value in node.args.items() if key not in understood):
        raise unsupported(node)


def unsupported(node: Node, advice: str = _MANUAL) -> InputError:
    return InputError(f"`{shown(node)}` is not supported here. {advice}")


def shown(node: Node) -> str:
    plain = node.copy()
    for name in plain.find_all(exp.Identifier):
        name.set("quoted", not _WORD.fullmatch(name.name))
    return printable(plain.sql(unsupported_level=ErrorLevel.IGNORE), 80)


def unwrapped(node: Node) -> Node:
    while isinstance(node, exp.Paren):
        node = node.this
    return node


def _tokens(text: str) -> list[Token]:
    try:
        tokens = _Tokenizer().tokenize(text)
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
    return tokens


def _mark_names(tokens: list[Token], providers: Collection[str]) -> None:
    """So that a provider may be called `order`, and a column `group`, without quotes."""
    in_from = False
    for at, token in enumerate(tokens):
        kind, before, after = token.token_type, _kind(tokens, at - 1), _kind(tokens, at + 1)
        if kind in (TokenType.STRING, TokenType.IDENTIFIER) or not _WORD.fullmatch(token.text):
            continue
        # In `BETWEEN .1 AND .2`, the dot begins a number.
        qualifies = after is TokenType.DOT and _kind(tokens, at + 2) is not TokenType.NUMBER
        is_table = in_from and before in _BEFORE_TABLE and token.text.lower() in providers
        is_operand = (
            (before is None or before in _BEFORE_OPERAND)
            and (kind is TokenType.VAR or kind not in _GRAMMAR | _NEVER_NAMES)
            and after not in (TokenType.L_PAREN, TokenType.STRING)
            and (_kind(tokens, at - 2), before) != (TokenType.IS, TokenType.NOT)
        )
        if before is TokenType.DOT or qualifies or is_table or is_operand:
            token.token_type = TokenType.IDENTIFIER
        elif kind in (TokenType.FROM, TokenType.WHERE):
            in_from = kind is TokenType.FROM and before is not TokenType.DISTINCT


def _vet(tokens: list[Token], text: str) -> None:
    depth = 0
    for at, token in enumerate(tokens):
        kind, after = token.token_type, _kind(tokens, at + 1)
        word = printable(text[token.start : token.end + 1], 40)
        depth += (kind is TokenType.L_PAREN) - (kind is TokenType.R_PAREN)
        if depth > MAX_PARENTHESES:
            raise InputError(f"the query nests over {MAX_PARENTHESES} parentheses. Flatten it.")
        if kind is TokenType.SELECT and at:
            raise InputError("a query may have one SELECT, at its start, and no subqueries.")
        if kind in _NAMES | _MOMENTS and after is TokenType.L_PAREN and word.upper() != "COUNT":
            raise InputError(f"functions, such as {word}(…), are not supported. {_COMPARE}")
        if not (
            kind in _GRAMMAR
            or (kind in _MOMENTS and after is TokenType.STRING)
            or (word.upper() == "UNKNOWN" and _kind(tokens, at - 1) in _types("IS NOT"))
        ):
            advice = next((said for kinds, said in _ADVICE.items() if kind in kinds), _MANUAL)
            raise InputError(f"`{word}` is not supported in a query. {advice}")
        if set(word) & set("‘’“”") and text[token.start] not in "'\"`":
            raise InputError("the query has curly quotes. Write text in straight ones: 'Male'.")
        if kind is TokenType.BETWEEN:
            following = " ".join(one.token_type.name for one in tokens[at + 1 : at + 16])
            if not _LOW_END.match(following):
                raise InputError("BETWEEN needs two values or columns, with AND between them.")
    for at, token in enumerate(tokens):
        allowed = _FOLLOWERS.get(token.token_type)
        if allowed is not None and _kind(tokens, at + 1) not in allowed:
            raise _syntax_error(text[: tokens[min(at + 1, len(tokens) - 1)].end + 1])
    used = [token.token_type for token in tokens]
    if used.count(TokenType.WHERE) > 1:
        raise InputError("a query may have one WHERE. Join its conditions with AND.")
    if used.count(TokenType.JOIN) >= MAX_PROVIDERS:
        raise InputError(f"a query takes at most {MAX_PROVIDERS} providers.")


def _kind(tokens: list[Token], at: int) -> TokenType | None:
    return tokens[at].token_type if 0 <= at < len(tokens) else None


def _syntax_error(read_so_far: str) -> InputError:
    near = printable(" ".join(read_so_far[-40:].split()))
    return InputError(f"the query has a syntax error at the end of `{near}`. Example: {EXAMPLE}")
