"""One provider, apart from any network: what it tells analysts, and which queries it admits.

Every refusal here rests on public facts: the plan, the policy, the schema and the budget spent.
"""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from weakref import WeakKeyDictionary

from mpc import RELEASE
from mpc.crypto import x25519
from mpc.crypto.workers import Workers
from mpc.engines.shares import SHARES_VERSION
from mpc.errors import (
    HushcountError,
    InputError,
    ProtocolError,
    RefusedError,
    ReloadedError,
    UnavailableError,
    printable,
)
from mpc.messages import codec, predicate_wire, shares_wire
from mpc.messages.codec import Description
from mpc.parties.federation import Federation, Membership
from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.query.dictionary import Dictionary
from mpc.query.expression import FUNCTIONS_VERSION
from mpc.query.plan import Plan
from mpc.query.predicate import Predicate, check
from mpc.query.tasks import AlignTask, TableTask, ValuesTask
from mpc.wire import hushcount_pb2 as wire
from providers.accounts.audit_log import AuditLog
from providers.accounts.condition_text import in_words
from providers.accounts.ledger import Charge, Ledger, is_ledgers_refusal
from providers.accounts.logged_charges import window_facts
from providers.accounts.metrics import Metrics
from providers.accounts.spending import placement_of
from providers.accounts.throttle import Throttle
from providers.policy import Policy
from providers.publishing.document import unserved
from providers.queries.counting import Admission
from providers.queries.pacing import allowance_in, opening_allowance, paced
from providers.queries.read_turn import ReadTurn
from providers.queries.tasks import aligning, finding, tabulating
from providers.queries.tasks.base import Source, TaskAdmission
from providers.queries.tasks.loads import Loads
from providers.queries.usual_waits import pace_of
from providers.shares.alignments import Alignments
from providers.store.layout import StoreInfo, placement
from providers.store.reader import Snapshot, Store
from providers.store.scan import Scan

log = logging.getLogger("hushcount")

#: Of a condition in the audit log, once it is escaped.
_LOGGED_BYTES = 4000


def check_fit(info: StoreInfo, federation: Federation) -> None:
    """For the operator's eyes only: the message shows the table's size."""
    if info.placement != placement(federation.salt, federation.id_rule):
        raise InputError(
            "the data was loaded under another salt or ID rule than the daemon's federation file "
            "has. Run `hushcount load` again, and restart the daemon if the file has changed."
        )
    population = federation.population
    if info.people > population or (federation.same_people and info.people != population):
        raise InputError(
            f"the data holds {info.people:,} people, but the federation file declares "
            f"{'exactly' if federation.same_people else 'at most'} {population:,}. Load other "
            "data, or join a corrected file."
        )


