"""Cheap purchases of other columns each, which together contain a dearer one."""

import math
from collections.abc import Iterator

from nyop_sql.advice.check.fixes import finding, safe_rules
from nyop_sql.advice.check.ladders import kept, price_text, span
from nyop_sql.advice.check.purchases import Bundle, purchases, settings
from nyop_sql.advice.findings import Finding
from nyop_sql.offers.price_list import PriceList

_NAME = "columns"


def by_columns(prices: PriceList) -> Iterator[Finding]:
    for others, otherwise in settings(prices, _NAME, may_be_low=("timeliness", "rows")):
        made = purchases(prices, _NAME, others)
        # Only the cheapest purchase of each size counts: the others are a finding of their own.
        by_size = {kept(prices, _NAME, one.levels[_NAME]): one for one in reversed(made)}
        bundles = (
            Bundle(_NAME, math.ceil(large / small), by_size[small], by_size[large])
            for large in by_size
            for small in by_size
            if 0 < small < large
        )
        best = max(bundles, key=lambda bundle: (bundle.saving, -bundle.count), default=None)
        if best and best.saving > 0:
            cheap, dear = best.cheap.levels[_NAME], best.dear.levels[_NAME]
            problem = (
                f"{best.count:,} purchases at columns {span([cheap])}, each with other --columns, "
                f"cost {price_text(prices, best.cost)} and give the {kept(prices, _NAME, dear):,} "
                f"columns that cost {price_text(prices, best.dear.bid)} at {span([dear])}"
                f"{otherwise}."
            )
            yield finding(prices, "cheaper_in_parts", problem, safe_rules(prices), best.facts())
            return
