"""Which providers a query names, and what it calls them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from coordinator.sql.conditions import ALWAYS, Condition
from coordinator.sql.syntax import Node, require_only, shown, unsupported
from coordinator.sql.terms import Name
from mpc.errors import InputError, printable, suggestion


@dataclass(frozen=True)
class View:
    """What FROM reads: a provider, or those of its rows that a WITH has named."""

    provider: str
    condition: Condition = ALWAYS
    #: The names that it keeps, folded. None for all.
    columns: frozenset[str] | None = None
    #: Those that its SELECT lists. Each is an offered column, or else stands for the ID.
    listed: tuple[Name, ...] = ()
    is_distinct: bool = False
    #: For each DISTINCT on the way here that left columns out, the names that it kept.
    merged_by: tuple[frozenset[str], ...] = ()

    def keeps(self, column: str) -> bool:
        return self.columns is None or folded(column) in self.columns

    def require(self, column: str) -> None:
        if not self.keeps(column):
            raise InputError(
                f"the WITH on {self.provider} does not select '{printable(column)}'. Add it there, "
                "or select *."
            )


class Tables:
    """For a bare condition: any of the federation's providers, each by its own name."""

    def __init__(self, federation: Sequence[str]) -> None:
        self._federation = federation
        #: In the order that the query brings them in.
        self.providers: list[str] = []
        self.views: dict[str, View] = {}
        self.used_views: set[str] = set()

    def table(self, node: Node) -> tuple[View, str]:
        """What an item of a FROM clause names, and what the query calls it."""
        if not (isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier)):
            raise unsupported(node, "FROM and JOIN take a provider's name.")
        require_only(node, "this", "alias")
        if alias := node.args.get("alias"):
            require_only(alias, "this")
        if (word := node.name.lower()) in self.views:
            self.used_views.add(word)
        return self.views.get(word) or View(self._provider(node.name)), node.alias.lower() or word

    def name(self, node: exp.Column) -> Name:
        return Name(self._owner(_plain(node)), node.name)

    def _owner(self, node: exp.Column) -> str | None:
        if not node.table:
            raise InputError(
                f"'{printable(node.name)}' needs its provider's name before it, as in "
                "provider.column. If it is text, put it in single quotes."
            )
        provider = self._provider(node.table)
        if provider not in self.providers:
            self.providers.append(provider)
        return provider

    def _provider(self, word: str) -> str:
        if word.lower() not in self._federation:
            advice = suggestion(word, [*self._federation, *self.views])
            raise InputError(f"there is no provider '{printable(word)}'. {advice}")
        return word.lower()


class ListedTables(Tables):
    """For a SELECT: only the providers in its FROM clause, each also by its alias."""

    def __init__(self, federation: Sequence[str]) -> None:
        super().__init__(federation)
        self._labels: dict[str, str] = {}
        #: By provider.
        self.read: dict[str, View] = {}

    def add(self, node: Node) -> str:
        view, label = self.table(node)
        if (provider := view.provider) in self.providers:
            raise InputError(
                f"{provider} is joined twice, and a self join is not supported. To test another "
                "of a person's rows, write EXISTS."
            )
        if label in self._labels:
            raise InputError(f"two providers are called '{printable(label)}'. Change an alias.")
        self._labels[label], self.read[provider] = provider, view
        self.providers.append(provider)
        return provider

    def name(self, node: exp.Column) -> Name:
        name = super().name(node)
        if name.provider:
            self.read[name.provider].require(name.column)
        return name

    def _owner(self, node: exp.Column) -> str | None:
        word = node.table.lower()
        if not word:
            return None
        if word in self._labels:
            return self._labels[word]
        if word in self.providers:
            return word
        if word in self._federation:
            raise InputError(
                f"`{shown(node)}` names a provider that is not joined. Add JOIN {word} USING (id)."
            )
        raise InputError(
            f"there is no provider or alias '{printable(node.table)}'. "
            f"{suggestion(word, [*self._labels, *self._federation])}"
        )


class InnerTable:
    """For a subquery: its one provider, which hides any table around it that is called the same."""

    def __init__(self, node: Node, around: Tables) -> None:
        self.view, self._label = around.table(node)
        self.provider, self._around = self.view.provider, around

    def owns(self, node: exp.Column) -> bool:
        require_only(node, "this", "table")
        return node.table.lower() in ("", self._label)

    def name(self, node: exp.Column) -> Name:
        if self.owns(_plain(node)):
            self.view.require(node.name)
            return Name(self.provider, node.name)
        return replace(self._around.name(node), is_outside=True)


def source(select: exp.Select) -> Node:
    """What follows FROM."""
    clause = select.args.get("from_")
    if not isinstance(clause, exp.From):
        raise InputError("SELECT needs FROM and a provider's name.")
    require_only(clause, "this")
    table: Node = clause.this
    return table


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _plain(node: exp.Column) -> exp.Column:
    require_only(node, "this", "table")
    if not isinstance(node.this, exp.Identifier):
        raise unsupported(node)
    return node
