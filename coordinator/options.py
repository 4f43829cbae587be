"""What the analyst asks for, checked once. After `Options.parse`, every value can be trusted."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction

from mpc.errors import InputError, printable, suggestion
from mpc.query.engine_traits import ENGINE_NAMES, EngineTraits, traits_of
from mpc.query.plan import MAX_EPSILON
from mpc.query.terms import ROUTES

BOUNDS = ("exact", "serfling", "hoeffding-kl", "hoeffding")

_USUAL = "commutative"

#: Past this, the risk is smaller than the rounding in the tails that measure it.
_MOST_CONFIDENCE = 1 - Fraction(1, 10**9)
#: Commas only between thousands, so that a decimal comma is never misread.
_NUMBER = re.compile(
    r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d{1,40})(\.\d{0,40})?|\.\d{1,40})(e[+-]?\d{1,3})?",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class Tolerance:
    """An `--error`: a share of the population, or else a number of people."""

    amount: Fraction
    is_share: bool

    def people(self, population: int) -> int:
        """Rounded down, so that a whole-number answer within it is within what was asked."""
        return int(self.amount * population if self.is_share else self.amount)

    def __str__(self) -> str:
        return f"{float(self.amount * 100):.10g}%" if self.is_share else str(self.amount)


@dataclass(frozen=True)
class Options:
    error: Tolerance | None
    confidence: float
    epsilon: float
    delta: float
    engine: str
    parallel: bool
    key_bits: int
    route: str
    bound: str
    noisy: bool
    #: If not, the shares engine takes whatever the usual one cannot answer.
    is_engine_named: bool = False
    #: If so, `epsilon` means nothing until `accuracy.auto_epsilon` has chosen it.
    is_epsilon_auto: bool = False
    reuse: bool = False
    #: Whether to ask even with a text that is nearly a published value.
    force: bool = False

    def on(self, engine: EngineTraits) -> Options:
        """As if the analyst had named this engine, and none of another's own options."""
        bits = engine.key_sizes[0]
        return replace(
            self, engine=engine.name, parallel=False, key_bits=bits, is_engine_named=True
        )

    @classmethod
    def parse(
        cls,
        *,
        error: str | float | None = None,
        confidence: str | float = "95%",
        epsilon: str | float = 1.0,
        delta: str | float = 1e-9,
        engine: str | None = None,
        parallel: bool = False,
        key_bits: str | int | None = None,
        route: str = "direct",
        bound: str = "exact",
        no_noise: bool = False,
        reuse: bool = False,
        force: bool = False,
    ) -> Options:
        """Each keyword is an option of `hushcount query`, as text or as a number."""
        chosen = traits_of(_USUAL if engine is None else _choice("--engine", engine, ENGINE_NAMES))
        if engine is None:
            _refuse_without_engine(_switch("parallel", parallel), key_bits, chosen)
        if _switch("parallel", parallel) and not chosen.has_parallel_form:
            raise InputError(
                f"the {chosen.name} engine has no parallel form. "
                "Drop --parallel, or add --engine plain."
            )
        if _delta(delta) < chosen.least_delta:
            advice = f"The {chosen.name} engine needs {chosen.least_delta:g} or more."
            raise bad_option("--delta", delta, advice)
        options = cls(
            error=None if error is None else _tolerance(error),
            confidence=_confidence(confidence),
            epsilon=1.0 if is_auto(epsilon) else _epsilon(epsilon),
            delta=_delta(delta),
            engine=chosen.name,
            parallel=parallel,
            key_bits=_key_bits(key_bits, chosen.name, chosen.key_sizes),
            route=_choice("--route", route, ROUTES),
            bound=_choice("--bound", bound, BOUNDS),
            noisy=not _switch("no_noise", no_noise) and chosen.private,
            is_engine_named=engine is not None,
            is_epsilon_auto=is_auto(epsilon),
            reuse=_switch("reuse", reuse),
            force=_switch("force", force),
        )
        if options.is_epsilon_auto and not options.noisy:
            raise InputError(
                "--epsilon auto does not apply to a query with no noise. Leave it out."
            )
        if options.is_epsilon_auto and not (options.error and options.error.amount):
            raise InputError(
                "--epsilon auto finds the least ε that meets --error. Give an --error above 0, "
                "such as 1%."
            )
        return options


