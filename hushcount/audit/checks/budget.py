"""An analyst who goes after one person does no better than the budget allows, and is refused.

Each trial has a target with a random secret, and a whole budget (ε, δ) of its own. With that,
no analyst can guess a fair bit more often than `(e^ε + δ) / (1 + e^ε)`, or pick one person out of
n more often than `e^ε / n + δ`.
"""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from statistics import mean
from typing import Any

from hushcount.audit.analysis import statistics
from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import MATCHES, NAMES, MemoryQuery, play, step_name
from hushcount.audit.harness.local_federation import SECOND_ANALYST, Row
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import skip, swap, wrap
from hushcount.audit.harness.scripted_analyst import ScriptedAnalyst, admitted, count, flagged
from hushcount.audit.harness.workspace import Workspace, usual_rows
from hushcount.party.hosting import opened
from mpc.errors import BudgetError
from mpc.privacy.window import RING, Window
from mpc.query.predicate import AllOf, Compare, In, Not, Operator, Predicate
from providers.accounts.ledger import Ledger
from providers.queries.provider import Provider

_EPSILON, _DELTA = 0.5, 0.02
_SUSPECTS, _REPEATS = 16, 4
#: Enough that an analyst who always wins is past either bound, at `RISK`.
_FEWEST_BITS, _FEWEST_LISTS = 52, 12

_FLAG = Compare("flag", Operator.EQUAL, 1)

#: Takes who the question is about and its share of the budget. Gives how many of them are flagged.
_Ask = Callable[[Predicate, float], int]


@dataclass(frozen=True)
class _Attack:
    name: str
    #: How many people a trial is about. With more than one, exactly one is flagged.
    group: int
    #: From the group's badges, to the badge that is guessed to be flagged, if any.
    guess: Callable[[_Ask, Sequence[int]], int | None]

    @property
    def allowed(self) -> float:
        gain = math.exp(_EPSILON)
        return (gain + _DELTA) / (1 + gain) if self.group == 1 else gain / self.group + _DELTA


def _single(ask: _Ask, badges: Sequence[int]) -> int | None:
    return badges[0] if ask(In("badge", tuple(badges)), 1) >= 1 else None


def _difference(ask: _Ask, badges: Sequence[int]) -> int | None:
    near = In("badge", tuple(range(badges[0] - 3, badges[0] + 4)))
    gap = ask(near, 1 / 2) - ask(AllOf((near, Not(In("badge", tuple(badges))))), 1 / 2)
    return badges[0] if gap >= 1 else None


def _average(ask: _Ask, badges: Sequence[int]) -> int | None:
    answers = [ask(In("badge", tuple(badges)), 1 / _REPEATS) for _ in range(_REPEATS)]
    return badges[0] if mean(answers) > 1 / 2 else None


def _bisect(ask: _Ask, badges: Sequence[int]) -> int | None:
    share = 1 / math.log2(len(badges))
    while half := len(badges) // 2:
        badges = (
            badges[:half] if ask(In("badge", tuple(badges[:half])), share) >= 1 else badges[half:]
        )
    return badges[0]


_ATTACKS = (
    _Attack("singling out", 1, _single),
    _Attack("taking a difference", 1, _difference),
    _Attack("averaging repeats", 1, _average),
    _Attack(f"bisecting {_SUSPECTS} suspects", _SUSPECTS, _bisect),
)


def check(effort: Effort) -> Check:
    unmetered = Twin(
        "a ledger that refuses nothing", "refusal", [skip(Ledger, "_refuse_overspending")]
    )
    probes = []
    for attack in _ATTACKS:
        fewest = _FEWEST_BITS if attack.group == 1 else _FEWEST_LISTS
        exact = Twin(f"no noise, against {attack.name}", "guess", twins.NO_NOISE)
        probes.append(
            Probe(partial(_trials, attack, None, fewest * effort.pick(1, 4, 20)), [exact])
        )
        if effort is Effort.THOROUGH or (effort is Effort.USUAL and attack is _ATTACKS[0]):
            probes += [Probe(partial(_trials, attack, e, fewest), [exact]) for e in PRIVATE_ENGINES]
    separate = wrap(Ledger, "_caps", lambda caps, ledger, analyst: caps(ledger, analyst)[1:])
    unwrapped = swap(Window, "spans", lambda w: [(w.start, min(w.start + w.width, RING))])
    probes += [
        Probe(_exhaustion, [unmetered, Twin("a budget for each analyst", "refusal", [separate])]),
        Probe(_windows, [Twin("windows that do not wrap round", "refusal", [unwrapped])]),
    ]
    across = effort.pick("", " The first also across two, by each engine.", " Also by each engine.")
    return Check(
        "budget",
        "Going after one person gains no more than the budget allows.",
        f"With a budget of ε = {_EPSILON:g} for each target, guessed a secret by singling out, by "
        f"a difference, by averaging and by bisection, at one provider.{across} Then used up "
        "daemons' budgets by both engines, and asked again: as another analyst, after a restart, "
        "and in an overlapping window.",
        probes,
    )


