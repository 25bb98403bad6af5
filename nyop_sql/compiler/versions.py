"""The first steps of every product: which rows are in scope, released, and not superseded."""

from typing import TYPE_CHECKING

from sqlglot import exp

from nyop_sql.compiler import nodes
from nyop_sql.compiler.nodes import Node, Steps
from nyop_sql.compiler.ranks import VERSION

if TYPE_CHECKING:
    from nyop_sql.data.dataset import Dataset
    from nyop_sql.data.stock import Stock

REVISED = "revised"
NEWEST = "newest_per_key"


def version_steps(data: "Dataset", delay: int | None, *, history: bool, lasting: bool) -> Steps:
    """The steps after `universal`. A `delay` of None also lets rows without a time through.

    `lasting` steps are for a saved view, and keep the checks that today's data doesn't need.
    """
    stock = data.stock
    clock, profile = stock.clock, stock.profile
    steps: Steps = []

    def last() -> str:
        return steps[-1][0] if steps else "universal"

    def keep(step: str, condition: Node) -> None:
        steps.append((step, nodes.select([exp.Star()], last(), condition)))

    if data.scope is not None:
        keep("in_scope", data.scope.copy())
    has_future = profile.newest is not None and profile.newest > data.now
    if clock.columns and (lasting or has_future or delay is not None):
        keep("released", _is_released(data, delay, lasting))
    may_have_versions = profile.has_versions or (lasting and stock.key and clock.columns)
    if may_have_versions and not history:
        steps += _newest_per_key(stock, last())
    if stock.removed:
        is_removed = exp.Coalesce(this=nodes.column(stock.removed), expressions=[exp.false()])
        keep("not_removed", exp.Not(this=is_removed))
    return steps


def _is_released(data: "Dataset", delay: int | None, lasting: bool) -> Node:
    clock = data.stock.clock
    if lasting and data.follows_clock:
        cutoff = clock.ago(delay or 0)
    else:
        cutoff = clock.at(data.cutoff(delay or 0))
    released = exp.LTE(this=clock.updated(), expression=cutoff)
    return nodes.any_of([released, nodes.is_null(clock.updated())]) if delay is None else released


def _newest_per_key(stock: "Stock", source: str) -> Steps:
    """A window would hold whole rows in memory. This holds the revised keys, and streams the rows.

    A NULL in the key matches nothing, so such rows all stay.
    """
    aliases = {name: f"{VERSION}_key_{place}" for place, name in enumerate(stock.key, 1)}
    key = [nodes.named(nodes.column(name), alias) for name, alias in aliases.items()]
    newest = nodes.named(exp.Max(this=stock.clock.version()), VERSION)
    revised = nodes.repeated(nodes.select([*key, newest], source), map(nodes.column, stock.key))
    is_superseded = [
        *(exp.EQ(this=nodes.column(n), expression=nodes.column(a)) for n, a in aliases.items()),
        exp.LT(this=stock.clock.version(), expression=nodes.column(VERSION)),
    ]
    without = exp.Join(this=nodes.table(REVISED), kind="ANTI", on=nodes.all_of(is_superseded))
    current = nodes.select([exp.Star()], source)
    current.append("joins", without)
    return [(REVISED, revised), (NEWEST, current)]
