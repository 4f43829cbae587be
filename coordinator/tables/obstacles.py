"""Why a provider would refuse some part of a query, found before any part is opened."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from mpc.engines.shares import SHARES_VERSION
from mpc.errors import BudgetError, HushcountError, RefusedError, printable
from mpc.messages.codec import Description
from mpc.privacy.noise import Cost
from mpc.privacy.window import Window
from mpc.query.plan import Plan
from mpc.query.requests import TableRequest


def outdated(descriptions: Mapping[str, Description]) -> list[HushcountError]:
    old = [name for name, each in descriptions.items() if each.shares_version < SHARES_VERSION]
    if not old:
        return []
    releases = ", ".join(f"{n} runs {printable(descriptions[n].release, 20)}" for n in old)
    return [
        RefusedError(
            f"{' and '.join(old)} must upgrade hushcount: this query needs the shares engine, and "
            f"{releases}. Nothing was spent. Counts with AND across providers still work."
        )
    ]


def refusals(
    name: str,
    description: Description,
    plans: Iterable[Plan],
    charges: Sequence[tuple[Window, Cost]],
    route: str,
    population: int,
) -> list[HushcountError]:
    """`charges` are the most that the query puts on anyone in each of these windows."""
    found: list[HushcountError] = []
    objections = (description.terms.objection(plan, route, population) for plan in plans)
    if objection := next(filter(None, objections), None):
        found.append(RefusedError(f"{name} refused: {objection}"))
    for window, cost in charges:
        amounts = zip(
            "εδ", (cost.epsilon, cost.delta), description.left_within(window), strict=True
        )
        for symbol, asked, left in amounts:
            if float(asked) > left:
                flag = "--epsilon" if symbol == "ε" else "--delta"
                shortage = BudgetError(
                    f"{name} refused: its privacy budget for these people has {symbol} = "
                    f"{left:.4g} left, and the query needs {float(asked):g}. You can "
                    f"{f'lower {flag} or ' if left else ''}ask its operator for more."
                )
                return [*found, shortage]
    return found


def excesses(
    name: str, description: Description, request: TableRequest, lined_up: float
) -> list[HushcountError]:
    """`lined_up` is how many people's slots the provider must keep at once."""
    terms = description.terms
    objections = (terms.parts_objection(request.tests), terms.slots_objection(lined_up))
    return [RefusedError(f"{name} refused: {each}") for each in objections if each]
