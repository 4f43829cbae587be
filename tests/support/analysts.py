"""An analyst who asks for tables, and whose messages a test can watch."""

from contextlib import contextmanager

from coordinator import aligner
from coordinator.analyst import Analyst
from coordinator.options import Options
from coordinator.rounds.shares import Parts
from coordinator.tables.bounds import Bounds
from coordinator.tables.draft import plan_of
from coordinator.tables.found_values import FoundValues
from mpc.privacy.noise import Cost
from mpc.query.tasks import AlignTask
from tests.support.faults import tapped

#: So sure that no run of the tests will ever see an interval miss.
SURE = {"confidence": "99.9999999%"}


class TableAnalyst(Analyst):
    """Takes options as keywords."""

    def ask(self, text, *, progress=None, announce=None, **options):
        parsed, bounds = self._parsed(**options)
        return self.table(text, parsed, progress, announce, bounds)

    def plan(self, text, **options):
        return self.explain(text, *self._parsed(**options))

    def align(self, names="", *, progress=None, epsilon=0.1, **options):
        parsed = Options.parse(epsilon=epsilon, **options)
        return aligner.align(self, list(names), parsed, progress=progress)

    def held(self, name):
        return self.describe([name])[name].alignments

    def _parsed(self, ranges=None, rows=None, **options):
        bounds = Bounds.parse(ranges, rows, list(self.remotes))
        return Options.parse(**{"engine": "shares", **options}), bounds


@contextmanager
def reaching(site, found=None, **taps):
    """`found` is a folder to keep found values in. `taps` go to `tapped`."""
    with tapped(site.folders["ada"], **taps) as plain:
        yield TableAnalyst(plain.federation, plain.remotes, plain.patience, FoundValues(found))


def parts_at(analyst, names):
    """For plans that the coordinator would not choose."""
    return Parts(analyst, analyst.describe(sorted(names)), "direct", None)


def align_exactly(analyst, order, window, level):
    plan = plan_of(AlignTask(tuple(order), level), window, Cost.of(1, 1e-9), noisy=False)
    return parts_at(analyst, order).align(plan, 1)


def estimates(table):
    """{keys: estimates}, with "(other)" for that group."""
    keys = [name for name in table.columns if name not in table.measures]
    return {
        tuple("(other)" if row[name] == {"other": True} else row[name] for name in keys): tuple(
            row[name]["estimate"] for name in table.measures
        )
        for row in table.rows
    }
