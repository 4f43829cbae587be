"""Which providers a query names, and what it calls them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from coordinator.sql.conditions import Name
from coordinator.sql.syntax import Node, require_only, shown, unsupported
from mpc.errors import InputError, printable, suggestion


class Tables:
    """For a bare condition: any of the federation's providers, each by its own name."""

    def __init__(self, federation: Sequence[str]) -> None:
        self._federation = federation
        #: In the order that the query brings them in.
        self.providers: list[str] = []

    def table(self, node: Node) -> tuple[str, str]:
        """The provider that an item of a FROM clause names, and what the query calls it."""
        if not (isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier)):
            raise unsupported(node, "FROM and JOIN take a provider's name.")
        require_only(node, "this", "alias")
        if alias := node.args.get("alias"):
            require_only(alias, "this")
        provider = self._provider(node.name)
        return provider, node.alias.lower() or provider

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
            raise InputError(
                f"there is no provider '{printable(word)}'. {suggestion(word, self._federation)}"
            )
        return word.lower()


class ListedTables(Tables):
    """For a SELECT: only the providers in its FROM clause, each also by its alias."""

    def __init__(self, federation: Sequence[str]) -> None:
        super().__init__(federation)
        self._labels: dict[str, str] = {}

    def add(self, node: Node) -> str:
        provider, label = self.table(node)
        if provider in self.providers:
            raise InputError(
                f"{provider} is joined twice, and a self join is not supported. To test another "
                "of a person's rows, write EXISTS."
            )
        if label in self._labels:
            raise InputError(f"two providers are called '{printable(label)}'. Change an alias.")
        self._labels[label] = provider
        self.providers.append(provider)
        return provider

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
        self.provider, self._label = around.table(node)
        self._around = around

    def owns(self, node: exp.Column) -> bool:
        require_only(node, "this", "table")
        return node.table.lower() in ("", self._label)

    def name(self, node: exp.Column) -> Name:
        if self.owns(_plain(node)):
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
