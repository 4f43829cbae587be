"""The policy, and the store and the dictionary against it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from hushcount.doctor.findings import FAILED, OK, SKIPPED, WARNING, Finding
from hushcount.party.folder import Folder
from hushcount.party.publishing import shortfalls
from mpc.errors import InputError
from mpc.parties.federation import Federation
from mpc.privacy.window import WHOLE
from mpc.query.dictionary import Dictionary
from mpc.query.schema import ColumnType
from providers.loading.ids.reloads import doubts_about
from providers.loading.summary import Remarks
from providers.loading.timing import Spread, remark_on_timing
from providers.loading.witnesses import Example
from providers.loading.writer import Census
from providers.policy import Policy
from providers.queries.provider import check_fit
from providers.store.reader import Snapshot, Store
from providers.store.scan import Scan

_EDIT = "Correct provider.toml, and restart the daemon."
_MOST_ARC_BITS = 20


def check_policy(policy: Policy, federation: Federation) -> Iterator[Finding]:
    budget, faults = policy.budget, []
    try:
        # The columns are for the store's check.
        policy.check_names(federation, dict.fromkeys(policy.allow.columns or (), ColumnType.TEXT))
    except InputError as error:
        cause, _, hint = str(error).partition("federation. ")
        faults.append(Finding("policy", FAILED, f"{cause}federation", f"{hint} {_EDIT}"))
    if policy.allow.exact:
        found = "it allows exact answers, so analysts can learn who is in the data"
        step = "Unless the data is not confidential, set `exact = false`, and restart the daemon."
        faults.append(Finding("policy", WARNING, found, step))
    if not budget.epsilon or policy.allow.analysts == []:
        step = "Set `budget.epsilon`, `allow.analysts` and `allow.columns`, and restart the daemon."
        faults.append(Finding("policy", WARNING, "it allows no query", step))
    found = f"a budget of ε = {budget.epsilon:g} and δ = {budget.delta:g}, renew = {budget.renew}"
    yield from faults or [Finding("policy", OK, found)]


def check_store(folder: Folder, policy: Policy, federation: Federation) -> Iterator[Finding]:
    with closing(Store(folder.store_path)) as store:
        info = (snapshot := store.snapshot()).info
        check_fit(info, federation)
        anyone = policy.model_copy(
            update={
                "allow": policy.allow.model_copy(update={"analysts": None}),
                "budget": policy.budget.model_copy(update={"analysts": {}}),
            }
        )
        try:
            anyone.check_names(federation, info.columns)
        except InputError as error:
            cause, _, hint = str(error).partition("does not have. ")
            yield Finding("store", FAILED, f"{cause}does not have", f"{hint} {_EDIT}")
            return
        beyond = _beyond_timing(snapshot, policy, federation.population)
    offered = f"it offers {len(policy.offered(info)):,} of its {len(info.columns):,} columns"
    faults = [Finding.worded("store", FAILED, each, _EDIT) for each in beyond]
    doubts = doubts_about(folder.store_path, federation)
    faults += [Finding.worded("store", WARNING, each, "Load the data again.") for each in doubts]
    yield from faults or [
        Finding("store", OK, f"it fits the federation and the policy, and {offered}")
    ]


def check_dictionary(folder: Folder, dictionary: Dictionary) -> Iterator[Finding]:
    if dictionary == Dictionary():
        yield Finding("dictionary", OK, "nothing is published")
    elif not folder.store_path.exists():
        yield Finding("dictionary", SKIPPED, "it needs the data")
    else:
        step = "Correct dictionary.toml, and restart the daemon."
        faults = [Finding.worded("dictionary", WARNING, each, step) for each in shortfalls(folder)]
        yield from faults or [Finding("dictionary", OK, "it fits the data and the policy")]


def _beyond_timing(snapshot: Snapshot, policy: Policy, population: int) -> list[str]:
    """What `load` would say of this table under today's policy. It reads a slice at a time."""
    bits = min(population.bit_length(), _MOST_ARC_BITS)
    offered = policy.offered(snapshot.info)
    texts = [name for name, kind in offered.items() if kind is ColumnType.TEXT]
    by_arc, most_rows = np.zeros(1 << bits, np.int64), 0
    for rows in snapshot.scan(WHOLE, Scan()):
        arcs = (rows.positions >> np.uint64(64 - bits)).astype(np.int64)
        np.add.at(by_arc, arcs, 1)
        most_rows = int(np.diff(rows.firsts, append=len(arcs)).max(initial=most_rows))
    longest = {}
    for name in texts:
        slices = (rows.raw[0] for rows in snapshot.scan(WHOLE, Scan(raw=(name,))))
        values = (value for texts, known in slices for value in texts[known])
        longest[name] = Example("one row", max(values, key=len, default=""))
    census, remarks = Census(snapshot.info.people, 0, most_rows), Remarks()
    remark_on_timing(policy.timing, census, Spread(by_arc, population), longest, remarks)
    return remarks.warnings
