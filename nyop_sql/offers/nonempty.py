"""Whether levels make a product that can be sold, as far as that shows without building it."""

import math

from nyop_sql.criteria import registry
from nyop_sql.criteria.starts import criterion_with_start, draft_before
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.choice import Choice

# Where this many true values are expected, the chance of none is below 10^-17.
_ENOUGH_VALUES = 40
_TIMES_PER_VOLATILITY = 16


def is_surely_nonempty(prices: PriceList, choice: Choice, *, is_counted_anyway: bool) -> bool:
    data, targets = prices.data, prices.targets(choice)
    delayed = targets.get("timeliness")
    volatility = data.spec.volatility or 0
    delay = math.ceil(volatility * (1 - delayed.share)) if delayed and not delayed.is_whole else 0
    needs_values = prices.spec.rules.needs_true_value
    depth = criterion_with_start(n for n, target in targets.items() if not target.is_whole)
    may_lack_rows = (delay and data.universal.removed) or (depth and data.is_hidden)
    if not (needs_values and data.universal.values) and not may_lack_rows:
        return True
    if is_counted_anyway and not data.runner.is_prepared:
        return False
    draft = data.for_sale
    if depth:  # Its records are no random sample: the newest may all be blank.
        draft = registry.get(depth).lower(draft_before(depth, targets), targets[depth])
        del targets[depth]
    elif delay:  # A round time a little earlier, whose counts are remembered while the clock runs.
        cutoff = data.now - delay
        cutoff -= cutoff % math.ceil(volatility / _TIMES_PER_VOLATILITY)
        draft = draft.then(draft.plan.delayed(delay, cutoff))
    filled = max((draft.filled.get(name, 0) for name in prices.columns(choice)), default=0)
    shares = (registry.get(name).own_share(target) for name, target in targets.items())
    return filled * math.prod(share for share in shares if share is not None) >= _ENOUGH_VALUES


def may_have_true_value(prices: PriceList, choice: Choice) -> bool:
    """From the product's size alone, were every cell of it filled."""
    data, targets = prices.data, prices.targets(choice)
    if (
        not prices.spec.rules.needs_true_value
        or not data.universal.values
        or data.universal.removed
    ):
        return True
    shares = {name: registry.get(name).own_share(target) for name, target in targets.items()}
    rows = data.for_sale.rows if data.spec.history else (shares.get("rows") or 1) * data.rows
    if depth := criterion_with_start(targets):
        rows = min(rows, (shares[depth] or 0) * data.rows)
    cells = rows * len(set(prices.columns(choice)) - data.universal.protected)
    return all(cells * (shares[n] or 0) >= 1 for n in shares if registry.get(n).masks_cells)
