"""What `check` found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import amount

_TITLES = {
    "cheaper_in_parts": "Cheap purchases beat a dearer one",
    "copied_column": "A column gives another away",
    "flippable": "Wrong values can be flipped back",
    "free_level": "A level costs nothing",
    "idle_delay": "A delay withholds nothing",
    "empty_delay": "A delay withholds everything",
    "same_product": "The same product at different prices",
}


@dataclass(frozen=True)
class Finding:
    provider: str
    kind: str
    problem: str
    fix: str
    facts: Mapping[str, Any]


class Findings(Result, list[Finding]):
    """A list, with the kinds that can cost the most first."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        list.__init__(self, sorted(findings, key=lambda found: list(_TITLES).index(found.kind)))

    def _data(self) -> object:
        return [
            {"provider": f.provider, "kind": f.kind, "problem": f.problem, "fix": f.fix, **f.facts}
            for f in self
        ]

    def _blocks(self) -> list[Block]:
        if not self:
            return ["No leak found in the price list."]
        groups: dict[tuple[str, str], list[Finding]] = {}
        for finding in self:
            groups.setdefault((finding.provider, finding.kind), []).append(finding)
        blocks: list[Block] = [f"{words.counted(len(self), 'finding')}."]
        for (provider, kind), findings in groups.items():
            blocks.append(Heading(f"{provider}: {_TITLES[kind]}"))
            blocks += (f"- {finding.problem}" for finding in findings)
            blocks += dict.fromkeys(f"Fix: {finding.fix}" for finding in findings)
        return blocks


def price_text(prices: PriceList, cents: int) -> str:
    return words.money(amount(cents), prices.competition.settings.currency)
