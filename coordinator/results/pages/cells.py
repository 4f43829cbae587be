"""A table's keys and figures as text, and which of its rows are worth showing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from statistics import median_low
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts
from mpc.errors import printable

if TYPE_CHECKING:
    from coordinator.results.table import Table

OTHER_TEXT, NULL_TEXT, NO_MEAN_TEXT = "(other)", "NULL", "too few"

#: Of a margin, and of a figure that has none and is not whole.
_MARGIN_DIGITS, _EXACT_DIGITS = 2, 6
#: With more digits than this on one side of the point, a figure has an exponent.
_MOST_DIGITS = 20
_LONGEST_KEY = 200
#: Enough to hold the difference of any two floats.
_WIDE = Context(prec=1_500)


def is_other(key: object) -> bool:
    return isinstance(key, Mapping)


def shortened(text: str, longest: int) -> str:
    """Printable. It loses its middle, since long names often differ only in how they end."""
    end = longest // 3
    kept = text if len(text) <= longest else f"{text[: longest - end]}…{text[-end:]}"
    return printable(kept, len(kept))


def key_text(key: object) -> str:
    """A text is quoted where it could pass for something else."""
    if key is None or is_other(key):
        return NULL_TEXT if key is None else OTHER_TEXT
    if not isinstance(key, str):
        return str(key).lower()
    is_plain = key not in ("", NULL_TEXT, OTHER_TEXT) and key == key.strip() and key[0] != "'"
    text = shortened(key, _LONGEST_KEY)
    return text if is_plain else f"'{text}'"


def figure_texts(figures: Sequence[Mapping[str, Any]]) -> list[str]:
    """One column's, with the ± signs in line. Each range shown holds its figure's interval."""
    known = [_decimals(figure) for figure in figures if figure["estimate"] is not None]
    places = _places(known, all(isinstance(f["estimate"], int | None) for f in figures))
    parts = [
        (NO_MEAN_TEXT, "") if figure["estimate"] is None else _parts(*_decimals(figure), places)
        for figure in figures
    ]
    width = max((len(margin) for _, margin in parts), default=0)
    return [
        f"{estimate} {'±' if margin else ' '} {margin:>{width}}" if width else estimate
        for estimate, margin in parts
    ]


def shown_rows(table: Table) -> list[dict[str, Any]]:
    """All but the rows for NULL and (other) that cannot be told from zero."""
    keys, measures = table.key_columns, table.measures

    def is_empty(row: Mapping[str, Any]) -> bool:
        return all(
            row[name]["estimate"] is None
            if table.types[name] == "avg"
            else row[name]["low"] <= 0 <= row[name]["high"]
            for name in measures
        )

    return [
        row
        for row in table.rows
        if not (any(row[key] is None or is_other(row[key]) for key in keys) and is_empty(row))
    ]


def left_out(table: Table, shown: int) -> list[str]:
    """A sentence on the rows that `shown_rows` drops, if there are any."""
    if shown == len(table.rows):
        return []
    rows = amounts.counted(len(table.rows) - shown, "row")
    return [f"Not shown: {rows} for NULL or (other) that cannot be told from zero."]


def _decimals(figure: Mapping[str, Any]) -> tuple[Decimal, Decimal, Decimal]:
    estimate, low, high = (Decimal(repr(figure[part])) for part in ("estimate", "low", "high"))
    return estimate, low, high


def _places(figures: Sequence[tuple[Decimal, Decimal, Decimal]], is_whole: bool) -> int:
    if is_whole:
        return 0
    if margins := [(high - low) / 2 for _, low, high in figures if high > low]:
        return max(0, _MARGIN_DIGITS - 1 - median_low(margins).adjusted())
    exact = [estimate.normalize() for estimate, _, _ in figures if estimate]
    needed = (min(_EXACT_DIGITS - 1 - e.adjusted(), -int(e.as_tuple().exponent)) for e in exact)
    return max([0, *needed])


def _parts(estimate: Decimal, low: Decimal, high: Decimal, places: int) -> tuple[str, str]:
    step = Decimal(1).scaleb(-places)
    if is_long := max(places, estimate.adjusted(), (high - low).adjusted()) > _MOST_DIGITS:
        step = Decimal(1).scaleb(max(abs(low), abs(high)).adjusted() + 1 - _EXACT_DIGITS)
    middle = _WIDE.plus(estimate.quantize(step, context=_WIDE))
    margin = max(_WIDE.subtract(middle, low), _WIDE.subtract(high, middle))
    margin = margin.quantize(step, ROUND_CEILING, _WIDE)
    form = "g" if is_long else ",f"
    return format(middle, form), format(margin, form) if high > low else ""
