"""What a query gives back: an `Answer`, or with `--explain` an `Explanation`.

Both are plain values. The modules that compute them load only when one is built.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from coordinator.results.near_zero import is_near_zero, zero_hint
from coordinator.results.pages.counts import answer_page
from coordinator.results.pages.page import Page, Shown
from coordinator.results.pages.plans import explanation_page
from coordinator.results.plots import figure_of

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

    from coordinator.accuracy.design import Design
    from coordinator.accuracy.heuristic import Outcome

#: An interval is wide beside its answer once half of it passes this share of the estimate.
WIDE = 0.25


@dataclass(frozen=True)
class Step:
    """The bounds on the answer once these providers had joined, in this order."""

    providers: tuple[str, ...]
    low: int
    high: int


@dataclass(frozen=True)
class Answer(Shown):
    """A count of people. The truth is from `low` to `high`, with at least this `confidence`."""

    estimate: int
    low: int
    high: int
    confidence: float
    engine: str
    route: str
    sample_rate: float
    stopped_early: bool
    #: What each provider was finally charged.
    epsilon: Mapping[str, float]
    steps: tuple[Step, ...]
    seconds: float
    bytes: int
    population: int
    #: Every provider in the query, in the order of joining.
    providers: tuple[str, ...]
    noisy: bool
    bound: str
    #: The bounds from each provider's own counts, before the first step.
    initial_low: int
    initial_high: int
    #: These three add up to half the interval's width: what sampling alone would give, what noise
    #: adds to it, and what the steps that were not run left open.
    sampling_error: float
    noise_error: float
    early_stop_error: float
    #: The ε that each provider has left for the people in this query's window.
    budget_left: Mapping[str, float]
    #: What to check or to change, where the count is near zero or its interval is wide.
    hint: str | None
    #: What else a reader should know, in sentences.
    notes: tuple[str, ...] = ()
    #: Its number in the history, if it is kept there.
    history_number: int | None = None
    #: If it was reused: the entry's `number`, when it was `asked`, and the `epsilon` paid then.
    reused: dict[str, Any] | None = None

    @classmethod
    def of(
        cls,
        design: Design,
        outcome: Outcome,
        *,
        charged: Mapping[str, float],
        budget_left: Mapping[str, float],
        seconds: float,
        bytes: int,
        notes: Sequence[str] = (),
    ) -> Answer:
        from coordinator.accuracy.heuristic import bounds

        interval = outcome.interval
        # Stopping early makes the last stage the answer. Otherwise the answer comes after it.
        earlier = outcome.stages[:-1] if outcome.stopped_early else outcome.stages
        first, *later = [*(bounds(design, stage, outcome.sizes) for stage in earlier), interval]
        sampling, noise, early_stop = _parts_of_error(design, outcome)
        return cls(
            estimate=outcome.estimate,
            low=interval.low,
            high=interval.high,
            confidence=design.options.confidence,
            engine=design.options.engine,
            route=design.options.route,
            sample_rate=design.rate,
            stopped_early=outcome.stopped_early,
            epsilon=dict(charged),
            steps=tuple(
                Step(outcome.order[:joined], span.low, span.high)
                for joined, span in enumerate(later, start=2)
            ),
            seconds=seconds,
            bytes=bytes,
            population=design.population,
            providers=outcome.order,
            noisy=design.options.noisy,
            bound=design.bound,
            initial_low=first.low,
            initial_high=first.high,
            sampling_error=sampling,
            noise_error=noise,
            early_stop_error=early_stop,
            budget_left=dict(budget_left),
            hint=_hint(design, outcome, noise),
            notes=tuple(notes),
        )

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """What `--plot` draws, written to `path` if one is given. It needs the `plot` extra."""
        return figure_of(self, path)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return _listed(asdict(self))

    def _page(self) -> Page:
        return answer_page(self)


def _parts_of_error(design: Design, outcome: Outcome) -> tuple[float, float, float]:
    from coordinator.accuracy.heuristic import scale

    half, each = outcome.interval.width / 2, scale(design, outcome.sizes)
    size = outcome.sizes.middle if outcome.sizes else None
    sampling = round(min(half, design.sampling_error(round(outcome.estimate / each), size)), 1)
    rest = round(half - sampling, 1)
    if not outcome.stopped_early:
        return (sampling, rest, 0.0) if design.options.noisy else (half, 0.0, 0.0)
    stage = outcome.stages[-1]
    gap = max(0, stage.seen.within(stage.sure).width) * each / 2
    early_stop = round(min(rest, gap), 1) if design.options.noisy else rest
    return sampling, round(rest - early_stop, 1), early_stop


def _hint(design: Design, outcome: Outcome, noise_error: float) -> str | None:
    interval, half = outcome.interval, outcome.interval.width / 2
    figures = [{"estimate": outcome.estimate, "low": interval.low, "high": interval.high}]
    if is_near_zero(figures):
        cure = _cure(design, outcome) if half else ""
        return zero_hint("count", figures, design.providers, cure)
    if half <= WIDE * outcome.estimate:
        return None
    if outcome.stopped_early:
        cause = f"the query stopped as soon as it met --error {design.options.error}"
    elif design.is_whole:
        cause = "of the privacy noise"
    else:
        cause = "the sample magnifies the noise" if noise_error > half / 2 else "of the sampling"
    return f"The interval is wide beside the answer, because {cause}. {_cure(design, outcome)}."


def _cure(design: Design, outcome: Outcome) -> str:
    from mpc.privacy.window import RING

    half = outcome.interval.width / 2
    if design.options.is_epsilon_auto:
        return f"--error {max(int(half / 4), 1)} would narrow it, for more budget"
    # The contract makes an --error under the present half-width a sure cure, if noise allows it.
    least = math.ceil(replace(design, width=RING, stops_early=False).widest() / 2)
    smaller = max(least, int(half / 4), 1)
    if smaller < half and (outcome.stopped_early or not design.is_whole):
        return f"--error {smaller} would narrow it, and --error 0 would narrow it most"
    if design.options.noisy:
        return f"--epsilon {2 * design.options.epsilon:g} would narrow it, for twice the budget"
    return "--error 0 would give the exact count"


@dataclass(frozen=True)
class Explanation(Shown):
    """What a query would do. Making one spends nothing."""

    engine: str
    route: str
    providers: tuple[str, ...]
    population: int
    #: Declared, and borne out by the digests of this query's providers.
    same_people: bool
    sample_rate: float
    #: How many of the population the window is expected to hold.
    sample_size: int
    bound: str
    confidence: float
    #: The error asked for, in people. None where no width is promised.
    error: int | None
    #: Half the interval's width after every step, for the count that makes it widest.
    expected_error: int
    #: The same for a count of 0, which sampling disturbs least.
    expected_error_if_rare: int
    may_stop_early: bool
    noisy: bool
    #: The most that each provider would be charged.
    epsilon: float
    delta: float
    #: The ε of each release: `matches`, `misses`, `step 1` and so on.
    division: Mapping[str, float]
    budget_left: Mapping[str, float]
    #: The arithmetic that each provider runs.
    paths: Mapping[str, str]
    #: Rough seconds on a quick network, if everyone matches and every step runs.
    expected_seconds: float
    #: Why a provider would refuse. Empty if none is known to.
    obstacles: tuple[str, ...]
    #: What else a reader should know, in sentences.
    notes: tuple[str, ...] = ()
    #: The table's cells. None while some key's values have yet to be found.
    cells: int | None = 1
    #: "count", "sum" or "avg", for each measure.
    measures: tuple[str, ...] = ("count",)
    #: The share of the population that would be lined up first, and its part of the seconds.
    alignment_rate: float = 0.0
    alignment_seconds: float = 0.0
    #: For the same query again, once they are. None if nobody would be lined up.
    later_seconds: float | None = None
    #: Each other engine that could answer, with some of these fields from its own plan.
    other_engines: tuple[Mapping[str, Any], ...] = ()
    #: What would be said before anything was spent.
    warnings: tuple[str, ...] = ()
    #: The kept answer that `--reuse` gives, with the fields of an answer's `reused`.
    reusable: dict[str, Any] | None = None

    def beside(self, others: Iterable[Explanation]) -> Explanation:
        kept = ("engine", "expected_seconds", "later_seconds", "expected_error", "sample_rate")
        rows = ({name: getattr(each, name) for name in (*kept, "epsilon")} for each in others)
        return replace(self, other_engines=tuple(rows))

    @classmethod
    def of(
        cls,
        design: Design,
        *,
        paths: Mapping[str, str],
        budget_left: Mapping[str, float],
        obstacles: Sequence[str],
        seconds: float,
        notes: Sequence[str] = (),
    ) -> Explanation:
        from coordinator.accuracy.interval import Span

        options, schedule = design.options, design.schedule
        releases = {"matches": schedule.matches, "misses": schedule.misses}
        releases |= {f"step {j}": step for j, step in enumerate(schedule.steps, start=1)}
        worst = math.ceil(design.widest() / 2)
        sizes = design.sizes(design.sample_size * design.providers) if design.same_people else None
        return cls(
            engine=options.engine,
            route=options.route,
            providers=tuple(sorted(paths)),
            population=design.population,
            same_people=design.same_people,
            sample_rate=design.rate,
            sample_size=design.sample_size,
            bound=design.bound,
            confidence=options.confidence,
            error=design.tolerance,
            expected_error=worst,
            expected_error_if_rare=min(worst, design.interval(Span(0, 0), sizes).high),
            may_stop_early=design.stops_early,
            noisy=options.noisy,
            epsilon=options.epsilon if options.noisy else 0.0,
            delta=options.delta if options.noisy else 0.0,
            division={name: float(each.cost.epsilon) for name, each in releases.items() if each},
            budget_left=dict(budget_left),
            paths=dict(paths),
            expected_seconds=seconds,
            obstacles=tuple(obstacles),
            notes=tuple(notes),
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--explain --json` prints."""
        return _listed(asdict(self))

    def _page(self) -> Page:
        return explanation_page(self)


def _listed(fields: dict[str, Any]) -> dict[str, Any]:
    """With lists for tuples, so that it equals what a reader of the JSON gets."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return _listed(value)
        return [plain(item) for item in value] if isinstance(value, tuple) else value

    return {name: plain(value) for name, value in fields.items()}
