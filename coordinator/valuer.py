"""One column's values: those that are published, those found before, or else found now."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from coordinator.accuracy.windows import least_asked
from coordinator.options import Options
from coordinator.outlay import BeforeSpending, Outlay
from coordinator.results.values import Values
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import Progress
from coordinator.rounds.shares import Parts
from coordinator.sql.conditions import Name
from coordinator.sql.offers import Offers
from coordinator.sql.study import Column
from coordinator.tables import obstacles
from coordinator.tables.draft import plan_of
from coordinator.tables.found_values import Found, FoundValues, rarest_found
from coordinator.tables.published import keys_of
from mpc.errors import InputError, printable, suggestion
from mpc.privacy.noise import Cost
from mpc.privacy.window import width_for
from mpc.query.dictionary import as_json
from mpc.query.engine_traits import SHARES, traits_of
from mpc.query.predicate import Value
from mpc.query.requests import ValuesRequest
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_CELLS, ValuesTask


def values(
    contacts: Contacts,
    kept: FoundValues,
    name: str,
    options: Options,
    find: bool = False,
    progress: Progress | None = None,
    before_spending: BeforeSpending | None = None,
) -> Values:
    """With `find`, the data is asked whatever is published."""
    provider, written = _split(name, contacts.federation.providers)
    description = (descriptions := contacts.describe([provider]))[provider]
    offered = Offers({provider: description.columns}, [provider]).find(Name(provider, written))[1]
    column = Column(provider, offered.name, offered.kind)
    entry = description.dictionary.entry(column.name)
    about = entry.to_dict()["description"], entry.to_dict()["range"]
    known = Values(provider, column.name, column.kind.value, "published", [], *about)
    if column.kind is ColumnType.BOOLEAN:
        return replace(known, values=[False, True])
    if options.noisy and not find and (entry.values is not None or entry.range):
        return replace(known, values=_listed(keys_of(column, description.dictionary) or ()))

    population, known = contacts.federation.population, replace(known, source="found")
    cost = Cost.of(options.epsilon, options.delta)
    amounts = (options.epsilon, options.delta) if options.noisy else (0.0, 0.0)
    width = width_for(traits_of(SHARES).default_sample, population)
    window = least_asked(width, [description], *amounts)
    rows = description.dictionary.rows_per_person or 1
    rarest = rarest_found(cost, rows, population, window) if options.noisy else None
    if rarest and (found := kept.recall(column, description.load)) and found.is_as_keen_as(rarest):
        return _with(known, found)

    # With one provider nothing travels between any two, so either route will do.
    route = (*description.terms.routes, options.route)[0]
    plan = plan_of(ValuesTask((provider,)), window, cost, options.noisy)
    for obstacle in obstacles.outdated(descriptions) or obstacles.refusals(
        provider, description, [plan], [(window, plan.cost)], route, population
    ):
        raise obstacle
    if before_spending:
        before_spending(Outlay(descriptions, window, {provider: plan.cost}))
    parts = Parts(contacts, descriptions, route, progress)
    heard = parts.find(plan, {provider: ValuesRequest((column.name,), rows)})[provider, column.name]
    if heard is None:
        raise InputError(
            f"{printable(str(column))} has more than {MAX_CELLS:,} values, or too much text, so "
            "they cannot be listed. Ask its operator to publish its range or a description."
        )
    known = replace(known, values=_listed(heard), epsilon=parts.charged, budget_left=parts.left)
    if rarest is None:
        return known
    notes = kept.keep(column, description.load, found := Found(heard, rarest))
    return _with(replace(known, notes=notes), found)


def _with(known: Values, found: Found) -> Values:
    note = f"Values that fewer than about {found.rarest:,.0f} people have are not listed."
    notes = [note, *known.notes]
    return replace(known, values=_listed(found.values), rarest=found.rarest, notes=notes)


def _listed(values: Iterable[Value]) -> list[object]:
    return list(map(as_json, sorted(values)))


def _split(name: object, providers: Collection[str]) -> tuple[str, str]:
    provider, dot, column = str(name).strip().partition(".")
    if not (dot and column):
        raise InputError(
            f"write '{printable(str(name))}' as PROVIDER.COLUMN, such as clinic.diagnosis. "
            "`hushcount status` lists the columns."
        )
    if provider.lower() not in providers:
        raise InputError(
            f"there is no provider '{printable(provider)}'. {suggestion(provider, providers)}"
        )
    is_quoted = len(column) > 2 and column[0] == column[-1] == '"'
    return provider.lower(), column[1:-1].replace('""', '"') if is_quoted else column
