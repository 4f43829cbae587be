"""An audit's results, in plain words or as JSON."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from hushcount.audit.effort import Effort
from hushcount.audit.runner import Result
from hushcount.output.terminal import table
from mpc import RELEASE

_WIDTH = 100
#: One flaw can show in hundreds of places. `--json` lists them all.
_MOST_FAULTS = 5


def as_json(results: Sequence[Result], effort: Effort) -> dict[str, Any]:
    return {
        "passed": all(result.passed for result in results),
        "release": RELEASE,
        "effort": effort.value,
        "false_alarm_rate": _false_alarm_rate(results),
        "checks": [
            {"name": r.name, "passed": r.passed, "control_caught": r.control_caught, **asdict(r)}
            for r in results
        ],
    }


def as_text(results: Sequence[Result]) -> str:
    rows = [("", "check", "result", "controls", "promise")]
    for r in results:
        caught = f"{sum(control.caught for control in r.controls)} of {len(r.controls)}"
        rows.append((f"{r.number:2}", r.name, "pass" if r.passed else "FAIL", caught, r.promise))
    details = ["\n".join(_details(result)) for result in results]
    return "\n\n".join([*details, table(rows), textwrap.fill(_verdict(results), _WIDTH)])


def _details(result: Result) -> Iterator[str]:
    yield f"{result.number}. {result.name}: {result.promise}"
    yield _entry("tried", result.tried)
    for note in result.found:
        yield _entry("found", note)
    for fault in result.faults[:_MOST_FAULTS]:
        yield _entry("FAULT", fault)
    if len(result.faults) > _MOST_FAULTS:
        yield _entry("FAULT", f"and {len(result.faults) - _MOST_FAULTS:,} more, which --json lists")
    if caught := dict.fromkeys(control.flaw for control in result.controls if control.caught):
        yield _entry("caught", f"twins with {'; '.join(caught)}")
    for control in result.controls:
        if not control.caught:
            trouble = f" ({control.trouble})" if control.trouble else ""
            yield _entry("MISSED", f"a twin with {control.flaw}{trouble}")
    if result.false_alarm_rate:
        yield _entry("chance", f"a false alarm has probability under {result.false_alarm_rate:g}")


def _entry(label: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=f"   {label:8}", subsequent_indent=" " * 11)


def _verdict(results: Sequence[Result]) -> str:
    rate = _false_alarm_rate(results)
    chance = f" A sound product fails this run with probability under {rate:g}." if rate else ""
    if failed := [result.name for result in results if not result.passed]:
        return (
            f"Failed: {', '.join(failed)}.{chance} Do not trust this installation with real data. "
            f"To run a check again: hushcount audit --only {failed[0]}"
        )
    return (
        f"No fault was found, and every weakened twin was caught.{chance} A test is not a proof: "
        "docs/threat-model.md says what is not covered."
    )


def _false_alarm_rate(results: Sequence[Result]) -> float:
    return float(f"{sum(result.false_alarm_rate for result in results):.6g}")
