"""Drafts a provider's dictionary from its data, and says where the data has outgrown one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hushcount.party.folder import Folder, write
from mpc.errors import InputError, printable
from mpc.query.dictionary import MAX_BYTES, Dictionary, size_of
from mpc.query.predicate import no_such_column
from mpc.query.schema import Schema
from providers.publishing.document import unserved
from providers.publishing.drafting import ColumnDraft, RowsDraft, draft_column, draft_rows, outgrown
from providers.publishing.facts import facts_of
from providers.publishing.writing import new_text, with_columns


@dataclass(frozen=True)
class Drafted:
    columns: Sequence[ColumnDraft]
    #: Why each of the others was passed over.
    skipped: Sequence[str]
    before: Dictionary
    after: Dictionary
    #: Only for a new file.
    rows: RowsDraft | None


def publish(
    folder: Folder, names: Sequence[str] | None, *, with_rare: bool = False, afresh: bool = False
) -> Drafted:
    """With no names, every offered column that can be. The file that is replaced is kept beside."""
    path, before = folder.dictionary_path, Dictionary() if afresh else folder.dictionary()
    drafts, skipped = [], []
    with facts_of(folder.store_path) as facts:
        offered = folder.policy().offered(facts.info)
        chosen = (
            offered if names is None else [_named(n, offered, facts.info.columns) for n in names]
        )
        room = MAX_BYTES - sum(size_of(n, e) for n, e in before.columns.items() if n not in chosen)
        for name in dict.fromkeys(chosen):
            try:
                draft = draft_column(facts, name, with_rare)
                if (size := size_of(name, draft.entry)) > room:
                    raise InputError(f"'{printable(name)}' would take it past {MAX_BYTES:,} bytes")
            except InputError as error:
                if names is not None:
                    raise InputError(
                        f"{error}, so it cannot be drafted. Leave it out, or write its entry in "
                        f"{path} by hand. Nothing was changed."
                    ) from None
                skipped.append(str(error))
            else:
                drafts.append(draft)
                room -= size
        earlier = path.read_bytes() if path.exists() else None
        rows = draft_rows(facts) if afresh or earlier is None else None
    try:
        text = with_columns(new_text(rows).encode() if rows else earlier or b"", drafts)
    except InputError as error:
        raise InputError(f"cannot add to {path}: {error}. Edit it by hand.") from None
    if earlier not in (None, text):
        write(path.with_suffix(".toml.old"), earlier or b"", 0o600)
    # Its comments name rare values.
    write(path, text, 0o600)
    return Drafted(drafts, skipped, before, folder.dictionary(), rows)


def shortfalls(folder: Folder) -> list[str]:
    """Where the dictionary and the loaded data disagree. For the operator's eyes only."""
    if (dictionary := folder.dictionary()) == Dictionary():
        return []
    with facts_of(folder.store_path) as facts:
        offered = folder.policy().offered(facts.info)
        return [*unserved(dictionary, offered), *outgrown(facts, dictionary.fitted(offered)[0])]


def warnings_after_load(folder: Folder) -> list[str]:
    """The load stands, whatever is wrong with the dictionary."""
    try:
        return shortfalls(folder)
    except InputError as error:
        return [str(error)]


def _named(name: str, offered: Schema, loaded: Schema) -> str:
    folded = {each.casefold(): each for each in loaded}
    found = name if name in loaded else folded.get(name.casefold())
    if found is None:
        raise InputError(no_such_column(name, offered))
    if found not in offered:
        raise InputError(
            f"the policy does not offer '{printable(found)}', so it cannot be published. Add it to "
            "allow.columns first."
        )
    return found
