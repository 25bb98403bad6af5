"""The scores and the price lists, by provider."""

from fractions import Fraction
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Result, Table
from nyop_sql.offers.catalog import Catalog
from nyop_sql.offers.listing import Listing
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount

_ALWAYS_SCORED = ("completeness", "timeliness", "columns", "rows", "accuracy")


class _ByProvider(Result, dict[str, dict[str, Any]]):
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._providers = [name for name in catalog.wanted if name in catalog.datasets]

    def _data(self) -> object:
        return dict(self)

    def _absences(self) -> list[Block]:
        return [text for name, text in self._catalog.absent.items() if name in self._catalog.wanted]


class Scores(_ByProvider):
    """Each provider's `rows`, `columns` and `scores`, taken on its current relation."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(catalog)
        for provider in self._providers:
            data = catalog.datasets[provider]
            has_time = bool(data.stock.clock.columns and data.spec.volatility)
            scores = {
                name: float(self._score(name, provider))
                for name in dict.fromkeys([*_ALWAYS_SCORED, *catalog.criteria])
                if not (registry.get(name).is_service or registry.get(name).is_tiered)
                and (name != "timeliness" or has_time)
            }
            sizes = {"rows": data.rows, "columns": len(data.stock.columns)}
            self[provider] = {**sizes, "scores": scores}

    def _score(self, name: str, provider: str) -> Fraction:
        measure = self._catalog.reach if registry.get(name).is_count else self._catalog.score
        return measure(name, provider)

    def _blocks(self) -> list[Block]:
        entries = self.values()
        rows = [
            [
                name,
                *(words.figure(e["scores"][name]) if name in e["scores"] else "" for e in entries),
            ]
            for name in dict.fromkeys(name for entry in entries for name in entry["scores"])
        ]
        sizes = ["Rows x columns", *(f"{e['rows']:,} x {e['columns']:,}" for e in entries)]
        return [
            Heading("Quality scores, from 0 to 1"),
            Table(["", *self], [*rows, sizes], numeric=list(self)),
            *self._absences(),
        ]


class PriceLists(_ByProvider):
    """For each provider and criterion, the levels on offer with their benefit and price."""

    def __init__(self, catalog: Catalog, *, seller: bool) -> None:
        super().__init__(catalog)
        for provider in self._providers:
            listing = Listing(catalog, provider)
            self[provider] = {
                name: [_level_data(listing, name, level, seller) for level in levels]
                for name, levels in listing.offered.items()
            }

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        headers = ["Criterion", "Level", "What you get", "Benefit", "Price"]
        for provider, criteria in self.items():
            rows = [
                [
                    "" if place else name,
                    words.figure(level["level"]),
                    level["meaning"],
                    words.figure(level["benefit"]),
                    level["price"] or "hidden",
                ]
                for name, levels in criteria.items()
                for place, level in enumerate(levels)
            ]
            blocks.append(Heading(f"Levels of {provider} ({self._catalog.settings.currency})"))
            blocks.append(Table(headers, rows, numeric=["Level", "Benefit", "Price"]))
        return blocks + self._absences()


def _level_data(listing: Listing, name: str, level: Level, seller: bool) -> dict[str, Any]:
    return {
        "level": plain(level.number),
        "target": float(level.target),
        "meaning": listing.describe(name, level),
        "benefit": float(listing.catalog.weights.get(name, 0) * level.number),
        "price": str(amount(level.price)) if seller or not listing.spec.hides_ask else None,
    }
