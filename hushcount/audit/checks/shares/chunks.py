"""A transfer's messages have no check of their own, so a changed one must not pass the seal."""

from __future__ import annotations

from hushcount.audit.checks.relay import SEAL_TWINS, TRICKS, Relay, play_tricks
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe
from hushcount.audit.harness.in_memory import Run
from hushcount.audit.harness.memory_site import TaskHooks, centred, no_noise, trio
from hushcount.audit.harness.neighbouring_sites import neighbours_of
from hushcount.audit.harness.questions import aligning, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace


def check(effort: Effort) -> Check:
    return Check(
        "chunks",
        "A changed or replayed chunk of an alignment or a table is refused.",
        f"Played the relay's {len(TRICKS)} tricks on the sealed chunks of alignments and of tables "
        "among three providers, at places chosen at random.",
        [Probe(_alignments, SEAL_TWINS), Probe(_tables, SEAL_TWINS)],
    )


def _alignments(workspace: Workspace, findings: Findings) -> None:
    site = workspace.shared(neighbours_of(3)).site

    def run(relay: Relay | None) -> Run:
        return site.run(aligning(site.names), TaskHooks(centred, relay=relay))

    play_tricks("alignments", run, workspace.effort.pick(1, 10, 40), findings)


def _tables(workspace: Workspace, findings: Findings) -> None:
    site, held = workspace.shared(trio)
    question = tabulating(dict.fromkeys(site.names, 2), pieces_of(held), level=held.level)

    def run(relay: Relay | None) -> Run:
        return site.run(question, TaskHooks(relay=relay, cell_noise=no_noise))

    play_tricks("tables", run, workspace.effort.pick(1, 5, 24), findings)
