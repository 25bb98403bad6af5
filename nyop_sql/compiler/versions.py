"""The first steps of every product: which rows are in scope, released, and not superseded."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sqlglot import exp

from nyop_sql.compiler import nodes
from nyop_sql.compiler.nodes import Node

if TYPE_CHECKING:
    from nyop_sql.data.dataset import Dataset


def version_steps(
    data: "Dataset", delay: int | None, *, history: bool, lasting: bool
) -> list[tuple[str, exp.Query]]:
    """The steps after `universal`. A `delay` of None also lets rows without a time through.

    `lasting` steps are for a saved view, and keep the checks that today's data doesn't need.
    """
    steps: list[tuple[str, exp.Query]] = []
    for name, clause, condition in _conditions(data, delay, history, lasting):
        source = steps[-1][0] if steps else "universal"
        if clause == "where":
            query = nodes.select([exp.Star()], source, condition)
        else:
            # Named columns, as sqlglot leaks a helper from `*` where it has to rewrite QUALIFY.
            query = nodes.select(map(nodes.column, data.stock.universal.columns), source)
            query.set("qualify", exp.Qualify(this=condition))
        steps.append((name, query))
    return steps


def _conditions(
    data: "Dataset", delay: int | None, history: bool, lasting: bool
) -> Iterator[tuple[str, str, Node]]:
    stock = data.stock
    clock, profile = stock.clock, stock.profile
    if data.scope is not None:
        yield "in_scope", "where", data.scope.copy()
    has_future = profile.newest is not None and profile.newest > data.now
    if clock.columns and (lasting or has_future or delay is not None):
        yield "released", "where", _is_released(data, delay, lasting)
    may_have_versions = profile.has_versions or (lasting and stock.key and clock.columns)
    if may_have_versions and not history:
        newest_first = exp.Ordered(this=clock.version(), desc=True, nulls_first=False)
        place = exp.Window(
            this=exp.RowNumber(),
            partition_by=list(map(nodes.column, stock.key)),
            order=exp.Order(expressions=[newest_first]),
        )
        is_newest: Node = exp.EQ(this=place, expression=nodes.number(1))
        if lasting or profile.keyless_rows:
            is_newest = nodes.any_of([is_newest, stock.keyless()])
        yield "newest_per_key", "qualify", is_newest
    if stock.removed:
        is_removed = exp.Coalesce(this=nodes.column(stock.removed), expressions=[exp.false()])
        yield "not_removed", "where", exp.Not(this=is_removed)


def _is_released(data: "Dataset", delay: int | None, lasting: bool) -> Node:
    clock = data.stock.clock
    if lasting and data.follows_clock:
        cutoff = clock.ago(delay or 0)
    else:
        cutoff = clock.at(data.cutoff(delay or 0))
    released = exp.LTE(this=clock.updated(), expression=cutoff)
    return nodes.any_of([released, nodes.is_null(clock.updated())]) if delay is None else released
