"""Filling the cache ahead of the requests that need it."""

import time

from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.display import words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.stand_ins import stand_ins
from nyop_sql.support.times import to_micros


class Prepared(Result, dict[str, dict[str, int]]):
    """By provider: its `rows`, and the `bytes` of its prepared copy, or 0 if it has none."""

    def _blocks(self) -> list[Block]:
        return [
            f"{name}: {words.counted(facts['rows'], 'row')} read and counted"
            + (
                f", and a copy of {facts['bytes'] / 2**20:,.0f} MB prepared."
                if facts["bytes"]
                else "."
            )
            for name, facts in self.items()
        ]


def prepare(market: MarketContext, *, partly: bool = False) -> Prepared:
    result, ranks, fixed = Prepared(), Ranks(market.state.secret), market.settings.now
    for snapshot in market.snapshots(partly=partly):
        now = time.time_ns() // 1000 if fixed is None else to_micros(fixed, snapshot.spec.timezone)
        data = ScopedData(snapshot, ranks, now, follows_clock=fixed is None)
        copy = data.runner.prepare(data.current.plan)
        if data.rows and data.for_sale.counts.true_values and "accuracy" in snapshot.spec.criteria:
            stand_ins(data.for_sale).prepare()
        size = copy.stat().st_size if copy else 0
        result[snapshot.spec.name] = {"rows": snapshot.profile.rows, "bytes": size}
    return result
