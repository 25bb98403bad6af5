"""An offer without what only a pass over its data can tell."""

from nyop_sql.criteria import registry
from nyop_sql.criteria.starts import criterion_with_start
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.choice import Choice
from nyop_sql.spec.offer import Contents, OfferData, TermData
from nyop_sql.support.times import from_micros


def estimated_contents(prices: PriceList, choice: Choice) -> Contents:
    return {
        "rows": _rows(prices, choice),
        "columns": prices.columns(choice),
        "nulls": None,
        "true_values": None,
        "share": None,
        "newest": None,
        "records": prices.data.rows,
        "now": from_micros(prices.data.now).isoformat(),
    }


def _rows(prices: PriceList, choice: Choice) -> int | None:
    """None where they depend on the records' times."""
    data, targets = prices.data, prices.targets(choice)
    timeliness = targets.get("timeliness")
    if data.spec.history or (timeliness and not timeliness.is_whole and timeliness.share < 1):
        return None
    depth = criterion_with_start(targets)
    shares = {n: registry.get(n).own_share(targets[n]) for n in targets if n in ("rows", depth)}
    if depth and shares[depth] != 1 and (data.is_hidden or data.latest_start is not None):
        return None
    return int(data.rows * min((s for s in shares.values() if s is not None), default=1))


def without_counts(offer: OfferData) -> OfferData:
    """For an upgrade or refresh of a hidden scope. Its charge still tells how much has changed."""
    shown = offer.copy()
    shown["rows"] = shown["nulls"] = shown["true_values"] = shown["share"] = None
    shown["newest"] = shown["next_bid"] = None
    shown.pop("changed_rows", None)
    shown.pop("valued_rows", None)
    shown["terms"] = {
        name: _by_share(term) if registry.get(name).outcome_takes_counts else term
        for name, term in offer["terms"].items()
    }
    shown["warnings"] = [text for text in offer["warnings"] if not text.startswith("At this bid")]
    return shown


def _by_share(term: TermData) -> TermData:
    return {
        "level": term["level"],
        "top_level": term["top_level"],
        "weight": term["weight"],
        "target": term["target"],
        "meaning": f"{100 * term['target']:.3g}% of the best on offer",
        "price": term["price"],
    }
