"""The functions that a query may call, with SQL's wordy spellings made plain calls."""

from __future__ import annotations

from collections.abc import Iterator

from coordinator.sql.tokens import WORD, Token, TokenType, kind_at
from mpc.query.expression import DATE_PARTS, OPERATORS, Function

NO_ARITHMETIC = (
    "A query cannot do arithmetic on COUNT, SUM or AVG: ask for the parts, and work it out from "
    "the answer."
)

#: None is for those whose first argument says which part of a date they take.
FUNCTIONS: dict[str, Function | None] = {
    **{str(function): function for function in Function if function not in OPERATORS},
    "CEILING": Function.CEIL,
    "MOD": Function.REMAINDER,
    "IFNULL": Function.COALESCE,
    "NVL": Function.COALESCE,
    "LCASE": Function.LOWER,
    "UCASE": Function.UPPER,
    "SUBSTR": Function.SUBSTRING,
    "LEN": Function.LENGTH,
    "CHAR_LENGTH": Function.LENGTH,
    "DATETRUNC": Function.DATE_TRUNC,
    "DAYOFMONTH": Function.DAY,
    "WEEKOFYEAR": Function.WEEK,
    "EXTRACT": None,
    "DATE_PART": None,
    "DATEPART": None,
}
DATE_FIELDS = {function.lower(): function for function in DATE_PARTS}
DATE_FIELDS |= {"dow": Function.DAYOFWEEK, "doy": Function.DAYOFYEAR}

_SIDES = {"BOTH": "TRIM", "LEADING": "LTRIM", "TRAILING": "RTRIM"}


def plain_calls(tokens: list[Token], text: str) -> list[Token]:
    """Marks each function's name as one. `EXTRACT(YEAR FROM x)` becomes `EXTRACT('YEAR', x)`,
    and the words inside SUBSTRING and TRIM go likewise."""
    closers, opened = {}, []
    for at, token in enumerate(tokens):
        if token.token_type is TokenType.L_PAREN:
            opened.append(at)
        elif token.token_type is TokenType.R_PAREN and opened:
            closers[opened.pop()] = at
    #: What stands in the place of a token.
    instead: dict[int, list[Token]] = {}
    for at, token in enumerate(tokens):
        word = text[token.start : token.end + 1].upper()
        if word not in FUNCTIONS or at + 1 not in closers:
            continue
        if kind_at(tokens, at - 1) is TokenType.DOT:
            continue
        token.token_type, end = TokenType.VAR, closers[at + 1]
        inside = list(_outermost(at + 2, end, closers))
        words = [text[tokens[n].start : tokens[n].end + 1].upper() for n in inside]
        if word == "EXTRACT" and words[1:2] == ["FROM"] and WORD.fullmatch(tokens[at + 2].text):
            tokens[at + 2].token_type = TokenType.STRING
            _make_comma(tokens[at + 3])
        elif word == "SUBSTRING" and "FROM" in words:
            if [w for w in words if w in ("FROM", "FOR", ",")] in (["FROM"], ["FROM", "FOR"]):
                for n in (n for n, w in zip(inside, words, strict=True) if w in ("FROM", "FOR")):
                    _make_comma(tokens[n])
        elif word == "TRIM" and "FROM" in words[:3] and "," not in words:
            first, last = at + 2 + (words[0] in _SIDES), inside[words.index("FROM")]
            removed = tokens[first:last]
            if [each.token_type for each in removed] in ([], [TokenType.STRING]):
                token.text = _SIDES.get(words[0], word)
                instead |= {n: [] for n in range(at + 2, last + 1)}
                _make_comma(tokens[last])
                instead[end] = [*([tokens[last], *removed] if removed else []), tokens[end]]
    return [each for at, token in enumerate(tokens) for each in instead.get(at, (token,))]


def _outermost(at: int, end: int, closers: dict[int, int]) -> Iterator[int]:
    while at < end:
        yield at
        at = closers.get(at, at) + 1


def _make_comma(token: Token) -> None:
    token.token_type, token.text = TokenType.COMMA, ","
