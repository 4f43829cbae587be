"""How one query's ε and δ divide between lining people up, finding values, and the table."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

from mpc.privacy.noise import Cost

_ALIGNING, _FINDING = Fraction(1, 10), Fraction(1, 5)
#: So that a part's decimal digits survive the wire's doubles, and the parts never pass the whole.
_ROUNDING = Context(prec=15, rounding=ROUND_FLOOR)


@dataclass(frozen=True)
class Division:
    whole: Cost
    must_align: bool
    #: The providers that must find values.
    finders: Collection[str]

    @property
    def aligning(self) -> Cost:
        return self._part(_ALIGNING, Fraction(1, 2)) if self.must_align else Cost()

    @property
    def finding(self) -> Cost:
        """For all of one provider's columns together."""
        return self._part(_FINDING, Fraction(1, 2)) if self.finders else Cost()

    @property
    def table(self) -> Cost:
        """The least that is left at any provider. Its noise is untruncated, and needs no δ."""
        return self._part(
            1 - _ALIGNING * self.must_align - _FINDING * bool(self.finders), Fraction()
        )

    def at(self, provider: str) -> Cost:
        return self.aligning + (self.finding if provider in self.finders else Cost()) + self.table

    def _part(self, of_epsilon: Fraction, of_delta: Fraction) -> Cost:
        return Cost(
            _rounded(self.whole.epsilon * of_epsilon), _rounded(self.whole.delta * of_delta)
        )


def _rounded(amount: Fraction) -> Fraction:
    return Fraction(_ROUNDING.divide(amount.numerator, amount.denominator))
