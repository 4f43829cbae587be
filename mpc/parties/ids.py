"""ID rules: how a federation spells an ID before hashing it, so that all sides agree.

These spellings decide every stored position and point, so none of them may ever change: a new
behaviour needs a new rule. A rule removes only what cannot tell two people apart. Where it would
have to guess, as `digits` would with `A123` and `B123`, it raises `UnfitIdError`.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from enum import StrEnum

from mpc.errors import InputError, printable


class IdRule(StrEnum):
    TEXT = "text"
    CASELESS = "caseless"
    DIGITS = "digits"
    EMAIL = "email"
    PHONE = "phone"
    HEX = "hex"


class UnfitIdError(InputError):
    """A value is not of the rule's kind. The message says why, and never shows the value."""


#: What is dropped from both ends: white space, and the invisible marks that exports leave behind.
SPACES = (
    "\0\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u200b\u200e\u200f\u2028\u2029\u202a\u202b\u202c\u202d\u202e\u202f\u205f\u2060\u3000\ufeff"
)

#: Stands between the parts of an ID that spans several columns.
JOINER = "\x1f"
_ESCAPE = "\x1b"

#: Stands between those parts in an example.
EXAMPLE_JOINER = "|"
MOST_EXAMPLES = 32
LONGEST_EXAMPLE = 200

_ASCII_FORMS = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-")),
    **dict.fromkeys(map(ord, SPACES), ord(" ")),
}
_NOT_DIGIT = re.compile(r"[^0-9]")
_DIGIT_GROUPS = re.compile(r"\(?[0-9][0-9 ().,/'_-]*")
_DECIMAL = re.compile(r"([0-9]+)[.,]([0-9]{1,2})")
_PHONE = re.compile(r"(?:tel: *)?(\(? *\+)?[0-9 ()./-]+", re.IGNORECASE)
_ADDRESS = re.compile(r"(?:mailto:)?([^\s@<>,;:]+)@([^\s@<>,;:()'\"]*[^\s@<>,;:()'\".])\.?")
_NAMED_ADDRESS = re.compile(r"[^<>@]*<([^<>]+)>")
_HEX = re.compile(r"\{?(?:0x|\\x|urn:uuid:)?([0-9a-f-]*)\}?", re.IGNORECASE | re.ASCII)

# Calling codes are prefix-free: 1 and 7, these of two digits, and otherwise three digits.
_CALLING_CODE = re.compile(
    r"[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|[2-9][0-9][0-9]"
)
#: Where a leading 0 is part of the number, and is dialled from abroad too.
_KEEPS_ZERO = frozenset({"39", "225", "229", "241", "242", "378", "379"})


def normalise(rule: IdRule, value: str, calling_code: str | None = None) -> str:
    """The one spelling of a value, or "" where it holds no ID and so matches nobody.

    `calling_code` is the country of those phone numbers that name none.
    """
    text = unicodedata.normalize("NFC", value.strip(SPACES))
    if rule is IdRule.TEXT:
        return text
    if rule is IdRule.CASELESS:
        return unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold())
    if rule is IdRule.EMAIL:
        return _email(text)
    text = _in_ascii(text)
    if rule is IdRule.HEX and (written := _HEX.fullmatch(text)):
        digits = written[1].replace("-", "").lower()
        if digits and written[1] != written[1].strip("-"):
            raise UnfitIdError("it begins or ends with a dash, which may be a minus sign")
        return digits
    if not any(map(str.isdigit, text)):
        return ""
    if rule is IdRule.HEX:
        raise UnfitIdError("it holds more than hex digits, dashes and braces")
    return _digits(text) if rule is IdRule.DIGITS else _phone(text, calling_code)


def joined(parts: Sequence[str]) -> str:
    """One ID from its normalised parts. Different lists never give the same ID.

    It is blank if any part is, since what is left could be the same for different people.
    """
    if not all(parts):
        return ""
    return JOINER.join(
        part.replace(_ESCAPE, _ESCAPE * 2).replace(JOINER, _ESCAPE + JOINER) for part in parts
    )


def example_parts(example: str) -> list[str]:
    return [part.strip(SPACES) for part in example.split(EXAMPLE_JOINER)]


