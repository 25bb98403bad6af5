"""A feed's offers and subscriptions in words, from their JSON, for every front end."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.support.times import SECOND, to_micros

Data = Mapping[str, Any]


def charge_blocks(offer: Data) -> list[Block]:
    """Empty unless it is a feed's, or has a discount."""
    if "rent" not in offer and all(line["kind"] != "discount" for line in offer["lines"]):
        return []
    rows = [[line["text"], words.money(Decimal(line["amount"]))] for line in offer["lines"]]
    rows.append(["Charge", words.money(Decimal(offer["charged"]))])
    lines = [Table(["", offer["currency"]], rows, numeric=[offer["currency"]])] * (len(rows) > 2)
    return [*lines, *(sentences(offer) if "rent" in offer else ())]


def sentences(offer: Data) -> list[str]:
    found, rent = [], rent_text(offer)
    if merged := offer.get("merges"):
        found.append(f"It takes the place of {', '.join(merged)}, and keeps all that you hold.")
    if offer.get("has_lapsed"):
        found.append(f"The credit for {offer['parent']} has run out, so this buys its terms anew.")
    if Decimal(offer.get("spare_credit", 0)) > 0:
        spare = words.money(Decimal(offer["spare_credit"]), offer["currency"])
        found.append(f"A credit of {spare} is left for later orders of this data.")
    if not offer["subscribed"]:
        return [*found, f"This is edition {offer['edition']:,}. Keeping it current costs {rent}."]
    paid = f"Every edition until {time_text(offer['paid_until'])} is paid for."
    if offer.get("cause") == "update":  # Its subscription may have changed since it was paid.
        return [f"This is edition {offer['edition']:,}. {paid}"]
    most = words.money(Decimal(offer["max_rent"]))
    found.append(f"{paid} Then it renews at {rent}, and never above {most} unless you agree.")
    if offer.get("is_sampled"):
        found.append("In updates, a share of rows or values holds only up to sampling noise.")
    return found


def order_label(order: Data) -> str:
    if order.get("cause") in ("update", "renewal"):
        return str(order["cause"])
    return "subscription" if order.get("subscribed") and order["kind"] == "buy" else order["kind"]


def rent_text(data: Data) -> str:
    period = words.duration(round(data["period_seconds"] * SECOND))
    return f"{words.money(Decimal(data['rent']), data['currency'])} for every {period}"


def time_text(moment: str) -> str:
    return words.time(to_micros(datetime.fromisoformat(moment).replace(microsecond=0), "UTC"))


def subscription_blocks(found: Sequence[Data]) -> list[Block]:
    if not found:
        return ["No subscriptions. `nyop-sql subscribe` makes one."]
    headers = ["Order", "Buyer", "Provider", "State", "Rent", "Paid until", "Latest"]
    rows = [
        [
            *(one["order"], one["buyer"], one["provider"], one["state"]),
            *(rent_text(one), time_text(one["paid_until"]), one["latest"]),
        ]
        for one in found
    ]
    notices = [f"{one['order']}: {notice}" for one in found for notice in one["notices"]]
    return [Table(headers, rows, unbroken=["Order", "Latest"]), *notices]
