"""From the accuracy asked to the smallest window that gives it, before anything is spent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from coordinator.accuracy.design import Design
from coordinator.accuracy.interval import normal_deviations
from coordinator.accuracy.search import first_positive
from coordinator.options import Options
from mpc.errors import InputError, RefusedError
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, SMALLEST_SAMPLE, width_for
from mpc.query.engine_traits import traits_of
from mpc.query.plan import MAX_EPSILON, MAX_PROVIDERS, Schedule

__all__ = ["Design", "design", "least_epsilon"]

#: The share of the error that a sample leaves free, so that a query can stop with its bounds
#: still apart. Each point costs two of sample size, which two providers' one step would not repay.
#: With differing people a query stops only at a small count, where the sample has room anyway.
_ROOM_TO_STOP = 0.1
#: Samples are tried in steps of this share of their size.
_PRECISION = 0.005


def design(
    options: Options, population: int, same_people: bool, providers: int, *, doubted: bool = False
) -> Design:
    """Raises `InputError`, with values that would work, if noise rules the request out.

    Where `same_people` is `doubted`, it still divides the budget, because the providers read it
    from their own federation files. The sample and the interval are those for differing people.
    """
    if not 1 <= providers <= MAX_PROVIDERS:
        raise InputError(f"a query takes 1 to {MAX_PROVIDERS} providers, not {providers}")
    if population < 1:
        raise InputError("the federation's population must be at least 1")
    whole = _whole_table(options, population, same_people, providers)
    if whole is None or not _keeps_promise(whole):
        raise InputError(_refusal(options, population, same_people, providers))
    if doubted:
        whole = replace(whole, same_people=False)
    if options.error is None:
        people = max(traits_of(options.engine).default_sample, SMALLEST_SAMPLE)
        return _sampling(whole, people)
    if not whole.tolerance:
        return whole
    # In the parallel form every list is already on its way, so stopping would save nothing.
    stopping = replace(whole, stops_early=providers > 1 and not options.parallel)
    # The early stop takes a little of the risk, which the tightest requests cannot spare.
    return _smallest(stopping, whole.tolerance) if _keeps_promise(stopping) else whole


def _whole_table(
    options: Options, population: int, same_people: bool, providers: int
) -> Design | None:
    """The most accurate design there is. None if its noise is too wide for a provider to draw."""
    budget = Cost.of(options.epsilon, options.delta) if options.noisy else None
    try:
        schedule = Schedule.dividing(budget, providers, same_people, traits_of(options.engine))
    except RefusedError:
        return None
    return Design(options, population, same_people, providers, RING, schedule, stops_early=False)


def _keeps_promise(candidate: Design) -> bool:
    return candidate.tolerance is None or candidate.widest() <= 2 * candidate.tolerance


def _sampling(whole: Design, people: int) -> Design:
    return replace(whole, width=width_for(people, whole.population))


def _smallest(whole: Design, tolerance: int) -> Design:
    room = _ROOM_TO_STOP if whole.stops_early and whole.same_people and whole.providers > 2 else 0.0
    error = tolerance * (1 - room)
    guess = _rough_size(whole, error)
    step = max(1, int(guess * _PRECISION))

    def margin(steps: int) -> float:
        """Nearly straight, since the width falls as the root of the size."""
        return (2 * error / max(_sampling(whole, steps * step).widest(), 1)) ** 2 - 1

    least, most = math.ceil(SMALLEST_SAMPLE / step), (whole.population - 1) // step
    steps = first_positive(margin, least, most, guess / step, step / guess)
    return _sampling(whole, steps * step) if least <= steps <= most else whole


def _rough_size(whole: Design, error: float) -> float:
    """The normal approximation's answer, to start the search from."""
    everyone = whole.population
    sampled = replace(whole, width=RING // 2)
    z = normal_deviations(sampled.risks.count / 2)
    share = min(error / everyone, 0.5)
    unsure = sampled.size_radius / whole.providers / 2 if whole.same_people else 0.0
    variance = 0.255 if whole.same_people else 1 - share
    size = 1.0
    for _ in range(30):
        sampling = variance * size * max(0.0, 1 - size / everyone)
        size = (
            size + (z * math.sqrt(sampling + whole.last_noise.variance) + unsure + 1) / share
        ) / 2
    return min(max(size, SMALLEST_SAMPLE), everyone)


def least_epsilon(above: float, works: Callable[[float], bool]) -> float:
    """In two digits, which read well. The search ends on a value that it has tried."""
    ladder = [float(f"{digits}e{power}") for power in range(-10, 8) for digits in range(10, 100)]
    ladder = [*(epsilon for epsilon in ladder if epsilon > above), MAX_EPSILON]
    return ladder[
        first_positive(lambda i: works(ladder[i]), 0, len(ladder) - 2, len(ladder) / 2, 0)
    ]


def _refusal(options: Options, population: int, same_people: bool, providers: int) -> str:
    def works(epsilon: float) -> bool:
        whole = _whole_table(replace(options, epsilon=epsilon), population, same_people, providers)
        return whole is not None and _keeps_promise(whole)

    more = f"--epsilon {least_epsilon(options.epsilon, works):g}"
    whole = _whole_table(options, population, same_people, providers)
    if whole is None:
        return (
            f"--epsilon {options.epsilon:g} needs more noise than a provider will draw. "
            f"Nothing was spent. Use {more} or more."
        )
    least = math.ceil(whole.widest() / 2)
    return (
        f"--error {options.error} is out of reach: at ε = {options.epsilon:g} and "
        f"{options.confidence * 100:.10g}% confidence, noise alone moves the count by up to "
        f"{least:,}, even on the whole table. Nothing was spent. Use --error {least} or more, "
        f"or {more} if the providers allow it."
    )
