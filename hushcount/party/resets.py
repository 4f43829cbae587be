"""Signs that a provider's files were copied into a new folder, whose `init` began it afresh."""

from __future__ import annotations

from typing import NamedTuple

from hushcount.party import changes
from hushcount.party.enrolment import read_card
from hushcount.party.folder import Folder
from hushcount.party.records import Records
from mpc.errors import InputError
from providers.accounts.ledger import Ledger
from providers.policy import policy_text


class Reset(NamedTuple):
    words: str
    stops_start: bool


def suspected_reset(folder: Folder, records: Records, ledger: Ledger) -> Reset | None:
    """Bring the ledger level with the log first."""
    if not ledger.query_ids():
        return _of_the_ledger(folder)
    has_queries = records.latest("asked") is not None
    if has_queries and changes.last_served(records, "policy") is not None:
        return None  # the daemon compares the policy with the log's
    path, last = folder.policy_path, ledger.last_charged()
    if last is None or path.stat().st_mtime <= last or path.read_bytes() != policy_text().encode():
        return None
    words = (
        f"{path} is the default policy, and is newer than the ledger's charges, so it may not be "
        "the one that they were made under. It offers every column. Put your own policy back, or "
        "edit this one; if it is right as it is, add a comment to it."
    )
    # With queries in its log, the folder may be whole, and only copied since release 0.2 ran.
    return Reset(words, stops_start=not has_queries)


def _of_the_ledger(folder: Folder) -> Reset | None:
    """`init` writes the card with the key and the ledger, and only `rekey` parts it from them."""
    identity = folder.identity()
    try:
        card = read_card(folder.card_path(identity.name))
    except InputError:
        return None
    if card.certificate == identity.certificate or folder.next_key_path.exists():
        return None
    words = (
        f"the ledger is empty, and {folder.key_path} is not the key that was made with it, so the "
        "budget and the policy may have begun again. Use `hushcount restore`, or put that key's "
        "own ledger and policy here. Failing both, check the policy, and run `hushcount budget "
        "--write-off` with the most that can have been spent, or with 0 if nothing was."
    )
    return Reset(words, stops_start=False)
