"""What a provider's audit log says of its past, and the ledger brought level with that."""

from __future__ import annotations

import os
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime

from hushcount.party.folder import Folder
from mpc.errors import InputError, UnavailableError, printable
from mpc.privacy.noise import Cost
from mpc.privacy.window import WHOLE
from providers.accounts.audit_log import AuditLog, next_step
from providers.accounts.ledger import EVERYONE, Charge, Late, Ledger, Move
from providers.accounts.log_reader import Entry, LogReader
from providers.accounts.logged_charges import LoggedCharges
from providers.policy import Budget


@dataclass(frozen=True)
class Arrears:
    """What the log shows, and the ledger does not."""

    charges: list[Late] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.charges or self.moves)

    def __str__(self) -> str:
        count, parts = len(self.charges), []
        if count:
            epsilon = float(sum(late.charge.cost.epsilon for late in self.charges))
            parts.append(f"{count:,} charge{'s' * (count > 1)} (ε = {epsilon:.4g} in all)")
        if self.moves:
            parts.append("a `budget --people-moved`")
        return " and ".join(parts)


class Records:
    """One reading of the audit log and its rotations. Make it before looking at the ledger."""

    def __init__(self, folder: Folder) -> None:
        self.reader = LogReader(folder.log_path)
        #: When the last line was written.
        self.last: float | None = None
        self._charges = LoggedCharges()
        self._latest: dict[tuple[str, str | None], Entry] = {}
        self._restores: list[Entry] = []
        times = []
        for entry in self.reader.entries():
            if not self._charges.add(entry):
                self.reader.bad_lines[entry.file] += 1
                continue
            times.append(entry.at)
            for key in ((entry.event, None), (entry.event, str(entry.facts.get("by")))):
                if key not in self._latest or self._latest[key].at <= entry.at:
                    self._latest[key] = entry
            if entry.event == "restored":
                self._restores.append(entry)
        self.last = max(times, default=None)
        self._restores = [each for each in self._restores if self._left_a_gap(each, times)]

    def latest(self, event: str, by: str | None = None) -> Entry | None:
        return self._latest.get((event, by))

    def unclosed(self) -> dict[bytes, str]:
        return self._charges.unclosed()

    def arrears(self, ledger: Ledger, under_way: bool = False) -> Arrears:
        charges = self._charges.missing_from(ledger.query_ids(), under_way)
        return Arrears(charges, ledger.missed(self._charges.moves))

    def level(self, ledger: Ledger, arrears: Arrears) -> None:
        if arrears:
            ledger.carry(arrears.charges, self._charges.moves)

    def gap(self) -> str | None:
        """A warning, from a restore without the newer log until the operator has dealt with it."""
        if not self._restores:
            return None
        return unknown_since(min(str(each.facts.get("made")) for each in self._restores))

    def damage(self) -> str | None:
        parts = [f"{path.name} ({why})" for path, why in self.reader.bad_files.items()]
        parts += [
            f"{count:,} line{'s' * (count > 1)} of {path.name}"
            for path, count in self.reader.bad_lines.items()
        ]
        return f"cannot read {printable(', '.join(parts), 400)}" if parts else None

    def unread(self) -> str | None:
        """A warning, whether or not the rest shows arrears: they may all be in what is unread."""
        if not (damage := self.damage()):
            return None
        return (
            f"hushcount {damage}, so the ledger may lack charges that are there. Unpack any such "
            "file, or correct its owner and mode, and start the daemon again. If it is beyond "
            "repair and the ledger is an old copy, use `hushcount budget --write-off`."
        )

    def _left_a_gap(self, restore: Entry, times: list[float]) -> bool:
        written_off = self.latest("written_off")
        if restore.facts.get("log_found") or (written_off and written_off.at >= restore.at):
            return False
        try:
            until = float(restore.facts["until"])
        except (KeyError, TypeError, ValueError):
            return True
        return not any(until < at < restore.at for at in times)


def unknown_since(made: str) -> str:
    return (
        f"the ledger was restored from a backup of {printable(made[:16].replace('T', ' '))} UTC, "
        "and nothing here shows what was spent after that. If you have the newer audit.log, copy "
        "it into this folder as audit.log.old. Otherwise run `hushcount budget --write-off "
        "EPSILON` with the most that can have been spent, or with `all`, or with 0 if nothing was."
    )


def record(folder: Folder, event: str, by: str, **facts: object) -> str:
    """One of the operator's own acts, done `by` a command. Returns the line's time."""
    try:
        return AuditLog(folder.log_path).append(event, by=by, **facts)
    except OSError as error:
        raise InputError(
            f"cannot write {folder.log_path}: {error.strerror}. You must {next_step(error)}."
        ) from None


def bring_level(folder: Folder, records: Records, ledger: Ledger, by: str) -> str | None:
    """Only while no daemon can be charging. Returns what the operator should be told."""
    try:
        if not (arrears := records.arrears(ledger)):
            return None
        records.level(ledger, arrears)
    except UnavailableError as error:
        raise InputError(f"cannot check the ledger against the audit log: {error}") from None
    record(folder, "carried_over", by, charges=len(arrears.charges), moves=len(arrears.moves))
    return f"the ledger was older than the audit log, and lacked {arrears}. That is carried over."


def note_that_people_moved(folder: Folder, ledger: Ledger) -> None:
    ledger.note_that_people_moved(Move.at_time(record(folder, "people_moved", "budget")).mark)


def write_off(folder: Folder, ledger: Ledger, cost: Cost) -> None:
    """Counts an amount as spent on everyone, by every analyst."""
    charge = Charge(os.urandom(16), EVERYONE, "", WHOLE, cost)
    amounts = {"epsilon": float(cost.epsilon), "delta": float(cost.delta)}
    record(folder, "written_off", "budget", query=charge.query_id.hex(), **amounts)
    now = datetime.now(UTC).timestamp()
    ledger.carry([Late(charge, now, now, cost.epsilon)])


def amount_to_write_off(text: str, budget: Budget) -> Cost:
    """`all`, `EPSILON,DELTA`, or `EPSILON` with the same share of the budget's δ."""
    if not budget.epsilon:
        raise InputError(
            "the policy's budget is 0, so nothing can be written off. Set budget.epsilon first."
        )
    if text == "all":
        return budget.total
    try:
        epsilon, *rest = map(float, text.split(","))
        share = epsilon / budget.epsilon if epsilon < budget.epsilon else float(epsilon > 0)
        (delta,) = rest or [budget.delta * share]
        if 0 <= epsilon <= max(budget.epsilon, 0) and 0 <= delta <= budget.delta:
            return Cost.of(epsilon, delta)
    except (ValueError, ZeroDivisionError):
        pass
    raise InputError(
        f"--write-off takes `all`, EPSILON or EPSILON,DELTA, from 0 up to the budget of "
        f"{budget.epsilon:g},{budget.delta:g}. '{printable(text)}' is none of those."
    )


def opened_ledger(folder: Folder, budget: Budget | None = None) -> closing[Ledger]:
    return closing(Ledger(folder.ledger_path, budget or Budget()))