def check_examples(rule: IdRule, examples: Sequence[str]) -> None:
    """Raises unless each could be an ID under the rule, and all have as many parts."""
    if len(examples) > MOST_EXAMPLES:
        raise InputError(f"there may be at most {MOST_EXAMPLES} examples of an ID")
    for example in examples:
        named = f"the example ID '{printable(example, 60)}'"
        if len(example) > LONGEST_EXAMPLE or not example.isprintable():
            raise InputError(f"{named} must be at most {LONGEST_EXAMPLE} visible characters")
        parts = example_parts(example)
        if not all(parts):
            raise InputError(f"{named} is blank, or has a blank part")
        if len(parts) != len(example_parts(examples[0])):
            raise InputError(
                f"{named} has another number of parts than '{examples[0]}'. "
                f"A {EXAMPLE_JOINER} goes between the columns of an ID"
            )
        try:
            if not all(normalise(rule, part) for part in parts):
                raise UnfitIdError("it holds nothing that the rule can use")
        except UnfitIdError as error:
            raise InputError(
                f"{named} does not fit the ID rule '{rule}': {error}. Change --id-like or --id-rule"
            ) from None


def is_calling_code(text: str) -> bool:
    found = _CALLING_CODE.match(text)
    return found is not None and found[0] == text


def names_country(phone: str) -> bool:
    """Whether a phone number is written with + or 00 before its calling code."""
    text = _in_ascii(phone)
    return "+" in text or _NOT_DIGIT.sub("", text).startswith("00")


def _in_ascii(text: str) -> str:
    if text.isascii():
        return text
    text = text.translate(_ASCII_FORMS)
    return "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in text)


def _without_fraction(text: str) -> str:
    """`123.0` is 123 that has passed through a float. It must not become 1230."""
    if not (decimal := _DECIMAL.fullmatch(text)):
        return text
    if int(decimal[2]):
        raise UnfitIdError("it is a fraction")
    return decimal[1]


def _digits(text: str) -> str:
    if not _DIGIT_GROUPS.fullmatch(text):
        raise UnfitIdError("it holds more than digits and the punctuation between them")
    return _NOT_DIGIT.sub("", _without_fraction(text)).lstrip("0") or "0"


def _phone(text: str, calling_code: str | None) -> str:
    if not (written := _PHONE.fullmatch(text)):
        raise UnfitIdError("it holds more than a phone number, such as an extension")
    digits = _NOT_DIGIT.sub("", _without_fraction(text))
    if written[1]:
        digits = _international(digits)
    elif digits.startswith("00"):
        digits = _international(digits[2:])
    elif calling_code:
        digits = _international(_with_country(digits, calling_code))
    if not 7 <= len(digits) <= 15:
        raise UnfitIdError("a phone number has 7 to 15 digits")
    return digits


def _international(digits: str) -> str:
    code = _CALLING_CODE.match(digits)
    if code is None or digits.startswith(("10", "11")):
        raise UnfitIdError("it does not begin with a country's calling code")
    rest = digits[code.end() :]
    return code[0] + (rest if code[0] in _KEEPS_ZERO else rest.removeprefix("0"))


def _with_country(digits: str, code: str) -> str:
    if code == "1" and digits.startswith("011"):
        return digits[3:]
    if code in ("1", "7"):
        if len(digits) == 10 or (len(digits) == 11 and digits[0] in {"1": "1", "7": "78"}[code]):
            return code + digits[-10:]
        raise UnfitIdError(f"a number within +{code} has 10 digits")
    if code == "36" and digits.startswith("06"):
        return code + digits[2:]
    if digits.startswith(code) and len(digits) > 10:
        raise UnfitIdError(f"it has no +, so its first digits may or may not be the code {code}")
    return code + digits


def _email(text: str) -> str:
    if "@" not in text:
        return ""
    if named := _NAMED_ADDRESS.fullmatch(text):
        text = named[1].strip(SPACES)
    # Not casefold: straße.example and strasse.example are different domains.
    if not (address := _ADDRESS.fullmatch(text.lower())):
        raise UnfitIdError("it is not exactly one email address")
    try:
        labels = [
            label[4:].encode().decode("punycode") if label.startswith("xn--") else label
            for label in address[2].split(".")
        ]
        spelt = f"{address[1]}@{'.'.join(labels)}"
        spelt.encode()
    except UnicodeError:
        raise UnfitIdError("its domain is not valid Punycode") from None
    return unicodedata.normalize("NFC", spelt.lower())
