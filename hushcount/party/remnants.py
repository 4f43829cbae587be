"""A provider's folder that has lost its policy, as after copying back only its key and ledger.

The default policy offers every column, and may allow more than the lost one did. So it is never put
in the lost one's place unless the operator says so.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from mpc.errors import InputError

if TYPE_CHECKING:
    from hushcount.party.folder import Folder

_CLOSED = """\
# This provider's own policy was lost, so this one allows nothing. Set `epsilon` and `columns` as
# they were, and check every other setting: the analysts' own limits, and who may ask, are lost too.
"""

CLOSED_NOTICE = (
    "The policy was missing, so the new provider.toml allows nothing. Set its budget, columns and "
    "analysts as they were. Then run `hushcount join`, `hushcount load` and `hushcount doctor`. If "
    "the ledger is an old copy, put the newer audit.log beside it, or allow for what was spent "
    "since with `hushcount budget --write-off`.\n"
)


def has_lost_policy(folder: Folder) -> bool:
    signs = (folder.ledger_path, folder.log_path, folder.store_path)
    return not folder.policy_path.exists() and any(path.exists() for path in signs)


def was_in_use(folder: Folder) -> bool:
    return folder.key_path.exists() or has_lost_policy(folder)


def lost_policy(folder: Folder) -> InputError:
    return InputError(
        f"{folder.path} is a provider's folder, but its policy, {folder.policy_path.name}, is "
        "missing. Put that file back, or use `hushcount restore` if you have a backup. Failing "
        f"both, run `hushcount init NAME --provider HOST:PORT --dir {folder.path}`: it keeps the "
        "key and the ledger, and writes a policy that allows nothing until you edit it."
    )


def check_policy_is_there(folder: Folder) -> None:
    if has_lost_policy(folder):
        raise lost_policy(folder)


def role_of(folder: Folder, name: str) -> str | None:
    """None if the folder holds only a key, which does not say."""
    from mpc.parties.federation import Federation, Party

    if folder.policy_path.exists() or has_lost_policy(folder):
        return "provider"
    try:
        if folder.federation_path.exists():
            parties = Federation.parse(folder.federation_path.read_bytes()).parties
            return next((party.role for party in parties if party.name == name), "analyst")
        if folder.card_path(name).exists():
            return Party.parse_card(folder.card_path(name).read_bytes()).role
    except InputError:
        return "analyst"
    return None


def closed_policy() -> bytes:
    from providers.policy import policy_text

    text = re.sub(r"(?m)^epsilon = .*$", "epsilon = 0.0", policy_text(), count=1)
    return (_CLOSED + re.sub(r"(?m)^# columns = .*$", "columns = []", text, count=1)).encode()


def doubt_about_policy(folder: Folder, last_charged: float | None) -> str | None:
    """For a ledger whose audit log names no policy: it may have been copied into a new folder."""
    from providers.policy import policy_text

    path = folder.policy_path
    if last_charged is None or path.stat().st_mtime <= last_charged:
        return None
    if path.read_bytes() != policy_text().encode():
        return None
    return (
        f"{path} is the default policy, and is newer than the ledger's charges, so it may not be "
        "the one that they were made under. It offers every column. Put your own policy back, or "
        "edit this one; if it is right as it is, add a comment to it."
    )
