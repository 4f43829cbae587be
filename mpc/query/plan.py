"""The public plan of a query, and how its budget divides between releases.

Every provider works the division out for itself, so an analyst cannot name a smaller noise than
the budget that it pays for.
"""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import astuple, dataclass
from fractions import Fraction

from mpc.errors import ProtocolError
from mpc.privacy.buckets import buckets_around
from mpc.privacy.noise import NO_NOISE, Cost, Noise
from mpc.privacy.window import RING, Window
from mpc.query.engine_traits import SHARES, EngineTraits, traits_of
from mpc.query.tasks import AlignTask, TableTask, Task, ValuesTask

MAX_PROVIDERS = 16
QUERY_ID_BYTES = 16

#: From here on, a release's noise is too small to draw; no policy can offer more.
MAX_EPSILON = 1e9

_TASK_NAMES = {TableTask: "table", AlignTask: "align", ValuesTask: "values"}


@dataclass(frozen=True)
class Release:
    """One noisy number that a provider may give out, and what it costs."""

    cost: Cost
    noise: Noise


@dataclass(frozen=True)
class Schedule:
    """The releases of one query. `steps[j - 1]` belongs to step j, which has j + 1 members."""

    matches: Release
    misses: Release | None
    steps: tuple[Release, ...]

    @property
    def most_dummies(self) -> int:
        """A bound on the fillers and dummies in any one list."""
        members = len(self.steps) + 1
        return 2 * (self.matches.noise.reach + members * sum(s.noise.reach for s in self.steps))

    @classmethod
    def dividing(
        cls, budget: Cost | None, providers: int, same_people: bool, engine: EngineTraits
    ) -> Schedule:
        """The last step gets half; the other releases share the rest. `None` means no noise."""

        def release(share: Fraction, set_aside: Fraction = Fraction(0)) -> Release:
            if budget is None:
                return Release(Cost(), NO_NOISE)
            for_noise = Cost(budget.epsilon, budget.delta * (1 - reserve)) * share
            cost = for_noise + Cost(delta=budget.delta * set_aside)
            return Release(cost, Noise.costing(for_noise))

        reserve = engine.delta_reserve if providers > 1 else Fraction(0)
        early_steps = max(providers - 2, 0)
        early_share = Fraction(1, 2) if providers > 1 else Fraction(1)
        each = early_share / (1 + same_people + early_steps)
        last = (release(Fraction(1, 2)),) if providers > 1 else ()
        return cls(
            # Every provider releases its matches, so the engine's reserve is never refunded.
            matches=release(each, reserve),
            misses=release(each) if same_people else None,
            steps=(release(each),) * early_steps + last,
        )

    @classmethod
    def aligning(cls, budget: Cost | None, providers: int) -> Schedule:
        """One person moves one padded length, and one overlap. So each gets half, and that half is
        spent once, however many buckets and steps there are."""
        half = (
            Release(budget / 2, Noise.costing(budget / 2)) if budget else Release(Cost(), NO_NOISE)
        )
        return cls(half, None, (half,) * (providers - 1))


@dataclass(frozen=True)
class Plan:
    """What every party knows of a query. It holds no predicate."""

    query_id: bytes
    providers: tuple[str, ...]
    engine_name: str
    window: Window
    epsilon: float
    delta: float
    noisy: bool
    key_bits: int = 0
    parallel: bool = False
    #: For the shares engine, and no other.
    task: Task | None = None

    def __post_init__(self) -> None:
        if len(self.query_id) != QUERY_ID_BYTES:
            raise ProtocolError(f"a query ID must be {QUERY_ID_BYTES} bytes")
        if not 1 <= len(self.providers) <= MAX_PROVIDERS:
            raise ProtocolError(f"a query takes 1 to {MAX_PROVIDERS} providers")
        if list(self.providers) != sorted(set(self.providers)):
            raise ProtocolError("a plan must list its providers once each, sorted by name")
        if not (math.isfinite(self.epsilon) and 0 < self.epsilon <= MAX_EPSILON):
            raise ProtocolError(f"ε must be above 0 and at most {MAX_EPSILON:g}")
        if not (0 < self.delta < 1 or (self.delta == 0 and isinstance(self.task, TableTask))):
            raise ProtocolError("δ must be above 0 and below 1")
        engine = self.engine
        if self.delta < engine.least_delta:
            raise ProtocolError(
                f"the {engine.name} engine needs δ of {engine.least_delta:g} or more"
            )
        if self.key_bits not in engine.key_sizes:
            raise ProtocolError(f"the {engine.name} engine has no {self.key_bits}-bit keys")
        if self.noisy and not engine.private:
            raise ProtocolError(f"the {engine.name} engine cannot add noise")
        if self.parallel and not engine.has_parallel_form:
            raise ProtocolError(f"the {engine.name} engine has no parallel form")
        self._check_task()

    def _check_task(self) -> None:
        if (self.task is None) == (self.engine_name == SHARES):
            raise ProtocolError("a plan has a task if its engine is shares, and not otherwise")
        if self.task and tuple(sorted(self.task.order)) != self.providers:
            raise ProtocolError("a task must list the plan's providers, once each")
        if isinstance(self.task, AlignTask):
            start, end = self.window.start, self.window.start + self.window.width
            if end > RING or buckets_around(start, end, self.task.level) != self.window:
                raise ProtocolError("an alignment's window must be a run of whole buckets")

    @property
    def engine(self) -> EngineTraits:
        return traits_of(self.engine_name)

    @property
    def cost(self) -> Cost:
        """The most that one provider can be charged. No budget can pay for an exact answer."""
        return Cost.of(self.epsilon, self.delta) if self.noisy else Cost()

    @property
    def has_dummies(self) -> bool:
        """Whether it releases the lengths of lists, and so has a schedule."""
        return self.task is None or isinstance(self.task, AlignTask)

    def schedule(self, same_people: bool) -> Schedule:
        budget = self.cost if self.noisy else None
        if isinstance(self.task, AlignTask):
            return Schedule.aligning(budget, len(self.providers))
        return Schedule.dividing(budget, len(self.providers), same_people, self.engine)

    def digest(self) -> bytes:
        """Equal for two parties only if they hold the same plan."""
        fields = (self.query_id.hex(), self.providers, self.engine_name, astuple(self.window))
        privacy = (float(self.epsilon).hex(), float(self.delta).hex(), self.noisy)
        task = (_TASK_NAMES[type(self.task)], astuple(self.task)) if self.task else ()
        parts = ["hushcount plan 1", *fields, *privacy, self.key_bits, self.parallel, *task]
        text = json.dumps(parts, default=bytes.hex)
        return hashlib.sha256(text.encode()).digest()
