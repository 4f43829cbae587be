"""A provider's folder that has lost files, as after copying back only its key and ledger.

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

NEW_LEDGER_NOTICE = (
    "warning: this folder has been in use, but its ledger was missing, so the new one is empty. "
    "The daemon carries over what any audit log here shows. Allow for all other spending with "
    "`hushcount budget --write-off`, or put the old ledger in its place.\n"
)


def has_lost_ledger(folder: Folder) -> bool:
    signs = (folder.log_path, folder.store_path, folder.lock_path)
    return not folder.ledger_path.exists() and any(path.exists() for path in signs)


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
