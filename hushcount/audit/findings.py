"""What a check is made of, and what it reports to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hushcount.audit.harness.patches import Patch
from hushcount.audit.harness.workspace import Workspace

#: The most that one statistical test may err by chance. A whole run has a few hundred of them.
RISK = 1e-10

PRIVATE_ENGINES = ("commutative", "paillier")


class Caught(BaseException):
    """Ends a probe once it has found its twin's fault. No probe's `except` can swallow it."""


@dataclass
class Findings:
    """What one run of a probe has seen. A *sign* names a kind of fault."""

    #: On a twin, the sign that gives it away.
    sought: str | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: How many verdicts could be wrong by chance, each with probability at most `RISK`.
    chancy_verdicts: int = 0
    #: Shows the user that the probe is still at work.
    tick: Callable[[], None] = lambda: None

    def note(self, text: str) -> None:
        self.notes.append(text)

    def fault(self, sign: str, text: str) -> None:
        if sign == self.sought:
            raise Caught
        if text not in self.faults:
            self.faults.append(text)

    def require(self, holds: object, sign: str, otherwise: str) -> None:
        self.tick()
        if not holds:
            self.fault(sign, otherwise)

    def require_likely(self, holds: object, sign: str, otherwise: str) -> None:
        """Like `require`, for what a sound product fails with probability at most `RISK`."""
        self.chancy_verdicts += 1
        self.require(holds, sign, otherwise)


@dataclass(frozen=True)
class Twin:
    #: What is wrong with it, in words that follow "a twin with".
    flaw: str
    sign: str
    patches: Sequence[Patch]


@dataclass(frozen=True)
class Probe:
    run: Callable[[Workspace, Findings], None]
    twins: Sequence[Twin] = ()


@dataclass(frozen=True)
class Check:
    name: str
    promise: str
    tried: str
    probes: Sequence[Probe]