@dataclass
class Provider:
    me: Membership
    policy: Policy
    store: Store
    ledger: Ledger
    audit_log: AuditLog
    workers: Workers
    alignments: Alignments
    dictionary: Dictionary = field(default_factory=Dictionary)
    metrics: Metrics = field(default_factory=Metrics)

    def __post_init__(self) -> None:
        # Past this many, a caller's refusals are not logged, or they could fill the disk.
        self._refusals = Throttle(self.policy.limits.queries_per_hour)
        self.turn = ReadTurn()
        self.loads = Loads(self.me.identity.key_pem, self.alignments)
        self._digests: WeakKeyDictionary[Snapshot, str] = WeakKeyDictionary()
        self._first_load: str | None = None

    def prepare(self) -> None:
        """An old store is read whole for its digest. That is never done in a call, to be timed."""
        snapshot = self.store.snapshot()
        self._first_load = snapshot.info.load_id
        self.loads.note_current(snapshot)
        if self.me.federation.same_people:
            self._digests[snapshot] = snapshot.people_digest
        for warning in unserved(self.dictionary, self.policy.offered(snapshot.info)):
            log.warning("%s", warning)

    def describe(self, analyst: str, hello: wire.Hello) -> Description:
        self._check_caller(analyst, hello)
        info = (snapshot := self._snapshot()).info
        left = self.ledger.left(analyst, placement_of(info))
        asked = self.ledger.asked(placement_of(info))
        amounts = [(float(cost.epsilon), float(cost.delta)) for cost in left.values]
        return Description(
            columns := self.policy.offered(info),
            x25519.path(),
            self.policy.terms(),
            RingMap(left.starts, amounts),
            RELEASE,
            RingMap(asked.starts, [float(cost.epsilon) for cost in asked.values]),
            self._people_digest(snapshot),
            SHARES_VERSION,
            load := self.loads.name(snapshot),
            tuple(self.alignments.held(load.hex())),
            pace_of(self.policy.timing, bool(info.text_key)),
            self.dictionary.fitted(columns)[0],
            functions_version=FUNCTIONS_VERSION,
            id_parts=len(info.id_columns),
        )

    def admit(self, analyst: str, request: wire.Open) -> tuple[Admission | TaskAdmission, Charge]:
        """Check a query and put its whole cost on disk. The caller must `settle` the charge."""
        self._check_caller(analyst, request.hello)
        federation = self.me.federation
        plan = codec.decode_plan(request.plan)
        if self.me.name not in plan.providers or set(plan.providers) - set(federation.providers):
            raise ProtocolError("the plan must list this provider, and only the federation's")
        facts = (federation.population, federation.same_people)
        if objection := self.policy.terms().objection(plan, request.route, *facts):
            raise RefusedError(objection)
        _check_fields(request, plan)
        admit = self._admit_task if plan.task else self._admit_count
        return admit(analyst, request, plan)

    def _admit_count(
        self, analyst: str, request: wire.Open, plan: Plan
    ) -> tuple[Admission, Charge]:
        federation = self.me.federation
        schedule = plan.schedule(federation.same_people)
        snapshot = self._snapshot()
        if request.people_digest not in (b"", self._people_digest(snapshot)):
            raise ReloadedError("it has just loaded other people. Nothing was spent. Ask again.")
        predicate = predicate_wire.decode(request.predicate)
        check(predicate, self.policy.offered(snapshot.info))
        self._check_parts([predicate])
        self.workers.check()
        words = {"condition": in_words(predicate)}
        people = federation.population * plan.window.share
        scan = Scan((predicate,))
        hold = allowance_in(snapshot.info, scan, people, self.policy.timing) if plan.noisy else 0.0
        select = partial(snapshot.select, plan.window, predicate)
        admission = Admission(plan, schedule, select, hold, self.turn)
        return admission, self._charged(analyst, request.route, plan, snapshot, plan.cost, words)

    def _admit_task(
        self, analyst: str, request: wire.Open, plan: Plan
    ) -> tuple[TaskAdmission, Charge]:
        snapshot = self.loads.followed(analyst, request.follows, plan) or self._snapshot()
        if request.load != self.loads.name(snapshot):
            raise ReloadedError("it has just loaded its data again. Ask again.")
        facts = (self.policy, self.me.federation.population, self.turn)
        source = Source(snapshot, request.load.hex(), self.alignments, *facts)
        if isinstance(plan.task, AlignTask):
            admission = aligning.admit(plan, plan.task, source)
            self.workers.check()
        elif isinstance(plan.task, TableTask):
            own = shares_wire.decode_table_request(request.table)
            self._check_parts(own.tests)
            digest = self._people_digest(snapshot)
            admission = tabulating.admit(plan, plan.task, own, source, self.me.name, digest)
        else:
            sought = shares_wire.decode_values_request(request.values)
            self._check_parts(sought.tests)
            admission = finding.admit(plan, sought, source)
        cost = Cost() if admission.is_free else plan.cost
        charge = self._charged(analyst, request.route, plan, snapshot, cost, admission.words)
        self.loads.begin(analyst, request.follows, plan, snapshot)
        return admission, charge

    def _check_parts(self, conditions: Iterable[Predicate]) -> None:
        if objection := self.policy.terms().parts_objection(conditions):
            raise RefusedError(objection)

    def _charged(
        self,
        analyst: str,
        route: str,
        plan: Plan,
        snapshot: Snapshot,
        cost: Cost,
        words: Mapping[str, str],
    ) -> Charge:
        self.audit_log.record(
            "asked",
            query=plan.query_id.hex(),
            analyst=analyst,
            providers=plan.providers,
            **{name: _shortened(text) for name, text in {"condition": "everyone", **words}.items()},
            engine=plan.engine_name,
            route=route,
            window_start=f"{plan.window.start:016x}",
            **window_facts(plan.window, placement_of(snapshot.info)),
            sample_rate=plan.window.share,
            noise=plan.noisy,
            epsilon=float(cost.epsilon),
            delta=float(cost.delta),
        )
        charge = Charge(plan.query_id, analyst, placement_of(snapshot.info), plan.window, cost)
        self.ledger.charge(charge)
        return charge

    def settle(self, charge: Charge, spent: Cost, error: HushcountError | None) -> wire.Bill:
        """Refund what a closed query did not release. If that cannot be written, it all stands."""
        self.loads.end(charge.analyst, charge.query_id, may_go_on=error is None)
        left = Cost()
        try:
            self.ledger.settle(charge, spent)
        except UnavailableError as fault:
            log.error("a refund was lost: %s", fault)
            spent = charge.cost
        with suppress(UnavailableError):
            left = self.ledger.left_within(charge.analyst, charge.placement, charge.window)
        self._log_end(
            "failed" if error else "closed",
            query=charge.query_id.hex(),
            analyst=charge.analyst,
            epsilon=float(spent.epsilon),
            delta=float(spent.delta),
            **({"reason": printable(str(error), 1000)} if error else {}),
        )
        self.metrics.charged(charge.analyst, float(spent.epsilon))
        return wire.Bill(charged=codec.amount(spent), left=codec.amount(left))

    def turned_away(self, caller: str, query_id: bytes, error: HushcountError) -> None:
        # An `asked` that the ledger turned down would otherwise be taken for a charge.
        if is_ledgers_refusal(str(error)) or self._refusals.allows(caller):
            reason = printable(str(error), 1000)
            self._log_end("refused", query=query_id[:16].hex(), analyst=caller, reason=reason)
        else:
            self.metrics.ended("refused")

    def _log_end(self, event: str, **facts: object) -> None:
        self.metrics.ended(event)
        log.info(
            "%s's query %.8s %s %s",
            facts["analyst"],
            facts["query"],
            event,
            facts.get("reason", ""),
        )
        try:
            self.audit_log.record(event, **facts)
        except UnavailableError as fault:
            log.error("%s", fault)

    def _check_caller(self, analyst: str, hello: wire.Hello) -> None:
        codec.check_hello(hello, self.me.federation)
        self.check_admitted(analyst)

    def check_admitted(self, analyst: str) -> None:
        if not self.policy.admits(analyst):
            raise RefusedError(f"its policy does not admit {analyst}. Ask its operator.")

    def _people_digest(self, snapshot: Snapshot) -> bytes:
        """It would confirm a guess at who is in the data, so only where that is public."""
        if not self.me.federation.same_people:
            return b""
        return bytes.fromhex(snapshot.info.people_digest or self._digests.get(snapshot, ""))

    def _snapshot(self) -> Snapshot:
        seconds = opening_allowance(self.me.federation.population, self.policy.timing)
        try:
            snapshot = self.store.snapshot(lambda opening: paced(opening, seconds, time.sleep))
            info, federation = snapshot.info, self.me.federation
            # Even if it fits, or this refusal would say on which side of the population it lies.
            if info.load_id != self._first_load and (info.population or 0) > federation.population:
                raise InputError(
                    "the data was loaded under a larger population than the daemon's federation "
                    "file has. Restart the daemon."
                )
            check_fit(info, federation)
        except InputError as error:
            log.error("%s", error)
            raise UnavailableError(
                "its data is not ready. Its operator will find the cause in the daemon's log."
            ) from None
        self.loads.note_current(snapshot)
        return snapshot


def _check_fields(request: wire.Open, plan: Plan) -> None:
    """Nothing that a provider is told is ever ignored."""
    due = {type(None): "predicate", TableTask: "table", ValuesTask: "values"}.get(type(plan.task))
    if any(request.HasField(each) for each in ("predicate", "table", "values") if each != due):
        raise ProtocolError("the request has a part that its plan has no use for")


def _shortened(text: str) -> str:
    start = text[:_LOGGED_BYTES]
    while len(json.dumps(start)) > _LOGGED_BYTES:
        start = start[: len(start) * 3 // 4]
    return text if start == text else f"{start} … (SHA-256 {sha256(text.encode()).hexdigest()})"
