"""The safe rules' guarantee in the seller's numbers, and what those rules would change."""

from collections.abc import Iterator

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.advice.check.fixes import finding, safe_prices
from nyop_sql.advice.check.ladders import by_share, named, price_text
from nyop_sql.advice.findings import Finding
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import amount


def _guarded(prices: PriceList) -> int:
    """What all the true values cost at least, however they are bought."""
    tops = (prices.ladders[name][-1].price for name in by_share() if name in prices.spec.criteria)
    return min(prices.ask, sum(tops))


def _promise(prices: PriceList) -> tuple[str, int]:
    values, guarded = prices.data.for_sale.counts.true_values, _guarded(prices)
    if not values or not guarded:
        why = f"none of {', '.join(by_share())} has a price" if values else "no value is for sale"
        return f"no price is guaranteed, as {why}.", values
    mean = " on average" if len(set(prices.data.column_weights.values())) > 1 else ""
    return (
        f"however orders on the same data are combined, all {words.counted(values, 'value')} cost "
        f"at least {price_text(prices, guarded)}, and any tenth of them{mean} at least "
        f"{price_text(prices, guarded // 10)}."
    ), values


def stated(prices: PriceList) -> Iterator[Finding]:
    spec, universal, guarded = prices.spec, prices.universal, _guarded(prices)
    promise, values = _promise(prices)
    facts = {"least_total": str(amount(guarded if values else 0)), "values": values}
    yield finding(prices, "guarantee", f"Guarantee: {promise}", [], facts)
    gaps = []
    if rest := prices.ask - guarded:
        others = [name for name in spec.criteria if name not in by_share()]
        what = f", which is for {named(others)}" if others else ""
        gaps.append(f"the other {price_text(prices, rest)} of the ask{what}")
    if protected := [name for name in universal.columns if name in universal.protected]:
        priced = (name for name in by_share() if name in spec.criteria)
        guards = [f"the price of {name}" for name in priced if name in ("depth", "rows")]
        guards += [f"min_charge ({price_text(prices, spec.min_charge)})"] * bool(spec.min_charge)
        how = (
            f"guarded only by {' and '.join(guards)}" if guards else "which any order gets in full"
        )
        gaps.append(f"the protected {named(protected)}, {how}")
    gaps.append("what can be worked out or estimated from other cells")
    facts = {"rest_of_ask": str(amount(rest)), "columns": protected}
    yield finding(prices, "not_covered", f"Not covered: {'; '.join(gaps)}.", [], facts)


def under_safe_rules(prices: PriceList) -> Iterator[Finding]:
    safe, spec = safe_prices(prices), prices.spec
    changes, ladders = [], {}
    for name in spec.criteria:
        old, new = prices.offered[name], safe.offered[name]
        if old != new:
            ladders[name] = {str(level.number): str(amount(level.price)) for level in new}
            before, after = (
                f"{words.counted(len(ls), 'level')} from {amount(ls[0].price):,} to "
                f"{price_text(prices, ls[-1].price)}"
                for ls in (old, new)
            )
            changes.append(f"{name} would have {after} (now {before})")
    if "accuracy" in spec.criteria:
        changes.append("wrong values would be drawn from their column, whatever the true one is")
    scopes = scope_columns(safe.spec, prices.universal)
    if scopes and _guarded(safe):
        changes.append("a --where for 1% of the records would pay 10% of the data's price")
    if lost := [name for name in scope_columns(spec, prices.universal) if name not in scopes]:
        changes.append(f"--where could use {named(lost)} only if scopes lists it")
    promise, _ = _promise(safe)
    problem = f'With rules = "safe": {"; ".join([*changes, promise])}'
    facts = {"least_total": str(amount(_guarded(safe))), "prices": ladders}
    yield finding(prices, "safe_rules", problem, [], facts)
