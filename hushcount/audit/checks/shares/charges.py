"""Whatever the shares engine releases is on the ledger, once, and a spent budget stops it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from hushcount.audit.checks.budget import is_refused
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import QUERY_DELTA, LocalFederation
from hushcount.audit.harness.patches import applied, skip, swap, wrap
from hushcount.audit.harness.questions import Question, aligning, finding, pieces_of, tabulating
from hushcount.audit.harness.scripted_analyst import count, flagged, objection
from hushcount.audit.harness.scripted_tasks import ScriptedTask, asked, served_pair
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.engines.shares import alignment
from mpc.errors import HushcountError, ProtocolError
from mpc.messages import shares_wire
from providers.accounts.ledger import Ledger
from providers.queries.tasks.aligning import AlignSession
from providers.queries.tasks.finding import ValuesSession
from providers.queries.tasks.tabulating import TableSession

_EAST, _NORTH = NAMES[:2]
_EPSILON = 8


def check(effort: Effort) -> Check:
    unpaid = [
        Twin("an alignment that is refunded", "an alignment", [skip(AlignSession, "_pay")]),
        Twin("found values that are refunded", "finding values", [skip(ValuesSession, "_pay")]),
        Twin("a table that is refunded", "a table", [skip(TableSession, "_pay")]),
    ]
    again = Twin("fresh noise for each release", "again", [wrap(TableSession, "release", _again)])
    unmetered = skip(Ledger, "_refuse_overspending")
    return Check(
        "charges",
        "Alignments, found values and tables are all paid for, within the budget.",
        "Read daemons' ledgers after each kind of task, after an alignment that broke off, and "
        "after a table that was never released. Asked for a release early, and twice. Then used up "
        "δ and ε, and asked again, also after a restart and on lists.",
        [
            Probe(_bills, unpaid),
            Probe(_releases, [again]),
            Probe(_exhaustion, [Twin("a ledger that refuses nothing", "refusal", [unmetered])]),
        ],
    )


def _bills(workspace: Workspace, findings: Findings) -> None:
    site = workspace.shared(served_pair)

    def charged(what: str, action: Callable[[], Any], *due: float) -> Any:
        before, result = list(map(site.spent, site.names)), action()
        for name, earlier, owed in zip(site.names, before, due, strict=True):
            paid = site.spent(name) - earlier
            text = f"{what} cost {name} ε = {float(paid):g}, where {owed:g} was due"
            findings.require(paid == Fraction(owed), what, text)
        return result

    lining_up = aligning(site.names).but(epsilon=float(_EPSILON))
    replies = charged("an alignment", partial(asked, site, lining_up), _EPSILON, _EPSILON)
    charged("finding values", partial(asked, site, finding(_EAST, ("flag", "note"))), 1, 0)
    held = shares_wire.decode_held(replies[0].aligned)
    table = tabulating({_EAST: 2, _NORTH: 2}, pieces_of(held))
    charged("a table", partial(asked, site, table), 1, 1)
    is_silent = charged("a table with no release", partial(_unreleased, site, table), 0, 0)
    findings.require(is_silent, "early", "a table that cost nothing gave figures")
    broken = partial(_broken_off, site, lining_up)
    charged("an alignment that broke off at its look-ups", broken, _EPSILON, _EPSILON)
    findings.note(
        "each task cost its ε, and so did an alignment that broke off. A table that was not "
        "released cost nothing, and gave nothing"
    )


def _unreleased(site: LocalFederation, table: Question) -> bool:
    with ScriptedTask(site, table) as analyst:
        analyst.run()
    heard = (reply for tap in analyst.taps.values() for reply in tap.heard)
    return not any(reply.HasField("figures") for reply in heard)


def _broken_off(site: LocalFederation, question: Question) -> None:
    def broken(*_: object) -> None:
        raise ProtocolError("the link broke")

    with applied(swap(alignment._Lists, "looked_up", broken)), suppress(HushcountError):
        asked(site, question)


def _releases(workspace: Workspace, findings: Findings) -> None:
    site, table = workspace.shared(served_pair), tabulating({_EAST: 2})
    with ScriptedTask(site, table) as analyst:
        analyst.keys()
        wrong = objection(analyst.release)
        findings.require(not wrong, "early", f"a release before the run {wrong}")
    before = site.spent(_EAST)
    with ScriptedTask(site, table) as analyst:
        analyst.run()
        analyst.release()
        wrong = objection(analyst.release)
        findings.require(not wrong, "again", f"a second release of one table {wrong}")
    text = "a table that failed after its release was refunded"
    findings.require(site.spent(_EAST) - before == 1, "refund", text)
    findings.note("a release was refused before its run, and a second time, with no refund")


def _exhaustion(workspace: Workspace, findings: Findings) -> None:
    budget = f"epsilon = {_EPSILON + 3}\ndelta = {2 * QUERY_DELTA}\nquery_delta = {QUERY_DELTA}"
    policy = f"[budget]\n{budget}\nquery_epsilon = {_EPSILON}"
    site = workspace.site(dict.fromkeys(NAMES[:2], usual_rows()), policy)
    values, table = finding(_EAST, ("flag",)), tabulating({_EAST: 2})

    def refused(what: str, ask: Callable[[], object]) -> None:
        findings.require(is_refused(ask), "refusal", f"{what} went on past the budget")

    with site.in_threads():
        asked(site, aligning(site.names).but(epsilon=float(_EPSILON)))
        asked(site, values)
        refused("finding values, with no δ left,", partial(asked, site, values))
        refused("aligning", partial(asked, site, aligning(site.names).but(epsilon=1.0)))
        refused(
            "a count on lists", partial(count, site, site.remotes, flagged(site.names), epsilon=1)
        )
        asked(site, table.but(epsilon=2.0))
        refused("a table", partial(asked, site, table.but(epsilon=0.001)))
    with site.in_threads():
        refused("a table after a restart", partial(asked, site, table.but(epsilon=0.001)))
    findings.note("with δ spent only a table was answered, and with ε spent not even that")


def _again(real: Callable[[TableSession], object], session: TableSession) -> object:
    figures, session._due = real(session), "release"
    return figures
