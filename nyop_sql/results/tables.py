"""The scores and the price lists, by provider."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.delivery import frames
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount

_ALWAYS_SCORED = ("completeness", "timeliness", "columns", "rows", "accuracy")


class _ByProvider(Result, dict[str, dict[str, Any]]):
    def __init__(self, competition: Competition) -> None:
        self._competition = competition

    def _absences(self) -> list[Block]:
        return [
            str(error)
            for name, error in self._competition.absent.items()
            if name in self._competition.wanted
        ]


class Scores(_ByProvider):
    """Each provider's `rows`, `columns` and `scores`, taken on its current relation."""

    def __init__(self, competition: Competition) -> None:
        super().__init__(competition)
        for spec in competition.offering:
            provider, data = spec.name, competition.data[spec.name]
            has_time = bool(data.universal.clock.columns and data.spec.volatility)
            scores = {
                name: float(self._score(name, provider))
                for name in dict.fromkeys([*_ALWAYS_SCORED, *competition.criteria])
                if not (registry.get(name).is_service or registry.get(name).is_tiered)
                and (name != "timeliness" or has_time)
            }
            sizes = {"rows": data.rows, "columns": len(data.universal.columns)}
            self[provider] = {**sizes, "scores": scores}

    def df(self) -> Any:
        """A pandas frame with a row for each provider and criterion."""
        rows = [
            [provider, name, score]
            for provider, entry in self.items()
            for name, score in entry["scores"].items()
        ]
        return frames.of_rows(["provider", "criterion", "score"], rows)

    def _score(self, name: str, provider: str) -> Fraction:
        measure = (
            self._competition.reach if registry.get(name).is_count else self._competition.score
        )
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

    def __init__(self, competition: Competition, *, seller: bool) -> None:
        super().__init__(competition)
        for spec in competition.offering:
            price_list = PriceList(competition, spec)
            self[spec.name] = {
                name: [_level_data(price_list, name, level, seller) for level in levels]
                for name, levels in price_list.offered.items()
            }

    def df(self) -> Any:
        """A pandas frame with a row for each level. A hidden price is None."""
        facts = ["level", "target", "meaning", "benefit"]
        rows = [
            [provider, name, *map(level.get, facts), level["price"] and Decimal(level["price"])]
            for provider, criteria in self.items()
            for name, levels in criteria.items()
            for level in levels
        ]
        return frames.of_rows(["provider", "criterion", *facts, "price"], rows)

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
            blocks.append(Heading(f"Levels of {provider} ({self._competition.settings.currency})"))
            blocks.append(Table(headers, rows, numeric=["Level", "Benefit", "Price"]))
        return blocks + self._absences()


def _level_data(price_list: PriceList, name: str, level: Level, seller: bool) -> dict[str, Any]:
    return {
        "level": plain(level.number),
        "target": float(level.target),
        "meaning": price_list.describe(name, level),
        "benefit": float(price_list.competition.weights.get(name, 0) * level.number),
        "price": str(amount(level.price)) if seller or not price_list.spec.hides_ask else None,
    }
