"""A column's decimal mark or date order.

An option decides. Failing that, the last load does; then the column's own values; and then the
table's other columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from providers.loading.summary import Remarks, counted
from providers.loading.table import quoted
from providers.loading.values import dates, numbers
from providers.loading.values.columns import Column
from providers.loading.values.evidence import Evidence
from providers.loading.witnesses import Witnesses, are_few


class Choice(NamedTuple):
    convention: int
    #: Whether later loads keep to it. One that nothing called for is left open.
    binds: bool = True


class _Loan(NamedTuple):
    column: Column
    proof: Witnesses


def choose(
    column: Column, evidence: Evidence, columns: Sequence[Column], remarks: Remarks
) -> Choice:
    reader = evidence.reader
    if not column.is_written or not reader.option:
        return Choice(0, binds=False)
    is_number = reader is numbers.NUMBERS
    named = column.wishes.conventions.get(reader.option)
    given = named or (column.options.decimal if is_number else column.options.date_order)
    if given is None and (kept := _kept(column, evidence, remarks)) is not None:
        return Choice(kept)
    if len(evidence.only) == 2:
        raise column.fault(
            f"mixes two ways to write a {reader.noun}: {evidence.only[0]} is "
            f"{reader.conventions[0]}, and {evidence.only[1]} is {reader.conventions[1]}. "
            f"Mend one, or use {column.setting('--type', 'text')}."
        )
    proven = evidence.proven
    in_doubt = evidence.ambiguous or dates.ALL_SHORT in evidence.all_traits
    if given is not None:
        chosen = reader.conventions.index(given)
        if proven in (None, chosen):
            return Choice(chosen)
        if in_doubt or named:
            raise column.fault(
                f"has {evidence.only[1 - chosen]}, which contradicts {reader.option} {given}. "
                "Mend the value; or if the whole column is written that way, use "
                f"{column.setting(reader.option, reader.conventions[1 - chosen])}."
            )
    if not in_doubt:
        firm = proven is not None and not _are_few(column, evidence.only[proven])
        return Choice(proven or 0, binds=firm)
    return Choice(_inferred(column, evidence, _loans(column, evidence, columns), remarks))


def _kept(column: Column, evidence: Evidence, remarks: Remarks) -> int | None:
    reader, earlier = evidence.reader, column.earlier.convention
    if earlier is None or earlier not in reader.conventions:
        return None
    kept = reader.conventions.index(earlier)
    if not (against := evidence.only.get(1 - kept)):
        return kept
    other = reader.conventions[1 - kept]
    if not column.has_changed(against, lambda text: evidence.read(text)[kept] is None):
        raise column.fault(
            f"was last loaded with {reader.option} {earlier}, which {against} does not fit. Mend "
            f"the value; or if the whole column has changed, use "
            f"{column.setting(reader.option, other)}."
        )
    remarks.warn(
        f"Column {quoted(column.name)} has changed from {reader.option} {earlier} to {other}, as "
        f"in {against}. If it should not have, mend the source and load again."
    )
    return None


def _loans(column: Column, own: Evidence, columns: Sequence[Column]) -> dict[int, _Loan]:
    """By convention, the other column that proves it best. A stray word does not void a proof."""
    loans: dict[int, _Loan] = {}
    for other in columns:
        for evidence in other.evidence if other.is_written and other is not column else ():
            proven = evidence.proven
            if proven is None or evidence.reader.option != own.reader.option:
                continue
            proof = evidence.only[proven]
            if _are_few(other, evidence.misfit) and (
                proven not in loans or len(proof) > len(loans[proven].proof)
            ):
                loans[proven] = _Loan(other, proof)
    return loans


def _inferred(column: Column, evidence: Evidence, loans: dict[int, _Loan], remarks: Remarks) -> int:
    reader, proven = evidence.reader, evidence.proven
    is_number = reader is numbers.NUMBERS
    unordered = evidence.all_traits.get(dates.ALL_SHORT)
    doubt = unordered or evidence.ambiguous
    # Without a sign of decimal commas, 1.234 is what it is in any clean file.
    clean = is_number and doubt.first is not None and "," not in doubt.first.value
    clean = clean and 1 not in loans
    if column.table.continental:
        clean = clean and 0 in loans and not _are_few(*loans[0])
    if clean and proven != 1:
        return 0
    if proven is not None and not unordered:
        backed = loans.keys() == {proven} and not _are_few(*loans[proven])
        if _are_few(column, proof := evidence.only[proven]) and not backed:
            remarks.warn(
                f"Column {quoted(column.name)} was read with {reader.option} "
                f"{reader.conventions[proven]} because of the values of only "
                f"{counted(len(proof), 'person', 'people')}, such as {proof}. That decides how "
                f"{doubt} is read, and later loads keep to it. {_advice(column, evidence, proven)}"
            )
        return proven
    if len(loans) == 1 and not unordered:
        [(convention, loan)] = loans.items()
        remarks.warn(
            f"Column {quoted(column.name)} has {doubt}, which can be read in two ways. It was "
            f"read as in column {quoted(loan.column.name)}, which has {loan.proof}: "
            f"{reader.option} {reader.conventions[convention]}. Later loads keep to that. "
            f"{_advice(column, evidence, convention)}"
        )
        return convention
    question = (
        "the mark may be decimal or may group thousands"
        if is_number
        else "the day or the month may come first"
    )
    also = ", and --century-start YEAR" if unordered and not column.century_start else ""
    raise column.fault(
        f"is ambiguous: in {doubt}, {question}. Use {reader.option} {reader.conventions[0]} or "
        f"{reader.option} {reader.conventions[1]}{also}; or {column.setting('--type', 'text')}."
    )


def _advice(column: Column, evidence: Evidence, chosen: int) -> str:
    reader = evidence.reader
    mend = "mend the source and " if evidence.only else ""
    other = column.setting(reader.option, reader.conventions[1 - chosen])
    return f"If it is wrong, {mend}use {other}."


def _are_few(column: Column, witnesses: Witnesses) -> bool:
    return are_few(len(witnesses), len(column.holders))
