"""Differentially private counts and tables across organisations that may not share their data.

    with hushcount.connect("sandbox/analyst") as federation:
        answer = federation.count("census.age >= 30 AND tax.income = '>50K'", error="1%")
        table = federation.query("SELECT sex, COUNT(*) FROM clinic JOIN tax USING (id) GROUP BY 1")

Only the names exported here are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hushcount.shadowing import require_unshadowed

require_unshadowed("mpc")

from mpc import RELEASE
from mpc.errors import BudgetError, HushcountError, InputError, RefusedError, UnavailableError

if TYPE_CHECKING:
    from coordinator.outlay import BudgetWarning, HushcountWarning
    from coordinator.results.alignment import Alignment
    from coordinator.results.answer import Answer, Explanation, Step
    from coordinator.results.history import History, HistoryEntry
    from coordinator.results.status import ProviderStatus, Statuses
    from coordinator.results.table import Table
    from coordinator.results.values import Values
    from hushcount.client import Federation, connect

__version__ = RELEASE

__all__ = [
    "Alignment",
    "Answer",
    "BudgetError",
    "BudgetWarning",
    "Explanation",
    "Federation",
    "History",
    "HistoryEntry",
    "HushcountError",
    "HushcountWarning",
    "InputError",
    "ProviderStatus",
    "RefusedError",
    "Statuses",
    "Step",
    "Table",
    "UnavailableError",
    "Values",
    "connect",
]

# Loaded on first use, so that `hushcount --help` does not wait for gRPC.
_HOMES = {
    "Answer": "coordinator.results.answer",
    "Explanation": "coordinator.results.answer",
    "Step": "coordinator.results.answer",
    "Table": "coordinator.results.table",
    "Alignment": "coordinator.results.alignment",
    "ProviderStatus": "coordinator.results.status",
    "Statuses": "coordinator.results.status",
    "Values": "coordinator.results.values",
    "History": "coordinator.results.history",
    "HistoryEntry": "coordinator.results.history",
    "BudgetWarning": "coordinator.outlay",
    "HushcountWarning": "coordinator.outlay",
    "Federation": "hushcount.client",
    "connect": "hushcount.client",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hushcount' has no attribute '{name}'")
        require_unshadowed("coordinator")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
