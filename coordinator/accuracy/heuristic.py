"""The heuristic: providers join smallest first, until the bounds on the count are close enough.

The people who match everywhere are no more than any provider's matches, or any step's count. With
the same people they are also no fewer than a step's count less the misses of those yet to join.
Each such bound is widened by its own noise. The design then turns the tightest pair into an
interval for the population, once, so the sampling error does not add up over the steps.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from coordinator.accuracy.chain import Census, Chain
from coordinator.accuracy.design import Design
from coordinator.accuracy.interval import Span
from coordinator.accuracy.noise_sums import noise_sum
from mpc.messages.link import Members
from mpc.privacy.noise import Noise


@dataclass(frozen=True)
class Stage:
    """What is known of the sample's intersection while some providers have yet to join."""

    #: As the releases give it, which noise may have crossed over or made negative.
    seen: Span
    #: Widened by the noise, and no looser than at any earlier stage.
    sure: Span


@dataclass(frozen=True)
class Outcome:
    estimate: int
    interval: Span
    order: Members
    #: After the census, and then after each step but the last.
    stages: tuple[Stage, ...]
    stopped_early: bool
    #: The sample's size, with the same people on less than the whole table.
    sizes: Span | None


def run(design: Design, chain: Chain) -> Outcome:
    census = _centred(design, chain.census())
    order = tuple(sorted(census, key=lambda name: (census[name].matches, name)))
    sizes = None
    if design.same_people and not design.is_whole:
        sizes = design.sizes(sum(each.matches + (each.misses or 0) for each in census.values()))

    stages: list[Stage] = []
    count, noise = census[order[0]].matches, design.schedule.matches.noise
    counts = None
    for joined, release in enumerate(design.schedule.steps, start=1):
        waiting = [census[name] for name in order[joined:]]
        stages.append(_stage(design, count, noise, waiting, stages[-1] if stages else None))
        if interval := _close_enough(design, stages[-1], sizes):
            return Outcome(interval.middle, interval, order, tuple(stages), True, sizes)
        counts = counts or chain.counts(order)
        count, noise = next(counts) - (joined + 1) * release.noise.reach, release.noise

    interval = design.interval(Span(count, count), sizes)
    estimate = interval.nearest(count * scale(design, sizes))
    if (error := design.tolerance) is not None:
        # Only a small sample can make it too wide, and the design has set risk aside for that.
        if interval.width > 2 * error:
            interval = Span(interval.middle - error, interval.middle + error)
        estimate = Span(interval.high - error, interval.low + error).nearest(estimate)
    return Outcome(estimate, interval, order, tuple(stages), False, sizes)


def scale(design: Design, sizes: Span | None) -> float:
    """How many of the population one person in the sample stands for."""
    return design.population / max((sizes.low + sizes.high) / 2, 1) if sizes else 1 / design.rate


def bounds(design: Design, stage: Stage, sizes: Span | None) -> Span:
    """The interval for the population, at a stage before the last step."""
    if design.is_whole:
        return stage.sure
    # Bounding the noisy count that the last step would give, and not the bare count, lets every
    # stage lean on the one event that the last step's interval does.
    radius = design.last_noise.radius(design.risk_per_early_bound)
    return design.interval(stage.sure.widened(radius), sizes)


def _centred(design: Design, census: Mapping[str, Census]) -> dict[str, Census]:
    # Misses bound nothing among differing people, though a federation file may have them released.
    misses = design.schedule.misses if design.same_people else None
    matches = design.schedule.matches
    return {
        name: Census(
            each.matches - matches.noise.reach,
            None if misses is None or each.misses is None else each.misses - misses.noise.reach,
        )
        for name, each in census.items()
    }


def _stage(
    design: Design, count: int, noise: Noise, waiting: list[Census], before: Stage | None
) -> Stage:
    """`count` covers the providers that have joined, and holds one draw of `noise` from each."""
    risk = design.risk_per_early_bound
    seen = Span(0, min(count, *(each.matches for each in waiting)))
    # The first count is the least of everyone's matches, so theirs need no bound of their own.
    high = count + noise_sum(noise, design.providers - len(waiting)).radius(risk)
    low = 0
    misses = [each.misses for each in waiting if each.misses is not None]
    if len(misses) == len(waiting):
        # Every release before the last step has the same noise, and here each provider adds one.
        seen = Span(count - sum(misses), seen.high)
        low = seen.low - noise_sum(noise, design.providers).radius(risk)
    known = before.sure if before else Span(0, design.population)
    return Stage(seen, Span(min(low, high), high).within(known))


def _close_enough(design: Design, stage: Stage, sizes: Span | None) -> Span | None:
    if not design.stops_early or design.tolerance is None:
        return None
    # Tails are slow to work out, and they only widen what is already too wide.
    if stage.sure.width * scale(design, sizes) > 4 * design.tolerance:
        return None
    interval = bounds(design, stage, sizes)
    return interval if interval.width <= 2 * design.tolerance else None
