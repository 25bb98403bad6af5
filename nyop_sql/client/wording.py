"""A shop's JSON as paragraphs and tables."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.spec.offer import sample_notice

Json = Mapping[str, Any]


def money(text: str | None, currency: str = "") -> str:
    return words.money(None if text is None else Decimal(text), currency)


def amended(offer: Json) -> str:
    """What a quote for an order's next version is for."""
    kind = "an upgrade" if offer["kind"] == "upgrade" else "a refresh"
    return f"{'a renewal' if offer.get('cause') == 'renewal' else kind} of {offer['parent']}"


def offer_blocks(offer: Json) -> list[Block]:
    rows = [
        [
            name,
            f"{words.figure(term['level'])} of {words.figure(term['top_level'])}",
            term["meaning"],
        ]
        for name, term in offer["terms"].items()
    ]
    columns = words.counted(len(offer["columns"]), "column")
    if offer["nulls"] is not None:
        size = f"It has {words.size(offer['rows'], len(offer['columns']), offer['nulls'])}."
    else:
        records = (
            f", from {words.counted(offer['records'], 'record')}" if "records" in offer else ""
        )
        size = f"It has {columns}{records}. The counts come with the order."
    if offer.get("share") not in (None, 1):
        size += f" That is {words.percent(Fraction(str(offer['share'])))} of the full product."
    return [
        Table(["Criterion", "Level", "What you get"], rows, numeric=["Level"]),
        size,
        *sample_notice(offer),
        *([] if offer.get("unchanged") else _charge_blocks(offer)),
        *(f"Warning: {warning}" for warning in offer["warnings"]),
    ]


def _charge_blocks(offer: Json) -> list[Block]:
    if "rent" in offer:
        return feeds.charge_blocks(offer)
    rows = [[line["text"], money(line["amount"])] for line in offer.get("lines", [])]
    return [Table(["The charge", "Amount"], rows, numeric=["Amount"])] if len(rows) > 1 else []


def _price(provider: Json, currency: str) -> str:
    price, feed = money(provider["price"], currency), provider.get("feed")
    return f"{price}, and {feeds.rent_text({**feed, 'currency': currency})}" if feed else price


def market_blocks(market: Json) -> list[Block]:
    blocks: list[Block] = [Heading(market["title"]), *filter(None, [market["description"]])]
    for one in market["providers"]:
        newest = f", the newest from {minute(one['newest'])} UTC" if one["newest"] else ""
        price = _price(one, market["currency"])
        rows = [[c["name"], c["type"], c["description"]] for c in one["dictionary"]]
        blocks += [
            Heading(f"{one['name']}: {words.counted(one['rows'], 'row')}{newest}. Price: {price}"),
            *([f"Warning: {one['late']}"] if one.get("late") else []),
            Table(["Column", "Type", "Meaning"], rows),
            f"Criteria: {', '.join(one['criteria'])}.",
            f"Scopes: {', '.join(one['scopes']) or 'none'}.",
        ]
        if sample := one["sample"]:
            cells = [[words.cell(cell, 32) for cell in row] for row in sample["rows"]]
            blocks += [Heading("Sample"), Table(sample["columns"], cells)]
    blocks += [f"Terms: {market['terms']}"] if market["terms"] else []
    return [*blocks, *_signer(market)]


def _signer(market: Json) -> list[Block]:
    """A shop of an earlier release has none."""
    return [f"Contracts are signed by {market['signer']}."] if "signer" in market else []


def catalogue_blocks(markets: Sequence[Json]) -> list[Block]:
    rows = [
        [m["name"], m["title"], p["name"], f"{p['rows']:,}", _price(p, m["currency"])]
        for m in markets
        for p in m["providers"]
    ]
    headers = ["Market", "Title", "Provider", "Rows", "Price"]
    if not rows:
        return ["No market is open."]
    return [Table(headers, rows, numeric=headers[-2:]), *_signer(markets[0])]


def orders_blocks(orders: Sequence[Json], *, is_filtered: bool = False) -> list[Block]:
    rows = [
        [
            order["order"],
            minute(order["created"]),
            order["market"],
            order["provider"],
            " of ".join(filter(None, [feeds.order_label(order), order["parent"]])),
            f"{order['rows']:,}",
            money(order["charged"], order["currency"])
            + (f", {money(order['refunded'])} refunded" if Decimal(order["refunded"]) else ""),
        ]
        for order in orders
    ]
    headers = ["Order", "Time (UTC)", "Market", "Provider", "Kind", "Rows", "Charged"]
    none = "No orders match." if is_filtered else "No orders yet."
    return [Table(headers, rows, numeric=headers[-2:]) if rows else none]


def comparison_blocks(
    offers: Sequence[Json], refusals: Mapping[str, str], *, has_bid: bool
) -> list[Block]:
    best = offers[0]
    rows = [
        *([name, *(o["terms"][name]["meaning"] for o in offers)] for name in best["terms"]),
        ["Benefit", *(words.figure(offer["benefit"]) for offer in offers)],
        ["You pay", *(money(offer["charged"]) for offer in offers)],
    ]
    return [
        Heading(words.offers_heading(Decimal(best["bid"]) if has_bid else None, best["currency"])),
        Table(["", *(offer["provider"] for offer in offers)], rows),
        *(f"No offer from {name}: {reason}" for name, reason in refusals.items()),
        Heading(best.get("verdict") or f"{best['provider']} wins."),
    ]


def curve_blocks(points: Sequence[Json]) -> list[Block]:
    criteria = list(dict.fromkeys(name for point in points for name in point["levels"]))
    rows = [
        [
            money(point["bid"]),
            point["provider"] or "no rows",
            *(words.figure(point["levels"][n]) if point["provider"] else "" for n in criteria),
            words.figure(point["benefit"]) if point["provider"] else "",
        ]
        for point in points
    ]
    headers = ["From bid", "Provider", *criteria, "Benefit"]
    return [Table(headers, rows, numeric=["From bid", *criteria, "Benefit"])]


def minute(time: str) -> str:
    return time[:16].replace("T", " ")
