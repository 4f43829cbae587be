"""The spellings of a number."""

from __future__ import annotations

import math
import re
from collections.abc import Set
from decimal import Decimal

from providers.loading.table import EXACT_BELOW, NATIVE
from providers.loading.values.readings import NEITHER, Both, Reader, Value

#: Traits. A code has leading zeros, is too long for 64 bits, or looks like a phone number.
FRACTION = "fraction"
CODE = "code"
UNIT = "unit "

_ASCII_FORMS = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '"),
}
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₪₺]"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?(?:(?P<before>{_CURRENCY}) ?(?P<inner>-)?)?"
    r"(?P<body>[0-9.,](?:[0-9.,' ]{0,400}[0-9])?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf"(?: ?(?P<after>{_CURRENCY}|%))?(?P<trailing>-)?(?(open)\))"
)


def _body(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<by>[{group} '])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}" if group == "," else "(?!)"
    return re.compile(rf"(?P<whole>[0-9]*|{thousands}|{lakhs})(?:[{mark}](?P<part>[0-9]+))?")


_POINT, _COMMA = _body(".", ","), _body(",", ".")
_GROUPING = str.maketrans("", "", ".,' ")


def _read(text: str) -> Both:
    native = text.startswith(NATIVE)
    text = text.removeprefix(NATIVE)
    found = _DRESSED.fullmatch(text if text.isascii() else text.translate(_ASCII_FORMS))
    if not found:
        return NEITHER
    signs = [sign for sign in found.group("open", "sign", "inner", "trailing") if sign]
    if len(signs) > 1 or (found["before"] and found["after"]):
        return NEITHER
    sign = signs[0] if signs else ""
    point = _value(_POINT, found, sign)
    if native or found["body"].isdigit():
        return point, point
    comma = _value(_COMMA, found, sign)
    # Nobody groups thousands before an exponent: 1.234E+05 has a decimal point.
    if found["exponent"] and point and comma:
        return (point, None) if "." in found["body"] else (None, comma)
    return point, comma


def _value(convention: re.Pattern[str], found: re.Match[str], sign: str) -> Value | None:
    if not (body := convention.fullmatch(found["body"])):
        return None
    whole = body["whole"].translate(_GROUPING)
    minus = "-" if sign not in ("", "+") else ""
    number = Decimal(f"{minus}{whole or 0}.{body['part'] or 0}{found['exponent'] or ''}")
    if not math.isfinite(number):
        return None
    traits = [UNIT + unit] if (unit := found["before"] or found["after"]) else []
    bare = not (body["part"] or found["exponent"])
    fits = -(2**63) <= number < 2**63 if bare else abs(number) < EXACT_BELOW
    if (len(whole) > 1 and whole[0] == "0") or (
        bare and (not fits or (sign == "+" and len(whole) > 7))
    ):
        traits.append(CODE)
    if fits and number == number.to_integral_value():
        return Value(str(int(number)), tuple(traits))
    return Value(repr(float(number)), (*traits, FRACTION))


def padded_twins(texts: Set[str], mark: str) -> tuple[str, str] | None:
    """Two that differ only in zeros after the decimal mark, such as 250.0 and 250.00."""
    seen: dict[str, str] = {}
    for text in sorted(text for text in texts if text[-1] == "0" and mark in text):
        # A source that held it as a number had no zeros to keep.
        if text.startswith(NATIVE) or not text.rpartition(mark)[2].isdigit():
            continue
        bare = text.rstrip("0").removesuffix(mark)
        is_there = bare in texts or NATIVE + bare in texts
        if (twin := bare if is_there else seen.setdefault(bare, text)) != text:
            return twin, text
    return None


NUMBERS = Reader(
    "number",
    _read,
    (
        re.compile(r"0|-?[1-9][0-9]{0,17}"),
        # Fractions whose point could not be a mark between thousands.
        re.compile(
            r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)(?:0|[1-9][0-9]{0,14})\.(?=0*[1-9])[0-9]{1,30}"
        ),
    ),
    "--decimal",
    ("point", "comma"),
)
