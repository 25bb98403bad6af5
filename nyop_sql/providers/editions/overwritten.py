"""A feed's table whose rows overwrite each other: a delay needs the versions that it has lost."""

from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.adaptation.clock import Clock
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.adaptation.ranks import VERSION
from nyop_sql.providers.editions.records import Head
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support import nodes


@dataclass(frozen=True)
class Overwritten:
    key: tuple[str, ...]
    """Without the times, by which the store tells versions apart."""
    clock: Clock
    longest_delay: int

    @classmethod
    def of(cls, spec: ProviderSpec, head: Head) -> Overwritten | None:
        named = {name.strip().casefold() for name in spec.key}
        key = tuple(name for name in head.key if name.strip().casefold() in named)
        is_delayed = spec.feed and "timeliness" in spec.criteria and not spec.history
        if spec.ingest or not is_delayed or len(key) == len(head.key):
            return None
        clock = Clock({name: head.columns[name] for name in head.times}, spec.timezone)
        return cls(key, clock, spec.volatility or 0)

    def with_earlier(self, live: exp.Query, gone: exp.Query, columns: list[str]) -> exp.Query:
        """The live rows, and each that is gone because a later version took its place."""

        def versions(rows: exp.Query, names: list[str], side: str) -> exp.Subquery:
            cells = [*map(nodes.column, names), nodes.named(self.clock.order(), VERSION)]
            return nodes.select(cells, rows.subquery("versions")).subquery(side, copy=False)

        pair = Comparison(self.key, {})
        new, old = (nodes.column(VERSION, side) for side in (pair.new, pair.old))
        rows = versions(gone, columns, pair.old)
        for kind, test in (("semi", new > old), ("anti", new.eq(old))):
            later, on = (
                versions(live, [*self.key], pair.new),
                nodes.all_of([pair.same_record(), test]),
            )
            rows = nodes.select_all(rows).join(later, on=on, join_type=kind).subquery(pair.old)
        earlier = nodes.select(map(nodes.column, columns), rows)
        current = nodes.select(map(nodes.column, columns), live.subquery("live"))
        return exp.union(current, earlier, distinct=False, copy=False)
