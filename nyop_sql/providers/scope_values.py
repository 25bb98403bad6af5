"""The values that a scope names and that no record has, which are most likely mistyped."""

from collections.abc import Iterator
from dataclasses import replace

from sqlglot import exp

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

_JOINERS = (exp.And, exp.Or, exp.Paren)


def unknown_values(data: ScopedData) -> dict[str, list[str]]:
    """By column. A scope may use only columns whose values are public."""
    if data.scope is None:
        return {}
    named: dict[str, dict[Node, None]] = {}
    for column, values in _named_values(data.scope):
        named.setdefault(column, {}).update(dict.fromkeys(values))
    found = {column: _unknown(data, column, list(values)) for column, values in named.items()}
    return {column: values for column, values in found.items() if values}


def _named_values(scope: Node) -> Iterator[tuple[str, list[Node]]]:
    for test in scope.walk(bfs=False, prune=lambda node: not isinstance(node, _JOINERS)):
        if isinstance(test, exp.In | exp.EQ):
            column, *values = test.iter_expressions()
            if isinstance(test, exp.EQ) and isinstance(values[0], exp.Column):
                column, values = values[0], [column]
            if isinstance(column, exp.Column):
                yield column.name, [value for value in values if not value.find(exp.Column)]


def _unknown(data: ScopedData, name: str, values: list[Node]) -> list[str]:
    def is_among(some: list[Node]) -> Node:
        listed = exp.In(this=nodes.column(name), expressions=[value.copy() for value in some])
        condition = exp.Paren(this=listed)
        condition.meta.update(data.scope.meta if data.scope else {})  # The types, for Spark.
        return condition

    if not values:
        return []
    plan = replace(data, scope=is_among(values), held=None).for_sale.plan

    def of_distinct(aggregates: list[Node]) -> list[int]:
        known = plan.select([nodes.column(name)]).distinct(copy=False)
        query = nodes.after(known, "known", nodes.select(aggregates, "known"))
        return list(data.runner.fetch(plan, query)[0])

    # A test for each of a thousand values is slow to plan, and seldom needed.
    if of_distinct([nodes.count_rows()]) == [len(values)]:
        return []
    counts = of_distinct([exp.CountIf(this=is_among([value])) for value in values])
    return [_as_typed(value) for value, count in zip(values, counts, strict=True) if not count]


def _as_typed(value: Node) -> str:
    text = value.this if isinstance(value, exp.Cast) else value
    return text.name if isinstance(text, exp.Literal) else value.sql("duckdb")
