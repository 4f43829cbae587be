"""What the checks found, as JSON and in words."""

from __future__ import annotations

import re
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from mpc.errors import printable

OK, SKIPPED, WARNING, FAILED = "ok", "skipped", "warning", "failed"

_WIDTH = 100


@dataclass(frozen=True)
class Finding:
    check: str
    status: str
    found: str
    #: Every warning and failure has one.
    next_step: str | None = None

    @classmethod
    def worded(cls, check: str, status: str, message: object, otherwise: str) -> Finding:
        """From a message that gives the cause, and then the next step if it knows one."""
        found, *rest = re.split(r"(?<=[.?]) (?=[A-Z])", str(message), maxsplit=1)
        return cls(check, status, found, rest[0] if rest else otherwise)


@dataclass(frozen=True)
class Report:
    name: str | None
    role: str | None
    findings: list[Finding]

    @property
    def ok(self) -> bool:
        return not self._count(FAILED)

    def to_dict(self) -> dict[str, Any]:
        checks = [asdict(finding) for finding in self.findings]
        return {"name": self.name, "role": self.role, "ok": self.ok, "checks": checks}

    def __str__(self) -> str:
        width = max(len(finding.check) for finding in self.findings)
        lines = []
        for finding in self.findings:
            status = finding.status.upper() if finding.status == FAILED else finding.status
            start = f"{status:<7}  {finding.check:<{width}}  "
            lines += _wrapped(finding.found.removesuffix("."), start)
            if finding.next_step:
                lines += _wrapped(f"Next: {finding.next_step}", " " * len(start))
        failed, warned = self._count(FAILED), self._count(WARNING)
        total = f"{failed or 'Nothing'} failed"
        if warned:
            total += f", and there {'is 1 warning' if warned == 1 else f'are {warned} warnings'}"
        return "\n".join([*lines, "", f"{total}. Nothing was spent."])

    def _count(self, status: str) -> int:
        return sum(finding.status == status for finding in self.findings)


def _wrapped(text: str, start: str) -> list[str]:
    # A command is not split between lines, so that it can be copied.
    whole = re.sub(r"`[^`]*`", lambda found: found[0].replace(" ", "\0"), printable(text, 4000))
    lines = textwrap.wrap(
        whole,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]
