"""How a SELECT's providers are tied together by ID. Left untied, SQL would count pairs.

All the providers that are not on the outer side of a join share one ID, which is never NULL. A
LEFT JOIN must be tied to that one, and a FULL JOIN to the ID that USING merges.
"""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from coordinator.sql.conditions import (
    ALWAYS,
    Condition,
    Group,
    Reader,
    Test,
    conjuncts,
)
from coordinator.sql.sources import ListedTables, folded, source
from coordinator.sql.syntax import Node, require_only, unsupported, unwrapped
from coordinator.sql.terms import Name
from mpc.errors import InputError, printable


class Joins:
    def __init__(self) -> None:
        #: What the joins call the ID.
        self.keys: list[Name] = []
        #: For each provider on the outer side of a join, its ON, less the tie.
        self.outer: dict[str, Condition] = {}
        self.is_full = False
        #: The ON of each inner join, which means what it would in the WHERE.
        self.inner_conditions: list[Node] = []
        #: So does what WITH asks of the rows of a provider that is on no outer side.
        self.filters: list[Condition] = []
        self._tied: dict[str | None, set[str | None]] = {}
        #: Whose ID each name is. `_unmerged` has those of outer providers that USING did not merge.
        self._holders: dict[str, set[str | None]] = {}
        self._unmerged: dict[str, str] = {}

    def read(self, select: exp.Select, tables: ListedTables) -> None:
        first = tables.add(source(select))
        joins: list[exp.Join] = select.args.get("joins") or []
        providers = [tables.add(join.this) for join in joins]
        self.is_full = any(join.side == "FULL" for join in joins)
        if self.is_full:
            _require_full_chain(joins)
            self.outer[first] = ALWAYS
        earlier = [first]
        for join, provider in zip(joins, providers, strict=True):
            require_only(join, "this", "side", "kind", "using", "on")
            if join.kind == "OUTER" and not join.side:
                raise InputError("OUTER JOIN needs LEFT or FULL before it.")
            for key in _using(join):
                if holder := self._unmerged.get(folded(key)):
                    raise _tied_to_outer(provider, holder)
                self._link(Name(self._having(key, earlier, tables), key), Name(provider, key))
            on = join.args.get("on")
            if join.side:
                condition = Reader(tables.name).read(on) if on else ALWAYS
                self.outer[provider] = self._without_tie(provider, condition, earlier)
                continue
            earlier.append(provider)
            if on:
                self.inner_conditions.append(on)
        for provider, view in tables.read.items():
            own = conjuncts(view.condition)
            if provider not in self.outer:
                self.filters += own
            elif own:
                self.outer[provider] = Group(True, (*own, *conjuncts(self.outer[provider])))

    def without_links(self, condition: Condition) -> list[Condition]:
        """The parts of an inner join's ON, or of the WHERE, less those like `a.id = b.id`."""
        links, others = self._parted(condition)
        for one, other in links:
            for name, beside in ((one, other), (other, one)):
                if name.provider in self.outer:
                    raise _tied_to_outer(beside.provider, name.provider)
            self._link(one, other)
        return others

    def require_all(self, providers: Sequence[str]) -> None:
        for provider in providers:
            if provider not in self._with(providers[0]):
                raise InputError(
                    f"{provider} is not joined to {providers[0]} by ID. "
                    f"Write JOIN {provider} USING (id)."
                )

    def may_be_id(self, name: Name) -> bool:
        """Once the joins have named the ID, no other name can stand for it."""
        return not self.keys or folded(name.column) in self._holders

    def is_id(self, name: Name) -> bool:
        holders = self._holders.get(folded(name.column), set())
        return name.provider in holders if name.provider else bool(holders)

    def outer_holder(self, name: Name) -> str | None:
        """If this name of the ID can be NULL, the provider whose absence makes it so."""
        if name.provider:
            return name.provider if name.provider in self.outer else None
        holder = self._unmerged.get(folded(name.column))
        if holder and len(self._holders[folded(name.column)]) > 1:
            raise InputError(
                f"'{printable(name.column)}' is ambiguous after a LEFT JOIN with ON. "
                "Put its provider's name before it."
            )
        return holder

    def _having(self, key: str, earlier: list[str], tables: ListedTables) -> str:
        """Whose column a USING means: an earlier provider's whose ID already has that name."""
        holders = set(self._holders.get(folded(key), ()))
        for equality in (each for on in self.inner_conditions for each in on.find_all(exp.EQ)):
            sides = [unwrapped(side) for side in (equality.this, equality.expression)]
            columns = [side for side in sides if isinstance(side, exp.Column)]
            if (
                len(columns) == 2
                and equality.parent_select is self.inner_conditions[0].parent_select
            ):
                names = map(tables.name, columns)
                holders |= {name.provider for name in names if folded(name.column) == folded(key)}
        return next((each for each in reversed(earlier) if each in holders), earlier[-1])

    def _without_tie(self, provider: str, on: Condition, earlier: list[str]) -> Condition:
        links, others = self._parted(on)
        for link in links:
            own, other = sorted(link, key=lambda name: name.provider != provider)
            if own.provider == provider and other.provider in self.outer:
                raise _tied_to_outer(provider, other.provider)
            if own.provider != provider or other.provider not in earlier:
                raise InputError(
                    f"the ON of LEFT JOIN {provider} may only tie it to {earlier[0]}, and test "
                    f"{provider}'s own columns."
                )
            self._link(own, other)
            self._unmerged[folded(own.column)] = provider
        if provider not in self._tied:
            raise InputError(
                f"{provider} is not joined to {earlier[0]} by ID. "
                f"Write LEFT JOIN {provider} USING (id)."
            )
        return Group(True, tuple(others))

    def _parted(self, condition: Condition) -> tuple[list[tuple[Name, ...]], list[Condition]]:
        links, others = [], []
        for part in conjuncts(condition):
            if isinstance(part, Test) and self._is_link(part):
                links.append(part.names)
            else:
                others.append(part)
        return links, others

    def _link(self, one: Name, other: Name) -> None:
        self.keys += (one, other)
        for name in (one, other):
            self._holders.setdefault(folded(name.column), set()).add(name.provider)
        together = self._with(one.provider) | self._with(other.provider)
        self._tied |= dict.fromkeys(together, together)

    def _is_link(self, test: Test) -> bool:
        if not test.equates:
            return False
        one, other = test.names
        if None in (one.provider, other.provider) or one.provider == other.provider:
            return False
        # Between providers that an earlier clause has joined, other names cannot be the ID's.
        is_new = other.provider not in self._with(one.provider)
        return is_new or (self.is_id(one) and self.is_id(other))

    def _with(self, provider: str | None) -> set[str | None]:
        return self._tied.get(provider, {provider})


def _using(join: exp.Join) -> list[str]:
    keys = join.args.get("using") or ()
    for key in keys:
        if not isinstance(key, exp.Identifier | exp.Column):
            raise unsupported(key, "USING takes the ID's name.")
        require_only(key, "this", "quoted")
    return [key.name for key in keys]


def _require_full_chain(joins: list[exp.Join]) -> None:
    if any(join.side != "FULL" for join in joins):
        raise InputError(
            "FULL JOIN beside other kinds of join is not supported. Make them all FULL, and write "
            "the others as EXISTS in the WHERE."
        )
    spellings = {frozenset(map(folded, _using(join))) for join in joins}
    if len(spellings) > 1 or not all(spellings) or any(join.args.get("on") for join in joins):
        raise InputError(
            "FULL JOIN takes USING (id), with the same name each time, and no ON. "
            "Put conditions in the WHERE."
        )


def _tied_to_outer(provider: str | None, holder: str | None) -> InputError:
    return InputError(
        f"{provider} is tied to the ID of {holder}, which an outer join can make NULL. Tie each "
        "provider to the first table, in its own join."
    )