def is_auto(epsilon: object) -> bool:
    return isinstance(epsilon, str) and epsilon.strip().lower() == "auto"


def bad_option(option: str, value: object, advice: str) -> InputError:
    return InputError(f"{option} cannot be '{printable(str(value), 60)}'. {advice}")


def exact_number(value: object) -> Fraction | None:
    """The decimal that was written, exactly. None for anything else, such as NaN or True."""
    text = str(value).strip()
    return Fraction(text.replace(",", "")) if _NUMBER.fullmatch(text) else None


def _percentage(value: object) -> Fraction | None:
    text = str(value).strip()
    number = exact_number(text[:-1]) if text.endswith("%") else None
    return None if number is None else number / 100


def _tolerance(value: object) -> Tolerance:
    share, people = _percentage(value), exact_number(value)
    if share is not None and 0 <= share <= 1:
        return Tolerance(share, is_share=True)
    if people is not None and 0 <= people < 2**64 and people.denominator == 1:
        return Tolerance(people, is_share=False)
    if people is not None and 0 < people < 1:
        raise bad_option(
            "--error",
            value,
            f"That is less than one person: write {Tolerance(people, is_share=True)} for that "
            "share of the population, or give a whole number of people.",
        )
    raise bad_option(
        "--error",
        value,
        "Give a share of the population up to 100%, such as 1%, a whole number of people, "
        "such as 500, or 0 for the whole table.",
    )


def _confidence(value: object) -> float:
    share = _percentage(value) or exact_number(value)
    if share is not None and Fraction(1, 2) <= share <= _MOST_CONFIDENCE:
        return float(share)
    number = exact_number(value)
    guess = f" Did you mean {float(number):.10g}%?" if number and 50 <= number < 100 else ""
    raise bad_option(
        "--confidence", value, f"Give 50% to 99.9999999%, written as 99% or as 0.99.{guess}"
    )


def _epsilon(value: object) -> float:
    number = exact_number(value)
    if number is None or not 0 < number <= MAX_EPSILON or float(number) == 0:
        advice = f"Give a number above 0 and at most {MAX_EPSILON:g}, such as 1."
        raise bad_option("--epsilon", value, f"{advice} A query with --error also takes auto.")
    return float(number)


def _delta(value: object) -> float:
    number = exact_number(value)
    if number is None or not 0 < number < 1 or not 1e-200 <= float(number) < 1:
        raise bad_option("--delta", value, "Give a number from 1e-200 to below 1, such as 1e-9.")
    return float(number)


def _refuse_without_engine(parallel: bool, key_bits: object, usual: EngineTraits) -> None:
    """The query is yet to choose its engine, so the refusal names the one that takes the option."""
    if parallel:
        raise InputError(
            "only the plain engine has a parallel form. Drop --parallel, or for one count add "
            "--engine plain."
        )
    if key_bits is not None and exact_number(key_bits) not in usual.key_sizes:
        raise InputError(
            "only the paillier engine has a choice of keys. Drop --key-bits, or for one count add "
            "--engine paillier."
        )


def _key_bits(value: object, engine: str, sizes: tuple[int, ...]) -> int:
    if value is None:
        return sizes[0]
    number = exact_number(value)
    if number is not None and number in sizes:
        return int(number)
    if len(sizes) == 1:
        raise InputError(f"the {engine} engine has only one size of key. Drop --key-bits.")
    offered = " or ".join(map(str, sizes))
    raise bad_option("--key-bits", value, f"The {engine} engine takes {offered}.")


def _choice(option: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise bad_option(option, value, suggestion(str(value), choices))


def _switch(name: str, value: object) -> bool:
    # Truthiness will not do: no_noise="false" would switch the noise off.
    if not isinstance(value, bool):
        raise bad_option(name, value, "Give True or False.")
    return value
