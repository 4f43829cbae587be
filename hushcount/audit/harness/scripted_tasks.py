"""The scripted analyst's moves on the shares engine."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import LocalFederation
from hushcount.audit.harness.questions import Question
from hushcount.audit.harness.scripted_analyst import PATIENCE, ScriptedAnalyst
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.query.tasks import AlignTask, TableTask, ValuesTask
from mpc.wire import hushcount_pb2 as wire

_ANSWERS: dict[type, str] = {AlignTask: "aligned", ValuesTask: "found", TableTask: "computed"}


class ScriptedTask(ScriptedAnalyst):
    """A new query, among the first few of the site's providers."""

    def __init__(self, site: LocalFederation, question: Question) -> None:
        super().__init__(site, len(question.plan.providers))
        question = question.but()
        self._answer = _ANSWERS[type(question.plan.task)]
        self.openings = {
            name: question.opening(name, site.federation, self.taps[name].describe(PATIENCE).load)
            for name in self.names
        }

    def keys(self) -> wire.Endorsements:
        return wire.Endorsements(signatures=self.roster(self.open(self.openings)))

    def run(self, keys: wire.Endorsements | None = None) -> list[wire.Reply]:
        return self._ask(self.names, self._answer, run=self.keys() if keys is None else keys)

    def release(self) -> list[wire.Reply]:
        return self._ask(self.names, "figures", release=wire.Nothing())


def asked(site: LocalFederation, question: Question) -> list[wire.Reply]:
    """Make every move, and give the last replies."""
    with ScriptedTask(site, question) as analyst:
        replies = analyst.run()
        return analyst.release() if isinstance(question.plan.task, TableTask) else replies


@contextmanager
def served_pair(workspace: Workspace) -> Iterator[LocalFederation]:
    """For `Workspace.shared`."""
    with workspace.site(dict.fromkeys(NAMES[:2], usual_rows())).in_threads() as site:
        yield site
