"""Runs checks: each probe on the product, and then on each of its twins."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from hushcount.audit.checks import CHECK_NAMES, module_of
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Caught, Check, Findings, Probe, Twin
from hushcount.audit.harness.patches import applied
from hushcount.audit.harness.workspace import Workspace, opened_workspace
from mpc.errors import printable

Progress = Callable[[str, int, int | None], None]


@dataclass(frozen=True)
class Control:
    flaw: str
    caught: bool
    #: Why the probe could not finish on this twin. A crash is not a catch.
    trouble: str | None = None


@dataclass(frozen=True)
class Result:
    number: int
    name: str
    promise: str
    tried: str
    found: list[str]
    faults: list[str]
    controls: list[Control]
    #: The most that a sound product fails this check by chance, a missed control included.
    false_alarm_rate: float
    seconds: float

    @property
    def control_caught(self) -> bool:
        return bool(self.controls) and all(control.caught for control in self.controls)

    @property
    def passed(self) -> bool:
        return self.control_caught and not self.faults


def check_named(name: str, effort: Effort) -> Check:
    check: Check = import_module(module_of(name)).check(effort)
    return check


def audit(effort: Effort, names: Sequence[str], progress: Progress) -> list[Result]:
    with opened_workspace(effort) as workspace:
        return [
            run_check(number, check_named(name, effort), workspace, progress)
            for number, name in enumerate(CHECK_NAMES, start=1)
            if name in names
        ]


def run_check(number: int, check: Check, workspace: Workspace, progress: Progress) -> Result:
    started, phase = time.monotonic(), f"Check {number} of {len(CHECK_NAMES)}, {check.name}"
    total, done = sum(1 + len(probe.twins) for probe in check.probes), 0
    found, faults, controls, chancy_verdicts = [], [], [], 0
    for probe in check.probes:
        findings = Findings(tick=partial(progress, phase, done, total))
        findings.tick()
        try:
            probe.run(workspace, findings)
        except Exception as error:
            findings.faults.append(f"the check could not finish: {_described(error)}")
        faults += findings.faults
        # A note says what a sound product showed, so it does not stand beside a fault.
        found += [] if findings.faults else findings.notes
        chancy_verdicts += findings.chancy_verdicts + (
            len(probe.twins) if findings.chancy_verdicts else 0
        )
        done += 1
        for twin in probe.twins:
            controls.append(_control(probe, twin, workspace, partial(progress, phase, done, total)))
            done += 1
    seconds = time.monotonic() - started
    rate = float(f"{chancy_verdicts * RISK:.6g}")
    return Result(
        number, check.name, check.promise, check.tried, found, faults, controls, rate, seconds
    )


def _control(probe: Probe, twin: Twin, workspace: Workspace, tick: Callable[[], None]) -> Control:
    try:
        with applied(*twin.patches):
            probe.run(workspace, Findings(twin.sign, tick=tick))
    except Caught:
        return Control(twin.flaw, True)
    except Exception as error:
        return Control(twin.flaw, False, _described(error))
    return Control(twin.flaw, False)


def _described(error: Exception) -> str:
    return printable(f"{type(error).__name__}: {error}", 400)
