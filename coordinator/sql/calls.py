"""The functions that a query may call, with SQL's wordy spellings made plain calls."""

from __future__ import annotations

from collections.abc import Iterator

from coordinator.sql.tokens import WORD, Token, TokenType, kind_at
from mpc.errors import suggestion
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

#: For functions that SQL has and a query does not. The nearest name would mean something else.
_INSTEAD = {
    "MIN MAX MEDIAN MODE QUANTILE QUANTILE_CONT QUANTILE_DISC PERCENTILE_CONT PERCENTILE_DISC": (
        "That would be one person's value. Count people in bands, as in "
        "GROUP BY FLOOR(age / 10) * 10, and read it from the table."
    ),
    "STDDEV STDDEV_POP STDDEV_SAMP VARIANCE VAR_POP VAR_SAMP": (
        "Ask for AVG(x) and AVG(x * x), and work it out from the answer."
    ),
    "CAST TRY_CAST CONVERT TRUNC": (
        "For a whole number, write FLOOR(x) or ROUND(x), and for a day, DATE_TRUNC('day', x)."
    ),
    "DATE TO_DATE": "For its day, write DATE_TRUNC('day', x); for a constant, DATE '2024-01-31'.",
    "DATEDIFF DATE_DIFF DATEADD DATE_ADD DATE_SUB AGE": (
        "Dates add and subtract in days, as in DATE '2024-01-31' - born."
    ),
    "COUNT_IF COUNTIF": "Write COUNT(*) FILTER (WHERE …).",
    "MEAN AVERAGE": "Write AVG.",
}

_SIDES = {"BOTH": "TRIM", "LEADING": "LTRIM", "TRAILING": "RTRIM"}


def instead_of(word: str) -> str:
    """What to write for a function that there is not."""
    for names, advice in _INSTEAD.items():
        if word.upper() in names.split():
            return advice
    near = suggestion(word, FUNCTIONS)
    return near if near.startswith("Did") else "Use the column itself, or a CASE."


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
