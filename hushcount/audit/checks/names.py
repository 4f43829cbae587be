"""A column's name does not come from one person's record."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.reloads import NAME, Reloaded, reloaded
from hushcount.audit.harness.scripted_analyst import ScriptedAnalyst
from hushcount.audit.harness.workspace import Workspace
from mpc.errors import HushcountError
from mpc.query.predicate import Compare, Operator
from mpc.query.schema import Schema
from providers.loading import names
from providers.policy import Policy
from providers.store.layout import StoreInfo

_SECRET = "dx_hiv"


def check(effort: Effort) -> Check:
    people, rows = effort.pick((60, 100), (300, 9_000), (300, 9_000))
    unsorted = wrap(Policy, "offered", _in_the_first_records_order)
    return Check(
        "names",
        "A column's name does not come from one person's record.",
        f"Loaded {people} people as JSON into a running daemon, with and without one more, whose "
        f"{rows:,} records come first and have a key of their own. Compared the columns, their "
        "order, and the refusals of the name and of a near miss. Did the same for a value under "
        "no heading. Then offered the key, and took the person away.",
        [
            Probe(
                partial(_compare, people, rows),
                [
                    Twin(
                        "every key offered", "shown", [swap(names, "is_withheld", lambda *_: False)]
                    ),
                    Twin("columns in the first record's order", "shown", [unsorted]),
                    Twin(
                        "a name that leaves with its person",
                        "vanished",
                        [swap(names, "carried_names", lambda *_: [])],
                    ),
                ],
            )
        ],
    )


def _compare(people: int, rows: int, workspace: Workspace, findings: Findings) -> None:
    usual = [{"id": f"p{n}", "age": n, "town": "Rome"} for n in range(people)]
    odd = {"id": "odd", "town": "Rome", "age": 1, "dx": {"hiv": True}}
    without, having = (
        "\n".join(map(json.dumps, records)).encode() for records in (usual, [*[odd] * rows, *usual])
    )
    grid = "id,age,town,\n" + "".join(f"p{n},{n},Rome,\n" for n in range(people))
    with reloaded(workspace) as provider:
        provider.load(without, afresh=True)
        before = _seen(provider)
        text = "the keys that everyone has were not offered"
        findings.require([name for name, _ in provider.columns()] == ["age", "town"], "blind", text)
        for content, afresh, name in (
            (having, False, _SECRET),
            (f"{grid}odd,1,Rome,yes\n".encode(), True, "column_4"),
            (having, True, _SECRET),
        ):
            said = provider.load(content, afresh=afresh)
            text = f"an analyst could tell that one person has {name}"
            findings.require(_seen(provider) == before, "shown", text)
            text = f"the operator was not told that {name} is withheld"
            findings.require(name in said and "--offer" in said, "silent", text)
        provider.load(having, offer=(_SECRET,))
        offered = provider.columns()
        text = "the column could not be asked about once the operator had named it"
        findings.require(provider.count(f"{_SECRET} = TRUE") == 1, "blind", text)
        provider.load(without)
        text = "an offered column vanished with the one person who had it"
        findings.require(provider.columns() == offered, "vanished", text)
    findings.note("the columns and refusals were the same with and without the person")


def _seen(provider: Reloaded) -> list[object]:
    """The columns, and the daemon's own answer to conditions that no coordinator would send."""
    seen: list[object] = [provider.columns()]
    for name in (_SECRET, "dx_hi", "column_4"):
        try:
            with ScriptedAnalyst(provider.site, 1) as script:
                script.open({NAME: script.opening(Compare(name, Operator.EQUAL, True))})
            seen.append("accepted")
        except HushcountError as error:
            seen.append(str(error))
    return seen


def _in_the_first_records_order(
    real: Callable[[Policy, StoreInfo], Schema], policy: Policy, info: StoreInfo
) -> Schema:
    return real(policy, replace(info, keyed=False))
