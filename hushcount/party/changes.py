"""Puts loads, and changes of policy, federation and dictionary, in a provider's audit log.

A command records what it does. The daemon records what it starts with, where that differs from the
log's last word on it, and so notices an edit by hand. No line holds an ID, a value from the data or
a number of people: not even the population, which under `same_people` is the table's size.
"""

from __future__ import annotations

import glob
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hushcount.party.folder import Folder
from hushcount.party.records import Records, record
from mpc.errors import InputError, printable
from mpc.parties.federation import Federation
from mpc.query.dictionary import Dictionary
from providers.policy import Policy

if TYPE_CHECKING:
    from providers.store.layout import StoreInfo

#: An event's `settings`, by dotted name.
Settings: TypeAlias = dict[str, Any]

DAEMON = "serve"


def policy_settings(policy: Policy) -> Settings:
    return dict(_flattened(policy.model_dump(mode="json", exclude_none=True)))


def federation_settings(federation: Federation) -> Settings:
    parties = {
        f"party.{party.name}": f"{party.address or party.role} {party.certificate.fingerprint}"
        for party in federation.parties
    }
    rules = {"same_people": federation.same_people, "id_rule": federation.id_rule.value}
    return {"fingerprint": federation.fingerprint, **rules, **parties}


def dictionary_settings(dictionary: Dictionary) -> Settings:
    """Digests, so that a value that is taken out of the dictionary is not left in the log."""

    def digest(value: object) -> str:
        return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]

    settings = {f"columns.{name}": digest(e.to_dict()) for name, e in dictionary.columns.items()}
    if dictionary.rows_per_person:
        settings["rows_per_person"] = digest(dictionary.rows_per_person)
    return settings


def settings_of(
    federation: Federation, policy: Policy, dictionary: Dictionary
) -> dict[str, Settings]:
    """By event, all that takes effect when the daemon starts."""
    return {
        "federation": federation_settings(federation),
        "policy": policy_settings(policy),
        "dictionary": dictionary_settings(dictionary),
    }


def since_last_start(records: Records, now: Mapping[str, Settings]) -> dict[str, Settings]:
    """Of each that has changed, what it was. Empty if no log here shows a start."""
    if last_served(records, "policy") is None:
        return {}
    before = {event: last_served(records, event) or {} for event in now}
    return {event: old for event, old in before.items() if old != now[event]}


def last_served(records: Records, event: str) -> Settings | None:
    entry = records.latest(event, DAEMON)
    settings = entry.facts.get("settings") if entry else None
    return settings if isinstance(settings, dict) else None


def differences(old: Settings, new: Settings) -> list[str]:
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def in_words(old: Settings, new: Settings) -> str:
    def shown(settings: Settings, name: str) -> str:
        return json.dumps(settings[name], ensure_ascii=False) if name in settings else "unset"

    parts = (f"{n} from {shown(old, n)} to {shown(new, n)}" for n in differences(old, new))
    return printable("; ".join(parts), 1000)


def record_start(
    folder: Folder, records: Records, now: Mapping[str, Settings], load: Mapping[str, Any]
) -> str | None:
    """Returns a warning if the policy has changed since the last start."""
    warning = None
    for event, settings in now.items():
        old = last_served(records, event)
        if settings != (old or {}):
            changed = None if old is None else differences(old, settings)
            record(folder, event, DAEMON, changed=changed, settings=settings)
            if event == "policy" and old:
                warning = f"the policy has changed since the last start: {in_words(old, settings)}"
    last = records.latest("loaded")
    if last is None or last.facts.get("load") != load["load"]:
        record(folder, "loaded", DAEMON, **load)
    return warning


def record_load(folder: Folder, source: str, *others: str) -> list[str]:
    """This and the next two follow an act that cannot be undone, so they only return warnings."""
    from providers.store.reader import Store

    def write() -> None:
        with closing(Store(folder.store_path)) as store:
            facts = load_facts(store.snapshot().info, folder.policy())
        # A database's URL may hold a password.
        is_local = Path(source).exists() or any(glob.iglob(source, recursive=True))  # noqa: PTH207
        where = str(Path(source).absolute()) if is_local else "a database"
        where += f" and {len(others):,} more" if others else ""
        record(folder, "loaded", "load", source=where, **facts)

    return _tried(write)


def record_join(folder: Folder, federation: Federation) -> list[str]:
    settings = federation_settings(federation)
    return _tried(lambda: record(folder, "federation", "join", settings=settings))


def record_publishing(folder: Folder, dictionary: Dictionary) -> list[str]:
    settings = dictionary_settings(dictionary)
    return _tried(lambda: record(folder, "dictionary", "publish", settings=settings))


def _tried(write: Callable[[], object]) -> list[str]:
    try:
        write()
    except InputError as error:
        return [f"This is done, but is not in the audit log until the daemon next starts: {error}"]
    return []


def load_facts(info: StoreInfo, policy: Policy) -> dict[str, Any]:
    """A withheld column's name may be one person's, so only those on offer are named."""
    return {"load": info.load_id, "columns": list(policy.offered(info))}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
