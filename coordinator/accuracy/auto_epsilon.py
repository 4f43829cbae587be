"""`--epsilon auto`: the least ε at which a query meets its `--error`, and providers would run it.

The search tries whole plans, so it holds for any engine. It reads only what providers describe.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

from coordinator.options import Options
from mpc.errors import BudgetError, HushcountError, InputError, RefusedError
from mpc.messages.codec import Description
from mpc.privacy.ring_map import RingMap
from mpc.query.plan import MAX_EPSILON

#: Plans a query, and gives the reasons why providers would refuse it. It raises where there is no
#: plan at all, as when noise alone passes the error, or is too wide to draw.
Attempt: TypeAlias = Callable[[Options, Mapping[str, Description]], Sequence[HushcountError]]

#: Less would save nothing that matters, and dummies grow as ε shrinks.
LEAST_EPSILON = 1e-4
#: Values of three digits, from one power of ten to the next.
_DECADE = 900


@dataclass(frozen=True)
class Choice:
    #: With the ε that was chosen, or that would be needed.
    options: Options
    refusal: HushcountError | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        options = self.options
        if self.refusal or not options.is_epsilon_auto:
            return ()
        why = f"the least that meets --error {options.error}"
        if options.epsilon == LEAST_EPSILON:
            why = "the least that it ever takes"
        return (f"--epsilon auto chose ε = {options.epsilon:g}, {why}.",)


def choose(options: Options, descriptions: Mapping[str, Description], attempt: Attempt) -> Choice:
    """Raises what `attempt` does, if no ε at all gives a plan."""
    if not options.is_epsilon_auto:
        return Choice(options)
    ladder = _ladder()
    ample = {name: _with_ample_budget(each) for name, each in descriptions.items()}

    unplanned: set[int] = set()

    @cache
    def obstacle(rung: int, is_real: bool = False) -> HushcountError | None:
        try:
            found = attempt(
                replace(options, epsilon=ladder[rung]), descriptions if is_real else ample
            )
        except (InputError, RefusedError) as error:
            unplanned.add(rung)
            return error
        return found[0] if found else None

    def at(rung: int, refusal: HushcountError | None = None) -> Choice:
        return Choice(replace(options, epsilon=ladder[rung]), refusal)

    # More ε needs fewer dummies and a smaller sample, so it also meets the limits on those.
    least = _least(lambda rung: not obstacle(rung))
    if least is None:
        lasting = obstacle(len(ladder) - 1)
        if lasting and len(ladder) - 1 in unplanned:
            raise lasting
        return at(_least(lambda rung: not obstacle(rung) or rung not in unplanned) or 0, lasting)
    if not obstacle(least, True):
        return at(least)

    # Some people's budget is too low. With more ε, a smaller sample may fit among the others.
    # Up to each amount that is left, the same people can pay, so more ε can only help.
    cap = min(each.terms.query_epsilon for each in descriptions.values())
    amounts = {min(left, cap) for each in descriptions.values() for left, _ in each.left.values}
    failed = least
    for top in sorted({bisect_right(ladder, amount) - 1 for amount in amounts}):
        if top > failed:
            if not obstacle(top, True):
                return at(_first(lambda rung: not obstacle(rung, True), failed, top))
            failed = top
    return at(least, _refusal(at(least).options, descriptions) or obstacle(least, True))


@cache
def _ladder() -> list[float]:
    values = (float(f"{digits}e{power}") for power in range(-6, 7) for digits in range(100, 1000))
    return [*values, MAX_EPSILON]


def _least(works: Callable[[int], bool]) -> int | None:
    """By powers of ten from ε = 1, because a far too small ε is slow to plan."""
    rung = _ladder().index(1.0)
    while not works(rung):
        rung += _DECADE
        if rung >= len(_ladder()):
            return None
    while rung and works(rung - _DECADE):
        rung -= _DECADE
    return _first(works, rung - _DECADE, rung) if rung else 0


def _first(works: Callable[[int], bool], failing: int, working: int) -> int:
    return bisect_left(range(working), True, failing + 1, key=works)


def _with_ample_budget(description: Description) -> Description:
    return replace(
        description,
        terms=replace(description.terms, query_epsilon=MAX_EPSILON),
        left=RingMap.level((MAX_EPSILON, 1.0)),
    )


def _refusal(needed: Options, descriptions: Mapping[str, Description]) -> HushcountError | None:
    need = f"--error {needed.error} needs ε = {needed.epsilon:g} or more"
    advice = "Nothing was spent. Ask for a larger --error, or ask its operator for more."
    for name, each in descriptions.items():
        if (cap := each.terms.query_epsilon) < needed.epsilon:
            return RefusedError(f"{need}, and {name} allows {cap:g} a query at most. {advice}")
    for name, each in descriptions.items():
        lefts = [epsilon for epsilon, _ in each.left.values]
        if min(lefts) < needed.epsilon:
            whom = " for some people, and no sample of the rest would do" * (len(set(lefts)) > 1)
            return BudgetError(f"{need}, and {name} has {min(lefts):.4g} left{whom}. {advice}")
    return None
