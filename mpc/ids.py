"""ID rules: how a federation spells an ID before hashing it, so that all sides agree."""

from __future__ import annotations

from enum import StrEnum


class IdRule(StrEnum):
    TEXT = "text"
    CASELESS = "caseless"
    DIGITS = "digits"
    EMAIL = "email"
    PHONE = "phone"