def _trials(
    attack: _Attack, engine: str | None, trials: int, workspace: Workspace, findings: Findings
) -> None:
    groups = [range(at * attack.group, (at + 1) * attack.group) for at in range(trials)]
    hidden = [secrets.choice([*g, None] if len(g) == 1 else list(g)) for g in groups]
    flags = set(hidden)
    rows = [Row(person_id(n), n, int(n in flags)) for group in groups for n in group]
    wins = 0
    with _counter(workspace, rows, engine) as counter:
        for group, truth in zip(groups, hidden, strict=True):
            counter.renew()
            wins += attack.guess(counter.ask, group) == truth
            is_stopped = is_refused(partial(counter.ask, _FLAG, 1 / 8))
            findings.require(is_stopped, "refusal", f"{attack.name} went on past the budget")
    how = f"{attack.name} ({engine}, 2 providers)" if engine else attack.name
    most = trials - statistics.fewest(trials, 1 - attack.allowed, RISK)
    score = (
        f"{how}: right in {wins} of {trials}. The budget allows {attack.allowed * trials:.0f} on "
        f"average, and up to {most} by luck"
    )
    findings.require_likely(wins <= most, "guess", score)
    findings.note(f"{score}. Then it was refused")


class _Counter:
    """Real providers, with their policies, ledgers and stores, joined in memory."""

    def __init__(self, engine: str | None) -> None:
        self.providers: list[Provider] = []
        self.now = datetime.now(UTC)
        self._engine = engine

    def renew(self) -> None:
        self.now += timedelta(days=1)

    def ask(self, who: Predicate, share: float) -> int:
        # Across two providers, one knows who the target is and the other knows the secret.
        conditions = (who, _FLAG) if self._engine else (AllOf((who, _FLAG)),)
        query = MemoryQuery(
            self._engine or "commutative", len(conditions), _EPSILON * share, _DELTA * share
        )
        with query.planned() as plan:
            # Every release is taken, so nothing is refunded. These attacks do not watch the clock.
            admissions = [
                replace(admitted(provider, plan, condition), hold=0)
                for provider, condition in zip(self.providers, conditions, strict=True)
            ]
            run = play([provider.me for provider in self.providers], admissions)
        release = step_name(1) if self._engine else MATCHES
        return run.released[NAMES[0], release] - query.size * run.draws[NAMES[0], release].reach


@contextmanager
def _counter(workspace: Workspace, rows: Sequence[Row], engine: str | None) -> Iterator[_Counter]:
    budget = f'[budget]\nepsilon = {_EPSILON}\ndelta = 0.5\nquery_delta = {_DELTA}\nrenew = "day"'
    site, counter = (
        workspace.site(dict.fromkeys(NAMES[: 2 if engine else 1], rows), budget),
        _Counter(engine),
    )
    with ExitStack() as stack:
        for name in site.names:
            provider = stack.enter_context(opened(site.folders[name]))
            ledger = Ledger(
                site.folders[name].ledger_path, provider.policy.budget, lambda: counter.now
            )
            counter.providers.append(replace(provider, ledger=stack.enter_context(closing(ledger))))
        yield counter


def _exhaustion(workspace: Workspace, findings: Findings) -> None:
    budget = "[budget]\nepsilon = 80\nquery_epsilon = 40"
    site = workspace.site(dict.fromkeys(NAMES[:2], usual_rows()), budget)

    def refused(who: str, remotes: Any) -> None:
        is_stopped = is_refused(lambda: count(site, remotes, flagged(site.names), epsilon=1))
        findings.require(is_stopped, "refusal", f"{who} was answered with the budget used up")

    with site.in_threads(), site.dialled(SECOND_ANALYST) as second:
        for engine in PRIVATE_ENGINES:
            count(site, site.remotes, flagged(site.names), engine=engine, epsilon=40)
        refused("the same analyst", site.remotes)
        refused("another analyst", second)
    with site.in_threads():
        refused("an analyst who waited for a restart", site.remotes)
    findings.note("daemons: a spent budget stayed spent, for both analysts and across a restart")


def _windows(workspace: Workspace, findings: Findings) -> None:
    eighth = RING // 8

    def ask(start: int, width: int) -> None:
        window: dict[str, Any] = {"window_start": start, "window_width_less_one": width - 1}
        with ScriptedAnalyst(site, 1, epsilon=1, delta=1e-9, **window) as analyst:
            analyst.start()

    with workspace.site({NAMES[0]: usual_rows()}, "[budget]\nepsilon = 1").in_threads() as site:
        ask(7 * eighth, 2 * eighth)
        # Each of these shares a single position with the first, which wraps round.
        for start, width in ((eighth - 1, eighth), (6 * eighth, eighth + 1)):
            text = "a window that overlaps a spent one was answered"
            findings.require(is_refused(partial(ask, start, width)), "refusal", text)
        ask(eighth, 6 * eighth)
    findings.note("daemon: windows that touch a spent one were refused, and a clear one answered")


def is_refused(ask: Callable[[], object]) -> bool:
    try:
        ask()
    except BudgetError:
        return True
    return False
