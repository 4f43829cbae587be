"""What IDs look like, learnt from a few of them: a federation's examples, or an old store's IDs.

A form is looser than a shape. It keeps what two organisations could spell differently (case,
punctuation, padding), and lets go of what differs between people (a name's length, where the
letters fall in a random code).
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from mpc.parties.ids import JOINER, IdRule

_DIGITS, _LOWER, _UPPER, _OTHER_LETTERS = "[0-9]", "[a-z]", "[A-Z]", r"[^\W\d_a-zA-Z]"
_WORD = re.compile(r"([0-9A-Za-z]+)")
_HEX = re.compile(r"([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,})", re.IGNORECASE)
_ADDRESS = re.compile(r"[^\s@<>]+@[^\s@<>]+")
#: A word that changes between digits and letters this often is a random code.
_RANDOM_RUNS = 4
#: A number this short stands for numbers as they come, of any length.
_SHORT_NUMBER = 2


class _Run(NamedTuple):
    pattern: str
    #: 0 where the pattern says it all.
    length: int = 0
    padded: bool = False


class _Form(NamedTuple):
    exact: str
    #: With numbers of any length, as long as they are not padded.
    loose: str


@dataclass(frozen=True)
class Forms:
    #: Matches an ID, after the rule, that is like one of the models.
    exact: re.Pattern[str]
    #: Also matches one that differs only in the length of an unpadded number.
    loose: re.Pattern[str]

    @classmethod
    def like(cls, models: Iterable[Sequence[str]], rule: IdRule, joiner: str = JOINER) -> Forms:
        """Each model is an ID's parts, before the rule has dropped any leading zeros."""
        alike: dict[tuple[tuple[str, ...], ...], list[list[list[_Run]]]] = {}
        for model in models:
            parts = [_runs(part, rule) for part in model]
            outline = tuple(tuple(run.pattern for run in runs) for runs in parts)
            alike.setdefault(outline, []).append(parts)
        forms = [
            [_merged(part, rule) for part in zip(*group, strict=True)] for group in alike.values()
        ]
        exact = "|".join(joiner.join(part.exact for part in form) for form in forms)
        loose = "|".join(joiner.join(part.loose for part in form) for form in forms)
        return cls(re.compile(exact), re.compile(loose))


def _runs(part: str, rule: IdRule) -> list[_Run]:
    if rule is IdRule.HEX:
        return [_Run("[0-9a-f]", len(part))]
    if _ADDRESS.fullmatch(part):
        allowed = rf"[^\s@<>{JOINER}{_absent_cases(part)}]+"
        return [_Run(f"{allowed}@{allowed}")]
    if any(map(str.isalpha, part)) and not any(map(str.isdigit, part)) and not _has_hex(part):
        # A name. One in mixed case needs a capital, or names in lower case would pass for it.
        mixed = not _absent_cases(part)
        ahead = rf"(?=[^{JOINER}]*[^\W\d_A-Z])(?=[^{JOINER}]*[^\W\d_a-z])" if mixed else ""
        ahead += f"(?{'=' if '@' in part else '!'}[^{JOINER}]*@)"
        return [_Run(f"{ahead}[^{JOINER}0-9{_absent_cases(part)}]+")]
    runs: list[_Run] = []
    for at, piece in enumerate(_HEX.split(part)):
        if at % 2 and not (piece.isdigit() and len(piece) < 32):
            letters = "A-F" if piece.isupper() else "a-f" if piece == piece.lower() else "a-fA-F"
            for group in re.split("(-)", piece):
                runs.append(_Run("-") if group == "-" else _Run(f"[0-9{letters}]", len(group)))
        else:
            for word in filter(None, _WORD.split(piece)):
                runs += _runs_in(word)
    return runs


def _has_hex(part: str) -> bool:
    return _HEX.search(part) is not None


def _absent_cases(text: str) -> str:
    return "a-z" if text.isupper() else "A-Z" if text == text.lower() else ""


def _runs_in(word: str) -> list[_Run]:
    runs = []
    for pattern, group in groupby(word, _class_of):
        text = "".join(group)
        runs.append(_Run(pattern, len(text), pattern == _DIGITS and text[0] == "0" != text))
    if len(runs) >= _RANDOM_RUNS and _WORD.fullmatch(word):
        letters = "A-Z" if word.isupper() else "a-z" if word.islower() else "a-zA-Z"
        return [_Run(f"[0-9{letters}]", len(word))]
    return runs


def _class_of(character: str) -> str:
    if not character.isalnum():
        return re.escape(character)
    if not character.isascii():
        return _OTHER_LETTERS if character.isalpha() else r"\w"
    return _DIGITS if character.isdigit() else _UPPER if character.isupper() else _LOWER


def _merged(models: Sequence[list[_Run]], rule: IdRule) -> _Form:
    """Of parts with the same runs, whose lengths give each run a range."""
    has_one_number = [run.pattern for run in models[0]].count(_DIGITS) == 1
    exact, loose = "", ""
    for runs in zip(*models, strict=True):
        pattern = runs[0].pattern
        least, most = min(run.length for run in runs), max(run.length for run in runs)
        strict = relaxed = f"{pattern}{{{least},{most}}}" if most else pattern
        if pattern == _DIGITS and has_one_number:
            padded, unpadded = any(run.padded for run in runs), "(?:0|[1-9][0-9]*)"
            if rule is IdRule.DIGITS:
                strict = f"[0-9]{{{1 if padded else least},{most}}}"
            elif rule is IdRule.PHONE and not padded:
                strict = f"(?!0){strict}"
            elif least < most and not padded:
                strict = f"(?!0[0-9]){strict}"
            if most <= _SHORT_NUMBER and not padded:
                strict = f"(?:{strict}|{unpadded})"
            relaxed = strict if padded and rule is not IdRule.DIGITS else f"(?:{strict}|{unpadded})"
        exact, loose = exact + strict, loose + relaxed
    return _Form(exact, loose)
