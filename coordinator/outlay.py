"""What a query is about to spend, and the warnings that come before it does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from mpc.messages.codec import Description
    from mpc.privacy.noise import Cost
    from mpc.privacy.window import Window

_LARGE_SHARE = 0.25


class HushcountWarning(UserWarning):
    """Given before any budget is spent, so a filter that makes it an error stops the query."""


class BudgetWarning(HushcountWarning):
    """The query would take over a quarter of what is left at some provider."""


@dataclass(frozen=True)
class Outlay:
    descriptions: Mapping[str, Description]
    window: Window
    #: The most that each provider can charge the people in the window.
    costs: Mapping[str, Cost]
    #: Whether some provider is known to refuse, so that nothing will be spent after all.
    is_refused: bool = False

    def warnings(self) -> list[str]:
        if self.is_refused:
            return []
        return [warning for symbol in "εδ" if (warning := self._warning(symbol))]

    def _warning(self, symbol: str) -> str | None:
        alike: dict[str, list[str]] = {}
        at = "εδ".index(symbol)
        for name, cost in self.costs.items():
            asked = float((cost.epsilon, cost.delta)[at])
            left = self.descriptions[name].left_within(self.window)[at]
            if asked > _LARGE_SHARE * left:
                alike.setdefault(f"{symbol} = {asked:.4g} of {left:.4g}", []).append(name)
        if not alike:
            return None
        shares = "; ".join(f"{share} at {', '.join(names)}" for share, names in alike.items())
        option = "--epsilon" if symbol == "ε" else "--delta"
        return (
            f"This takes over a quarter of the budget that is left: up to {shares}. "
            f"A smaller {option} would take less."
        )


#: Is told before each attempt that can spend. If it raises, nothing is spent.
BeforeSpending: TypeAlias = Callable[[Outlay], None]
