"""An analyst's federation, with a way to reach each of its providers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from coordinator.rounds.remote import Remote
from mpc.errors import HushcountError
from mpc.messages.codec import Description
from mpc.net.dialling import at_once
from mpc.parties.federation import Federation


@dataclass(frozen=True)
class Contacts:
    federation: Federation
    remotes: Mapping[str, Remote]
    #: Seconds to wait for a provider that is silent.
    patience: float

    def survey(self, names: Sequence[str]) -> dict[str, Description | HushcountError]:
        return at_once(lambda name: self.remotes[name].describe(self.patience), names)

    def describe(self, names: Sequence[str]) -> dict[str, Description]:
        descriptions = {}
        for name, outcome in self.survey(names).items():
            if isinstance(outcome, HushcountError):
                raise outcome
            descriptions[name] = outcome
        return descriptions
