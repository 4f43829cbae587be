"""WITH, where it only gives a name to some of one provider's rows."""

from __future__ import annotations

from sqlglot import exp

from coordinator.sql.conditions import ALWAYS, Group, Reader, conjuncts
from coordinator.sql.sources import InnerTable, Tables, View, folded, source
from coordinator.sql.syntax import Node, require_only, unsupported, unwrapped
from coordinator.sql.terms import Name
from mpc.errors import InputError, printable
from mpc.query.schema import Schema

_FORM = (
    "WITH may only name some of one provider's rows, as in "
    "WITH adults AS (SELECT * FROM census WHERE age >= 18)."
)


def read(select: exp.Select, tables: Tables) -> None:
    """Adds each to the `views` of the tables."""
    if not (clause := select.args.get("with_")):
        return
    require_only(clause, "expressions", advice=_FORM)
    for named in clause.expressions:
        require_only(named, "this", "alias", advice=_FORM)
        require_only(named.args["alias"], "this", advice=_FORM)
        if named.alias.lower() in tables.views:
            raise InputError(f"WITH names '{printable(named.alias)}' twice. Change one.")
        tables.views[named.alias.lower()] = _view(named.this, tables)


def require_used(tables: Tables, has_sums: bool) -> None:
    for name, view in tables.views.items():
        if name not in tables.used_views:
            raise InputError(
                f"WITH names '{printable(name)}', but the query never reads it, so its condition "
                "would do nothing. Put it in a FROM or a JOIN, or leave it out."
            )
        if view.is_distinct and has_sums:
            raise InputError(
                f"'{printable(name)}' has SELECT DISTINCT, but SUM and AVG take every row. "
                "Leave DISTINCT out."
            )


def require_people(view: View, schema: Schema) -> None:
    """A DISTINCT without the ID makes one row of many people, and SQL would count those rows."""
    offered = set(map(folded, schema))
    if any(kept <= offered for kept in view.merged_by):
        raise InputError(
            f"the WITH on {view.provider} has SELECT DISTINCT without the ID, so its rows would be "
            "values, and a query counts people. Select the ID too, or list the values with "
            "GROUP BY or `hushcount values`."
        )


def _view(select: Node, tables: Tables) -> View:
    if not isinstance(select, exp.Select):
        raise unsupported(select, _FORM)
    require_only(select, "expressions", "distinct", "from_", "where", advice=_FORM)
    if distinct := select.args.get("distinct"):
        require_only(distinct, advice=_FORM)
    table = InnerTable(source(select), tables)

    def own(node: exp.Column) -> Name:
        if not table.owns(node):
            raise unsupported(node, "Inside WITH, a SELECT sees only its own provider's columns.")
        return table.name(node)

    where = select.args.get("where")
    condition = Reader(own).read(where.this) if where else ALWAYS
    listed, has_all = [], False
    for item in map(unwrapped, select.expressions):
        if isinstance(item, exp.Column) and isinstance(item.this, exp.Star) and table.owns(item):
            item = item.this
        if isinstance(item, exp.Star):
            require_only(item, advice=_FORM)
            has_all = True
        elif isinstance(item, exp.Column):
            listed.append(own(item))
        else:
            raise unsupported(item, f"Select * or plain columns. {_FORM}")
    earlier = table.view
    columns = earlier.columns if has_all else frozenset(folded(name.column) for name in listed)
    return View(
        table.provider,
        Group(True, (*conjuncts(earlier.condition), *conjuncts(condition))),
        columns,
        (*earlier.listed, *listed),
        bool(distinct) or earlier.is_distinct,
        (*earlier.merged_by, *([columns] if distinct and columns else [])),
    )
