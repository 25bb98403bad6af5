"""What an offer of a feed says beyond any other: its edition, its rent, and how far it is paid."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.pricing.money import amount
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.editions.records import Edition
from nyop_sql.spec.offer import FeedData
from nyop_sql.support.times import SECOND, from_micros


def feed_data(
    rent: Rent, edition: Edition, price: int, paid_until: int, most_rent: int | None
) -> FeedData:
    return {
        "edition": edition.number,
        "edition_time": from_micros(edition.time).isoformat(),
        "rent": str(amount(rent.per_period(price))),
        "period_seconds": rent.feed.period / SECOND,
        "paid_until": from_micros(paid_until).isoformat(),
        "subscribed": most_rent is not None,
        "max_rent": None if most_rent is None else str(amount(most_rent)),
    }
