"""A running provider whose operator loads one file after another."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from coordinator.analyst import Analyst
from coordinator.options import Options
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import AMPLE, LocalFederation
from hushcount.audit.harness.scripted_analyst import PATIENCE
from hushcount.audit.harness.workspace import Workspace
from mpc.errors import InputError
from providers.loading import LoadOptions, load

NAME = NAMES[0]


class Reloaded:
    def __init__(self, site: LocalFederation) -> None:
        self.site = site

    def load(self, content: bytes, **options: Any) -> str:
        """With the real loader. Returns what the operator is told: the warnings, or the error."""
        folder, federation = self.site.folders[NAME], self.site.federation
        (source := folder.path.parent / "source").write_bytes(content)
        try:
            summary = load(
                str(source),
                folder.store_path,
                LoadOptions(("id",), **options),
                salt=federation.salt,
                id_rule=federation.id_rule,
            )
        except InputError as error:
            return str(error)
        return "\n".join(summary.warnings)

    def columns(self) -> list[tuple[str, str]]:
        """As an analyst is told them, in order."""
        return list(self.site.remotes[NAME].describe(PATIENCE).columns.items())

    def count(self, condition: str) -> float:
        """Without noise, so that a difference is no accident."""
        analyst = Analyst(self.site.federation, self.site.remotes, PATIENCE)
        return analyst.count(f"{NAME}.{condition}", Options.parse(no_noise=True, error=0)).estimate


@contextmanager
def reloaded(workspace: Workspace) -> Iterator[Reloaded]:
    with workspace.site({NAME: []}, f"{AMPLE}[allow]\nexact = true").in_threads() as site:
        yield Reloaded(site)
