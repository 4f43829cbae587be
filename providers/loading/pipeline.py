"""A load from start to finish."""

from __future__ import annotations

import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import duckdb

from mpc.crypto.workers import Workers
from mpc.errors import InputError, printable
from mpc.parties.ids import IdRule
from mpc.query.schema import ColumnType
from providers.loading.earlier import read_earlier
from providers.loading.ids.hashing import Hasher
from providers.loading.ids.marks import mark_for
from providers.loading.ids.reloads import are_unmoved, compare
from providers.loading.ids.spelling import spellers_of
from providers.loading.names import remark_on_changes
from providers.loading.options import LoadOptions
from providers.loading.scratch import publish, scratch_beside
from providers.loading.sources.opening import open_source
from providers.loading.summary import Remarks, Summary, counted
from providers.loading.survey import Batch, Survey
from providers.loading.timing import Spread, remark_on_timing
from providers.loading.writer import Census, Writer
from providers.policy import Policy
from providers.store.layout import SPELLING, StoreInfo, placement

#: The phase, the rows done, and the rows in all where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def load(
    source: str | Sequence[str],
    target: Path,
    options: LoadOptions,
    *,
    salt: bytes,
    id_rule: IdRule,
    population: int | None = None,
    same_people: bool = False,
    workers: Workers | None = None,
    progress: Progress | None = None,
    policy: Policy | None = None,
    id_like: Sequence[str] = (),
    accept_ids: bool = False,
    id_bytes: str | None = None,
    id_mark: str | None = None,
    accept_respelt: bool = False,
) -> Summary:
    """Replaces the store at `target` with the table in `source`: paths, or a database URL.

    It keeps to how the old store's columns were read, and warns of a table beyond `policy`.
    It refuses IDs that are mostly unlike the examples in `id_like`, unless `accept_ids`.
    It refuses to let a few people's new spelling show in the budget, unless `accept_respelt`.
    Any failure is an `InputError`, and leaves the old store as it was.
    """
    report = progress or (lambda *_: None)
    remarks = Remarks()
    target = target.resolve()
    allowed = frozenset(map(str.casefold, (policy and policy.allow.columns) or ()))
    with (
        _explained(target),
        scratch_beside(target) as scratch,
        tempfile.TemporaryFile("w+", encoding="ascii", dir=scratch) as spool,
        Hasher(salt, scratch, workers) as hasher,
    ):
        old = read_earlier(target, Remarks() if options.afresh else remarks)
        earlier = None if options.afresh else old
        mark = mark_for(id_rule, id_mark, earlier.id_mark if earlier else None)
        with open_source(source, options, scratch, earlier, remarks) as table:
            survey = Survey(table, options, id_rule, spool, remarks, earlier, allowed)
            spellers = spellers_of(
                table, id_rule, options, id_bytes, mark, earlier, scratch, remarks
            )
            watch = old is not None and old.stands_as_first_spelt
            survey.people.prepare(spellers, id_like, hasher, accept=accept_ids, watch=watch)
            survey.read(partial(report, "Reading"))
        _check_not_empty(survey, options, target, remarks)
        columns = {column.name: column.kind for column in survey.columns}
        built = scratch / "new.duckdb"
        with closing(Writer(built, list(columns.values()))) as writer:
            _hash_into(writer, survey, hasher, report)
            report("Sorting", 0, None)
            census = writer.census()
            _check_size(census.people, population, same_people)
            info = StoreInfo(
                placement(salt, id_rule),
                survey.kept,
                census.people,
                survey.id_columns,
                columns,
                options.calling_code,
                readings=survey.readings,
                unoffered=tuple(survey.unoffered),
                keyed=table.keyed,
                encoding=table.encoding,
                encoding_stated=table.encoding_stated,
                population=population,
                spelling=SPELLING,
                id_bytes={s.name: s.bytes_as for s in spellers if s.bytes_as},
                id_mark=mark,
            )
            unmoved = are_unmoved(old, info, survey.people, remarks, accept=accept_respelt)
            info = replace(info, unmoved=unmoved)
            writer.finish(
                info, lambda share: report("Sorting", int(share * survey.kept), survey.kept)
            )
            spread = Spread.of(writer, population or census.people) if policy else None
        report("Sorting", survey.kept, survey.kept)
        if old:
            compare(target, built, id_rule, remarks)
        publish(built, target)
    _remark_on(census, survey.kept, id_rule, remarks)
    offered = (policy or Policy()).offered(info)
    if earlier:
        remark_on_changes((policy or Policy()).offered(earlier), offered, remarks)
    if policy and spread:
        texts = [c for c in survey.columns if offered.get(c.name) is ColumnType.TEXT]
        longest = {column.name: column.longest for column in texts}
        remark_on_timing(policy.timing, census, spread, longest, remarks)
    return Summary(
        rows=survey.rows,
        people=census.people,
        repeated_ids=survey.kept - census.people,
        blank_ids=survey.rows - survey.kept,
        id_columns=survey.id_columns,
        id_rule=id_rule,
        id_shapes=survey.people.shapes.commonest(),
        leading_zeros=survey.people.leading_zeros,
        columns=columns,
        missing={column.name: column.missing for column in survey.columns if column.missing},
        skipped=dict(+remarks.skipped),
        read_as=table.read_as,
        warnings=tuple(remarks.warnings),
        conventions={name: r.convention for name, r in info.readings.items() if r.convention},
        unoffered=tuple(name for name in info.unoffered if name not in offered),
        unmatched=tuple(survey.unmatched),
    )


