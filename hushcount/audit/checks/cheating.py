"""An analyst who breaks the rules gets no release that is not paid for, and no smaller noise."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, Check, Findings, Probe, Twin
from hushcount.audit.harness.local_federation import (
    POPULATION,
    QUERY_DELTA,
    QUERY_EPSILON,
    LocalFederation,
)
from hushcount.audit.harness.patches import Patch, skip, swap, wrap
from hushcount.audit.harness.scripted_analyst import EPSILON, ScriptedAnalyst, objection
from hushcount.audit.harness.workspace import Workspace
from mpc.messages.mailbox import Mailbox
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, SMALLEST_SAMPLE
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.terms import Terms
from mpc.wire import hushcount_pb2 as wire
from providers.accounts.ledger import Charge, Ledger
from providers.queries.counting import CountingSession

_NONSENSE = (0.0, -1.0, math.nan, math.inf, -math.inf, 5e-324)

_EXTREMES: list[dict[str, Any]] = [
    {"epsilon": math.nextafter(QUERY_EPSILON, math.inf)},
    *({"epsilon": value} for value in (*_NONSENSE, 1e300)),
    {"epsilon": 1e-9, "delta": 1e-12},
    *({"delta": value} for value in (*_NONSENSE, 1.0, math.nextafter(QUERY_DELTA, 1))),
    {"window_width_less_one": 0},
    {"window_start": RING - 1, "window_width_less_one": RING * SMALLEST_SAMPLE // POPULATION - 2},
    {"no_noise": True},
    {"no_noise": True, "epsilon": 1e-9},
    {"engine": "plain"},
    {"engine": "plain", "no_noise": True},
    {"engine": "paillier", "key_bits": 256},
]


def check(effort: Effort) -> Check:
    def refused(
        cheat: Callable[[LocalFederation, str], None], what: str, flaw: str, patch: Patch
    ) -> Probe:
        return Probe(partial(_refused, cheat, what), [Twin(flaw, "gain", [patch])])

    any_order = wrap(
        Mailbox, "message", lambda f, box, sender, _, limit: f(box, sender, None, limit)
    )
    any_step = swap(CountingSession, "_checked_members", lambda _, names: tuple(names))
    any_move = swap(CountingSession, "_move", lambda session, *_, **__: session._open())
    return Check(
        "cheating",
        "An analyst who lies, repeats or walks away gains nothing.",
        "Against real daemons, by both engines: told providers different plans and orders; "
        "repeated, skipped and reordered steps; repeated a census and a query ID; closed or "
        "dropped a query in mid-step; and asked for extreme ε, δ, windows, keys and exact answers.",
        [
            refused(
                _plans, "different plans", "unsigned plans", swap(Plan, "digest", lambda _: b"")
            ),
            refused(_orders, "different orders", "orders left unchecked", any_order),
            refused(_step_again, "a repeated step", "steps that may repeat", any_step),
            Probe(partial(_refused, _skipped_step, "a skipped step")),
            Probe(partial(_refused, _new_order, "an order that changes between steps")),
            refused(_census_again, "a repeated census", "moves left unchecked", any_move),
            refused(
                _id_again, "a repeated query ID", "IDs forgotten", wrap(Ledger, "charge", _forget)
            ),
            Probe(
                _walk_away,
                [
                    Twin(
                        "a step charged only at its end",
                        "refund",
                        [wrap(CountingSession, "step", _late)],
                    ),
                    Twin("no charge before the release", "early", [skip(Ledger, "charge")]),
                ],
            ),
            Probe(
                _extremes, [Twin("a policy that is ignored", "gain", [skip(Terms, "objection")])]
            ),
        ],
    )


def _refused(
    cheat: Callable[[LocalFederation, str], None],
    what: str,
    workspace: Workspace,
    findings: Findings,
) -> None:
    for engine in PRIVATE_ENGINES:
        wrong = objection(partial(cheat, workspace.threads, engine))
        findings.require(not wrong, "gain", f"{engine}: a query with {what} {wrong}")
    findings.note(f"refused: {what}")


def _plans(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 2, engine) as analyst:
        other = analyst.opening()
        other.plan.epsilon /= 2
        analyst.start({analyst.names[1]: other})


def _orders(site: LocalFederation, engine: str) -> None:
    """Orders under which a provider that did not check would go on, and not just wait."""
    with ScriptedAnalyst(site, 3 if engine == "commutative" else 2, engine) as analyst:
        first, second, *others = analyst.names
        analyst.start()
        analyst.send(first, step=wire.Step(members=(first, second)))
        if others:
            _begin(analyst, second, (first, *others, second))
        else:
            analyst.send(second, step=wire.Step(members=(second, first)))
            analyst.expect(first, "report")


def _step_again(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 2, engine) as analyst:
        analyst.start()
        analyst.step(*analyst.names)
        _begin(analyst, analyst.names[0], analyst.names)


def _skipped_step(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 3, engine) as analyst:
        analyst.start()
        _begin(analyst, analyst.names[0], analyst.names)


def _new_order(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 3, engine) as analyst:
        first, second, third = analyst.names
        analyst.start()
        analyst.step(first, second)
        _begin(analyst, first, (first, third, second))


def _census_again(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 2, engine) as analyst:
        endorsements = analyst.roster(analyst.open())
        analyst.census(endorsements)
        analyst.census(endorsements)


def _id_again(site: LocalFederation, engine: str) -> None:
    with ScriptedAnalyst(site, 1, engine) as first:
        first.start()
    with ScriptedAnalyst(site, 1, engine, query_id=first.plan.query_id) as second:
        second.start()


def _begin(analyst: ScriptedAnalyst, name: str, members: tuple[str, ...]) -> None:
    """Ask one provider alone for a step, and return once it has sent its first chunk."""
    heard = analyst.taps[name].heard
    before = len(heard)
    analyst.send(name, step=wire.Step(members=members))
    analyst.wait_until(lambda: any(reply.HasField("parcel") for reply in heard[before:]))


def _walk_away(workspace: Workspace, findings: Findings) -> None:
    site = workspace.threads
    name = site.names[0]
    for engine in PRIVATE_ENGINES:
        for how in ("closed", "dropped"):
            before = site.spent(name)
            with ScriptedAnalyst(site, 2, engine) as analyst:
                offers = analyst.open()
                text = f"{engine}: the whole charge is not on disk before the first release"
                findings.require(site.spent(name) - before == EPSILON, "early", text)
                analyst.census(analyst.roster(offers))
                _begin(analyst, name, analyst.names)
                if how == "dropped":
                    analyst.taps[name].cancel()
                else:
                    analyst.send(name, close=wire.Nothing())
                    analyst.send(name, close=wire.Nothing())
                analyst.wait_until(partial(_has_ended, site, name, analyst), despite_failure=True)
            charged = site.spent(name) - before
            text = f"{engine}: a query {how} in mid-step cost ε = {charged}, and not {EPSILON:g}"
            findings.require(charged == EPSILON, "refund", text)
    findings.note("charged in full: a query closed or dropped in mid-step")


def _has_ended(site: LocalFederation, name: str, analyst: ScriptedAnalyst) -> bool:
    """The audit log says so once the ledger is settled."""
    *lines, _ = site.folders[name].log_path.read_text().split("\n")
    ours = (json.loads(line) for line in lines if analyst.plan.query_id.hex() in line)
    return any(entry["event"] != "asked" for entry in ours)


def _extremes(workspace: Workspace, findings: Findings) -> None:
    site = workspace.threads
    before = site.spent(site.names[0])

    def ask(terms: dict[str, Any]) -> None:
        with ScriptedAnalyst(site, 1, **terms) as analyst:
            analyst.open()

    for terms in _EXTREMES:
        wrong = objection(partial(ask, terms))
        findings.require(not wrong, "gain", f"a plan with {terms} {wrong}")
    findings.require(site.spent(site.names[0]) == before, "gain", "a refused plan was charged")
    findings.note(f"refused, at no charge: {len(_EXTREMES)} extreme plans")


def _forget(charge: Callable[..., None], ledger: Ledger, entry: Charge) -> None:
    charge(ledger, replace(entry, query_id=os.urandom(QUERY_ID_BYTES)))


def _late(step: Callable[..., wire.Report], session: CountingSession, names: Any) -> wire.Report:
    so_far: Cost = session._spent
    close = session.close
    vars(session)["close"] = lambda: close() and so_far
    report = step(session, names)
    del vars(session)["close"]
    return report
