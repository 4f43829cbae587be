"""Sets up a whole federation in one folder, over files that are all on this machine."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hushcount.party import enrolment
from hushcount.party.folder import Folder, write
from hushcount.trial.daemons import free_addresses
from mpc.errors import InputError, printable, suggestion
from mpc.parties.address import Address
from mpc.parties.federation import Federation
from mpc.parties.identity import checked_name
from mpc.parties.ids import IdRule
from mpc.query.plan import MAX_EPSILON
from providers.loading import LoadOptions, Summary, load
from providers.policy import policy_text
from providers.server.daemon import sole_use
from providers.store.reader import Store

ANALYST = "analyst"


@dataclass(frozen=True)
class Sandbox:
    federation: Federation
    analyst: Folder
    providers: Mapping[str, Folder]
    summaries: Mapping[str, Summary]


def prepare(
    root: Path,
    sources: Mapping[str, str],
    options: LoadOptions,
    *,
    id_rule: IdRule | None = None,
    id_like: Sequence[str] | None = None,
    accept_ids: bool = False,
    accept_respelt: bool = False,
    id_bytes: str | None = None,
    id_mark: str | None = None,
    budget: float | None = None,
    allow_exact: bool = False,
    progress: Callable[[str, int, int | None], None] | None = None,
    loaded: Callable[[str, Summary], None] | None = None,
) -> Sandbox:
    """Run again on the same folder, it keeps the keys, the salt, the ledgers and the readings.

    `loaded` hears of each table at once: its warnings are given only once, and the next may fail.
    """
    if ANALYST in map(checked_name, sources):
        raise InputError(f"'{ANALYST}' is the name of the sandbox's analyst. Choose another.")
    if budget is not None and not (math.isfinite(budget) and 0 < budget <= MAX_EPSILON):
        raise InputError(f"--budget must be above 0 and at most {MAX_EPSILON:g}.")
    path = root / "federation.toml"
    earlier = enrolment.read_federation(path) if path.exists() else None
    folders = {name: Folder(root / name) for name in sources}
    analyst = Folder(root / ANALYST)
    for folder in folders.values():
        _check_ours(folder, earlier)

    wanted = [_address_in(earlier, name) for name in folders]
    parties = [
        enrolment.init(folder, name, address)
        for (name, folder), address in zip(folders.items(), free_addresses(wanted), strict=True)
    ]
    parties.append(enrolment.init(analyst, ANALYST, None))
    # Like its tables, a sandbox's examples are those of this run.
    draft = enrolment.federate(
        parties, earlier, population=1, id_rule=id_rule, id_like=id_like or ()
    )
    summaries = {}
    for name, source in sources.items():
        policy = folders[name].policy()
        try:
            summaries[name] = load(
                source,
                folders[name].store_path,
                replace(options, shared=len(sources) > 1),
                salt=draft.salt,
                id_rule=draft.id_rule,
                progress=progress,
                policy=policy,
                id_like=draft.id_like,
                accept_ids=accept_ids,
                accept_respelt=accept_respelt,
                id_bytes=id_bytes,
                id_mark=id_mark,
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if loaded:
            loaded(name, summaries[name])
    _check_matched(list(summaries.values()))
    population = _people_in_all(list(folders.values()))
    same_people = all(summary.people == population for summary in summaries.values())
    federation = replace(
        draft, population=max(population, 1), same_people=same_people and population > 0
    )
    write(path, federation.dump())
    for folder in (*folders.values(), analyst):
        enrolment.join(folder, federation)
    for folder in folders.values():
        _set_policy(folder, budget, allow_exact)
    return Sandbox(federation, analyst, folders, summaries)


def _check_matched(summaries: list[Summary]) -> None:
    """An option applies to the tables that have its column, and some table must."""
    for option, name in summaries[0].unmatched if summaries else ():
        if all((option, name) in summary.unmatched for summary in summaries):
            columns = [column for summary in summaries for column in summary.columns]
            raise InputError(
                f"{option}: there is no column '{printable(name)}' in any table. "
                f"{suggestion(name, columns)}"
            )


def _address_in(federation: Federation | None, name: str) -> Address | None:
    party = federation.providers.get(name) if federation else None
    return party.address if party else None


def _check_ours(folder: Folder, earlier: Federation | None) -> None:
    """A sandbox replaces data and policy, so it must keep off a running or a real provider."""
    if folder.lock_path.exists():
        with sole_use(folder.lock_path):
            pass
    if folder.federation_path.exists():
        joined = enrolment.read_federation(folder.federation_path)
        is_local = all(p.address and p.address.is_loopback for p in joined.providers.values())
        if earlier is None or joined.salt != earlier.salt or not is_local:
            raise InputError(
                f"{folder.path} belongs to a federation that is not this sandbox. Choose another "
                "folder for the sandbox."
            )


def _people_in_all(folders: list[Folder]) -> int:
    """Two IDs may share a position, so a provider's own count can be the larger."""
    seen, largest = np.empty(0, np.uint64), 0
    for folder in folders:
        with closing(Store(folder.store_path)) as store:
            positions = store.snapshot().positions()
        largest = max(largest, len(positions))
        if not np.array_equal(seen, positions):
            merged = np.sort(np.concatenate([seen, positions]))
            seen = merged[np.r_[True, merged[1:] != merged[:-1]]]
    return max(len(seen), largest)


def _set_policy(folder: Folder, budget: float | None, allow_exact: bool) -> None:
    """Changes only the lines that the flags stand for, so other edits are kept."""
    text = folder.policy_path.read_text("utf-8")
    wanted = policy_text(budget, allow_exact)
    for key in ("exact", *(("epsilon", "query_epsilon") if budget is not None else ())):
        line = re.compile(rf"^{key} *=.*$", re.MULTILINE)
        text = line.sub(line.findall(wanted)[0], text, count=1)
    write(folder.policy_path, text.encode())