def _hash_into(writer: Writer, survey: Survey, hasher: Hasher, report: Progress) -> None:
    waiting: deque[Batch] = deque()

    def ids() -> Iterator[list[str]]:
        for batch in survey.batches():
            waiting.append(batch)
            yield batch.ids

    done = 0
    report("Hashing", done, survey.kept)
    with closing(hasher), closing(hasher.hashes(ids())) as results:
        for hashed in results:
            batch = waiting.popleft()
            writer.add(batch.ids, batch.spellings, hashed, batch.columns)
            done += len(batch.ids)
            report("Hashing", done, survey.kept)


def _check_not_empty(survey: Survey, options: LoadOptions, target: Path, remarks: Remarks) -> None:
    if survey.kept:
        return
    if not options.allow_empty and survey.rows:
        raise InputError(
            f"None of the {counted(survey.rows, 'row')} has an ID. Check --id, and that the "
            "column suits the federation's ID rule; or use --allow-empty."
        )
    if not options.allow_empty and target.exists():
        raise InputError(
            "The source has a header but no rows, as after a failed export. To replace the old "
            "data with nobody, use --allow-empty."
        )
    remarks.warn("The table is empty, so every count that includes it will be about 0.")


def _check_size(people: int, population: int | None, same_people: bool) -> None:
    if population is None:
        return
    held = f"The table holds {counted(people, 'person', 'people')}"
    if same_people and people != population:
        raise InputError(
            f"{held}, but the federation declares that every provider holds the same "
            f"{population:,}. Check --id and the table, or federate again without --same-people."
        )
    if people > population:
        raise InputError(
            f"{held}, more than the federation's population of {population:,}. Check --id, or "
            "federate again with a larger --population."
        )


def _remark_on(census: Census, rows: int, rule: IdRule, remarks: Remarks) -> None:
    if census.merged:
        remarks.warn(
            f"The ID rule '{rule}' made one person out of different spellings, "
            f"{counted(census.merged, 'time')}. If those are different people, the federation "
            "needs the rule 'text'."
        )
    if census.most_rows > 100 * max(1, (rows - census.most_rows) / max(1, census.people - 1)):
        remarks.warn(
            f"One ID has {census.most_rows:,} rows, far more than the others. If it stands for "
            "people who are unknown, make it blank. If not, check that `most_rows` under [timing] "
            "in the policy covers it."
        )


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The load failed at '{printable(str(error.filename or target.parent))}': "
            f"{error.strerror or error}. Check the path, its permissions and the free disk space."
        ) from None
    except RuntimeError as error:
        # This is what DuckDB makes of a signal that comes while it is working.
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise
    except duckdb.Error as error:
        raise InputError(
            f"The store could not be written ({printable(str(error), 300)}). The old data is "
            "unchanged. Check the free disk space and memory, and load again."
        ) from None
