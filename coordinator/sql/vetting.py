"""Lets only the words and symbols of our language through, and only in its order.

sqlglot reads many dialects, and forgives much: a stray comma, a WHEN with no THEN, clauses in any
order. What it forgives leaves no mark on its tree, so it has to be refused beforehand.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from coordinator.sql.calls import FUNCTIONS, instead_of
from coordinator.sql.tokens import (
    BEFORE_OPERAND,
    ENDS_OPERAND,
    NAMES,
    RESERVED,
    VALUES,
    Token,
    TokenType,
    is_operator,
    kind_at,
    names_a_query,
    syntax_error,
    types,
)
from mpc.errors import InputError, printable
from mpc.query.plan import MAX_PROVIDERS

MAX_PARENTHESES = 30

MANUAL = "docs/sql.md lists what a query may hold."
AGGREGATES = ("COUNT", "SUM", "AVG")

_GRAMMAR = (
    RESERVED
    | NAMES
    | BEFORE_OPERAND
    | types("R_PAREN DOT DASH PLUS STAR LEFT FULL OUTER EXISTS END ASC DESC LIMIT OFFSET")
    | types("SLASH DIV MOD")
)
_MOMENTS = types("DATE TIMESTAMP DATETIME")
_OPERAND = VALUES | NAMES | _MOMENTS | types("L_PAREN DASH PLUS DOT NOT CASE EXISTS")
_AFTER_LIMIT = types("LIMIT OFFSET R_PAREN") | {None}
_AFTER_SORT = _AFTER_LIMIT | types("COMMA")
#: What may come next. None is the query's end.
_FOLLOWERS: dict[TokenType, Collection[TokenType | None]] = {
    **dict.fromkeys(BEFORE_OPERAND, _OPERAND),
    **dict.fromkeys(VALUES | NAMES | types("END"), (_GRAMMAR - VALUES) | {TokenType.FIRST, None}),
    **dict.fromkeys(types("IN USING EXISTS"), types("L_PAREN")),
    **dict.fromkeys(types("INNER CROSS OUTER"), types("JOIN")),
    **dict.fromkeys(types("LEFT FULL"), types("JOIN OUTER")),
    **dict.fromkeys(types("ASC DESC"), _AFTER_SORT | types("VAR")),
    TokenType.SELECT: _OPERAND | types("STAR DISTINCT"),
    TokenType.L_PAREN: _OPERAND | types("STAR DISTINCT SELECT"),
    TokenType.DISTINCT: _OPERAND | types("FROM STAR"),
    TokenType.NOT: _OPERAND | types("IN LIKE ILIKE BETWEEN DISTINCT UNKNOWN"),
    TokenType.IS: types("NOT NULL TRUE FALSE UNKNOWN DISTINCT"),
    TokenType.ESCAPE: types("STRING"),
    TokenType.PLUS: types("NUMBER DOT"),
    TokenType.STAR: types("R_PAREN FROM COMMA") | {None},
    TokenType.DOT: types("NUMBER IDENTIFIER STAR"),
    TokenType.CASE: _OPERAND | types("WHEN"),
    TokenType.GROUP_BY: _OPERAND | types("ALL"),
    TokenType.ALL: _AFTER_LIMIT | types("HAVING ORDER_BY"),
}
_ADVICE = {
    types("RIGHT"): "Swap the providers, and write LEFT JOIN.",
    types("ANTI SEMI"): "Write EXISTS or NOT EXISTS in the WHERE.",
    types("NATURAL ASOF"): "Join with JOIN … USING (id).",
    types("FETCH"): "Write LIMIT.",
    types("FILTER"): "Write it after a measure, as in COUNT(*) FILTER (WHERE census.age >= 65).",
    types("DIV"): "Write // to divide integers.",
    types("DCOLON"): "There are no casts. For a date, write DATE '2024-01-31'.",
    types("OVER WINDOW QUALIFY"): "There are no window functions: use GROUP BY.",
    types("ROLLUP CUBE GROUPING_SETS"): "Ask for each grouping in a query of its own.",
    types("SEMICOLON"): "Ask one query at a time.",
    types("CURRENT_DATE CURRENT_TIMESTAMP INTERVAL"): "Write the date out, as '2024-01-31'.",
}

#: A SELECT's clauses, in order. The last two may swap.
_CLAUSES = [TokenType[name] for name in ("SELECT", "FROM", "WHERE", "GROUP_BY", "HAVING")]
_CLAUSES += [TokenType.ORDER_BY, TokenType.LIMIT, TokenType.OFFSET]
_PAGING = types("LIMIT OFFSET")
#: For each word of a CASE, those that may be the one before it.
_CASE_WORDS = {
    TokenType.WHEN: types("CASE THEN"),
    TokenType.THEN: types("WHEN"),
    TokenType.ELSE: types("THEN"),
    TokenType.END: types("THEN ELSE"),
}
_IN_CASE = types("CASE WHEN THEN ELSE")
_WITHOUT_ALIASES = _IN_CASE | types("GROUP_BY HAVING ORDER_BY")


def vet(tokens: list[Token], text: str) -> None:
    _vet_words(tokens, text)
    for at, token in enumerate(tokens):
        allowed = _FOLLOWERS.get(token.token_type)
        if is_operator(tokens, at) and kind_at(tokens, at - 1) in ENDS_OPERAND:
            allowed = _OPERAND - types("NOT")
        elif _opens_filter(tokens, at - 1):
            continue
        if allowed is not None and kind_at(tokens, at + 1) not in allowed:
            raise syntax_error(text[: tokens[min(at + 1, len(tokens) - 1)].end + 1])
    _vet_structure(tokens, text)
    if sum(token.token_type is TokenType.JOIN for token in tokens) >= MAX_PROVIDERS:
        raise InputError(f"a query takes at most {MAX_PROVIDERS} providers.")


def _vet_words(tokens: list[Token], text: str) -> None:
    depth, main = 0, _main_select(tokens)
    for at, token in enumerate(tokens):
        kind, before, after = token.token_type, kind_at(tokens, at - 1), kind_at(tokens, at + 1)
        word = printable(text[token.start : token.end + 1], 40)
        depth += (kind is TokenType.L_PAREN) - (kind is TokenType.R_PAREN)
        if depth > MAX_PARENTHESES:
            raise InputError(f"the query nests over {MAX_PARENTHESES} parentheses. Flatten it.")
        if (kind is TokenType.SELECT and at != main) and not (
            (before is TokenType.L_PAREN and kind_at(tokens, at - 2) in types("EXISTS IN"))
            or (at < main and names_a_query(tokens, at - 3))
        ):
            raise InputError(
                "a query has one SELECT, and subqueries only after EXISTS, IN or WITH name AS."
            )
        if (
            kind in NAMES | _MOMENTS
            and after is TokenType.L_PAREN
            and word.upper() not in (*AGGREGATES, *FUNCTIONS)
        ):
            raise InputError(
                f"{word}(…) is not supported: docs/sql.md lists the functions, beside COUNT, SUM "
                f"and AVG. {instead_of(word)}"
            )
        if not (
            (kind in _GRAMMAR and (kind is not TokenType.DIV or word == "//"))
            or (kind is TokenType.WITH and not at)
            or _opens_filter(tokens, at)
            or (kind in _MOMENTS and after is TokenType.STRING)
            or (word.upper() == "UNKNOWN" and before in (TokenType.IS, TokenType.NOT))
            or (kind is TokenType.ALL and before is TokenType.GROUP_BY)
            or (kind is TokenType.FIRST and _places_nulls(tokens, at - 1))
        ):
            advice = next((said for kinds, said in _ADVICE.items() if kind in kinds), MANUAL)
            raise InputError(f"`{word}` is not supported in a query. {advice}")
        if set(word) & set("‘’“”") and text[token.start] not in "'\"`":
            raise InputError("the query has curly quotes. Write text in straight ones: 'Male'.")
        if kind is TokenType.BETWEEN and not _reaches_and(tokens, at + 1):
            raise InputError("BETWEEN needs two values or columns, with AND between them.")
        if kind in _PAGING and not (
            after is TokenType.NUMBER
            and re.fullmatch("[0-9]{1,18}", tokens[at + 1].text)
            and kind_at(tokens, at + 2) in _AFTER_LIMIT
        ):
            raise InputError(f"{kind.name} takes one whole number, as in LIMIT 10 OFFSET 20.")


def _main_select(tokens: list[Token]) -> int:
    """Where the query itself begins, after any WITH."""
    if tokens[0].token_type is not TokenType.WITH:
        return 0
    depth = 0
    for at, token in enumerate(tokens):
        kind, before = token.token_type, kind_at(tokens, at - 1)
        if not depth and kind is TokenType.SELECT and before is TokenType.R_PAREN:
            return at
        if not depth and before is TokenType.R_PAREN and not names_a_query(tokens, at + 1):
            break
        depth += (kind is TokenType.L_PAREN) - (kind is TokenType.R_PAREN)
    raise InputError(
        "WITH needs a SELECT after it, as in WITH adults AS (SELECT * FROM census WHERE age >= 18) "
        "SELECT COUNT(*) FROM adults."
    )


def _opens_filter(tokens: list[Token], at: int) -> bool:
    return kind_at(tokens, at) is TokenType.FILTER and [
        kind_at(tokens, at + step) for step in (-1, 1, 2)
    ] == [TokenType.R_PAREN, TokenType.L_PAREN, TokenType.WHERE]


def _reaches_and(tokens: list[Token], start: int) -> bool:
    """Whether one operand starts here, and AND follows it."""
    depth = 0
    for at in range(start, len(tokens)):
        kind, before = tokens[at].token_type, tokens[at - 1].token_type
        if not depth:
            is_call = kind is TokenType.L_PAREN and before is TokenType.VAR
            if before in ENDS_OPERAND:
                if not (is_call or kind is TokenType.DOT or is_operator(tokens, at)):
                    return kind is TokenType.AND
                if kind is TokenType.DOT and kind_at(tokens, at + 1) is TokenType.NUMBER:
                    return False
            elif kind not in _OPERAND - types("NOT CASE EXISTS"):
                return False
        depth += (kind is TokenType.L_PAREN) - (kind is TokenType.R_PAREN)
        if depth > MAX_PARENTHESES:
            break
    return False


def _vet_structure(tokens: list[Token], text: str) -> None:
    # For the query, and each parenthesis and CASE that is open: the keywords that it has had.
    levels: list[list[TokenType | None]] = [[None]]
    for at, token in enumerate(tokens):
        kind, before, seen = token.token_type, kind_at(tokens, at - 1), levels[-1]
        fits = True
        if kind is TokenType.L_PAREN:
            levels.append([kind, before] if before is TokenType.USING else [kind])
        elif kind is TokenType.DOT and seen[-1] is TokenType.USING:
            raise InputError("USING takes the ID's name alone, as in USING (id).")
        elif kind is TokenType.R_PAREN:
            fits = levels.pop()[0] is TokenType.L_PAREN
        elif kind is TokenType.CASE:
            if any(level[0] is kind for level in levels):
                raise InputError("a CASE inside a CASE is not supported. Give it more WHENs.")
            levels.append([kind])
        elif kind in _CASE_WORDS:
            fits = seen[-1] in _CASE_WORDS[kind]
            seen.append(kind)
            if kind is TokenType.END:
                levels.pop()
        elif _opens_filter(tokens, at - 2):
            seen.append(kind)
        elif kind in _CLAUSES and (before, kind) != (TokenType.DISTINCT, TokenType.FROM):
            if kind is TokenType.SELECT and any(kind in level[:2] for level in levels[1:]):
                raise InputError(
                    "a subquery inside a subquery, or inside WITH, is not supported. Use AND."
                )
            fits = seen[0] is not TokenType.CASE
            if fits:
                _require_in_order(kind, seen)
            seen.append(kind)
        elif kind in (TokenType.ASC, TokenType.DESC, TokenType.FIRST):
            fits = seen[-1] is TokenType.ORDER_BY
        elif kind is TokenType.STAR and seen[-1] is TokenType.FROM:
            # To sqlglot, `FROM a *` is a table and those that inherit from it.
            is_table = kind_at(tokens, at - 2) in types("FROM JOIN COMMA")
            if is_table and kind_at(tokens, at - 3) is not TokenType.DISTINCT:
                raise InputError("`*` is not supported after a provider's name.")
        elif kind is TokenType.COMMA:
            fits = seen[-1] not in (*_IN_CASE, TokenType.WHERE, TokenType.HAVING)
        elif kind in NAMES and before in ENDS_OPERAND and seen[-1] in _WITHOUT_ALIASES:
            fits = seen[-1] is TokenType.ORDER_BY and (
                _places_nulls(tokens, at) or _places_nulls(tokens, at - 1)
            )
        if not fits:
            raise syntax_error(text[: token.end + 1])
    if len(levels) > 1:
        raise syntax_error(text)


def _require_in_order(clause: TokenType, seen: list[TokenType | None]) -> None:
    name = clause.name.replace("_", " ")
    if clause is not TokenType.SELECT and TokenType.SELECT not in seen:
        raise InputError(
            f"{name} is not supported here. It is a clause of a SELECT, as in "
            "SELECT sex, COUNT(*) FROM census WHERE age >= 30 GROUP BY sex."
        )
    if clause in seen:
        advice = "Join its conditions with AND." if name in ("WHERE", "HAVING") else MANUAL
        raise InputError(f"a query may have one {name}. {advice}")
    later = set(_CLAUSES[_CLAUSES.index(clause) :]).intersection(seen)
    if later and clause not in _PAGING:
        raise InputError(
            f"{name} comes too late. The order is SELECT, FROM, WHERE, GROUP BY, HAVING, "
            "ORDER BY, LIMIT."
        )


def _places_nulls(tokens: list[Token], at: int) -> bool:
    """Whether NULLS FIRST or NULLS LAST starts here, and ends an item of an ORDER BY."""
    pair = tokens[max(at, 0) : at + 2]
    return (
        [token.text.upper() for token in pair] in (["NULLS", "FIRST"], ["NULLS", "LAST"])
        and all(token.token_type in (TokenType.VAR, TokenType.FIRST) for token in pair)
        and kind_at(tokens, at + 2) in _AFTER_SORT
    )
