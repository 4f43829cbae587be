"""Between the wire's messages and the types that the code trusts. Decoding checks them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import chain, pairwise

from mpc.errors import ProtocolError, RefusedError
from mpc.messages import dictionary_wire, shares_wire
from mpc.messages.pace import Pace
from mpc.parties.federation import Federation
from mpc.parties.identity import spaced
from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import Window
from mpc.query.dictionary import Dictionary
from mpc.query.held import MOST_HELD, HeldAlignment
from mpc.query.plan import MAX_PROVIDERS, Plan
from mpc.query.schema import ColumnType, Schema
from mpc.query.terms import Terms
from mpc.wire import hushcount_pb2 as wire

WIRE_VERSION = 1

#: No message of either side may be longer.
MAX_MESSAGE_BYTES = 4 << 20

#: A description merges neighbouring stretches down to this many, and so fits in a message.
_MOST_STRETCHES = 50_000
_DIGEST_BYTES = 32


def hello(federation: Federation) -> wire.Hello:
    return wire.Hello(version=WIRE_VERSION, federation=federation.digest)


def check_hello(message: wire.Hello, federation: Federation) -> None:
    if message.version != WIRE_VERSION:
        raise RefusedError(
            f"it speaks version {WIRE_VERSION} of the protocol, and the caller speaks version "
            f"{message.version}. Upgrade the older one."
        )
    if message.federation != federation.digest:
        raise RefusedError(
            f"its federation file ({federation.fingerprint[:14]}) differs from the caller's "
            f"({spaced(message.federation)[:14]}). Everyone must `hushcount join` the same file, "
            "and providers must then restart."
        )


def encode_plan(plan: Plan) -> wire.Plan:
    return wire.Plan(
        query_id=plan.query_id,
        providers=plan.providers,
        engine=plan.engine_name,
        window_start=plan.window.start,
        window_width_less_one=plan.window.width - 1,
        epsilon=plan.epsilon,
        delta=plan.delta,
        no_noise=not plan.noisy,
        key_bits=plan.key_bits,
        parallel=plan.parallel,
        task=shares_wire.encode_task(plan.task) if plan.task else None,
    )


def decode_plan(message: wire.Plan) -> Plan:
    return Plan(
        query_id=message.query_id,
        providers=tuple(message.providers[: MAX_PROVIDERS + 1]),
        engine_name=message.engine[:100],
        window=Window(message.window_start, message.window_width_less_one + 1),
        epsilon=message.epsilon,
        delta=message.delta,
        noisy=not message.no_noise,
        key_bits=message.key_bits,
        parallel=message.parallel,
        task=shares_wire.decode_task(message.task) if message.HasField("task") else None,
    )


def amount(cost: Cost) -> wire.Amount:
    return wire.Amount(epsilon=float(cost.epsilon), delta=float(cost.delta))


@dataclass(frozen=True)
class Description:
    """All that a provider tells an analyst outside a query. All of it is public."""

    columns: Schema
    path: str
    terms: Terms
    #: The ε and δ that this analyst may still spend.
    left: RingMap[tuple[float, float]]
    release: str
    #: The ε that all queries have asked for, before refunds.
    asked: RingMap[float] = field(default_factory=lambda: RingMap.level(0.0))
    #: Of everyone in its table, and only under `same_people`. Empty if it gives none.
    people_digest: bytes = b""
    #: 0 if it has no shares engine.
    shares_version: int = 0
    #: Changes with every load, and says nothing of what was loaded.
    load: bytes = b""
    alignments: tuple[HeldAlignment, ...] = ()
    pace: Pace = field(default_factory=Pace)
    dictionary: Dictionary = field(default_factory=Dictionary)
    #: 0 if it takes no expression, and no measure with a FILTER.
    functions_version: int = field(default=0, kw_only=True)
    #: How many columns its ID is made of. 0 if it does not say.
    id_parts: int = field(default=0, kw_only=True)

    def left_within(self, window: Window) -> tuple[float, float]:
        return _least(self.left.within(window))

    def can_pay(self, window: Window, epsilon: float, delta: float) -> bool:
        epsilon_left, delta_left = self.left_within(window)
        return epsilon <= epsilon_left and delta <= delta_left

    def encode(self) -> wire.Description:
        terms = self.terms
        return wire.Description(
            columns=[wire.Column(name=name, type=kind) for name, kind in self.columns.items()],
            path=self.path,
            terms=wire.Terms(
                query_cap=wire.Amount(epsilon=terms.query_epsilon, delta=terms.query_delta),
                engines=terms.engines,
                routes=terms.routes,
                exact=terms.exact,
                largest_sample=terms.largest_sample,
                condition_parts=terms.condition_parts,
                alignment_megabytes=terms.alignment_megabytes,
            ),
            left=[
                wire.Stretch(start=start, left=wire.Amount(epsilon=epsilon, delta=delta))
                for start, (epsilon, delta) in self.left.merged(_MOST_STRETCHES, _least)
            ],
            asked=[
                wire.Level(start=start, epsilon=epsilon)
                for start, epsilon in self.asked.merged(_MOST_STRETCHES, max)
            ],
            release=self.release,
            people_digest=self.people_digest,
            shares_version=self.shares_version,
            functions_version=self.functions_version,
            id_parts=self.id_parts,
            load=self.load,
            alignments=map(shares_wire.encode_held, self.alignments),
            pace=self.pace.encode(),
            dictionary=dictionary_wire.encode(self.dictionary),
        )

    @classmethod
    def decode(cls, message: wire.Description) -> Description:
        left = RingMap(
            [stretch.start for stretch in message.left],
            [(stretch.left.epsilon, stretch.left.delta) for stretch in message.left],
        )
        asked = RingMap(
            [level.start for level in message.asked], [level.epsilon for level in message.asked]
        )
        for starts in (left.starts, asked.starts):
            if starts[:1] != [0] or any(a >= b for a, b in pairwise(starts)):
                raise ProtocolError("its account of the budget is out of order")
        if not all(0 <= value < math.inf for value in chain(asked.values, *left.values)):
            raise ProtocolError("its account of the budget holds an impossible amount")
        if len(message.people_digest) not in (0, _DIGEST_BYTES):
            raise ProtocolError("the digest of its people has the wrong length")
        # A later release may offer types that this one cannot ask about.
        known = {kind.value: kind for kind in ColumnType}
        terms, cap = message.terms, message.terms.query_cap
        columns = {each.name: known[each.type] for each in message.columns if each.type in known}
        return cls(
            columns,
            message.path,
            Terms(
                cap.epsilon,
                cap.delta,
                tuple(terms.engines),
                tuple(terms.routes),
                terms.exact,
                terms.largest_sample,
                terms.condition_parts,
                terms.alignment_megabytes,
            ),
            left,
            message.release,
            asked,
            message.people_digest,
            message.shares_version,
            message.load[:_DIGEST_BYTES],
            tuple(map(shares_wire.decode_held, message.alignments[:MOST_HELD])),
            Pace.decode(message.pace),
            dictionary_wire.decode(message.dictionary, columns),
            functions_version=message.functions_version,
            id_parts=message.id_parts,
        )


def _least(amounts: list[tuple[float, float]]) -> tuple[float, float]:
    epsilons, deltas = zip(*amounts, strict=True)
    return min(epsilons), min(deltas)
