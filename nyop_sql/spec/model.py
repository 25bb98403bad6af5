"""What a market file says, once it is checked and its values are exact."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import Any

from nyop_sql.spec.checks import Checks
from nyop_sql.spec.rules import PAPER, Rules
from nyop_sql.spec.table_options import TableOptions


@dataclass(frozen=True)
class CriterionSettings:
    """How a provider sells one criterion."""

    weight: Fraction = Fraction(0)
    pricing: str = "score"
    floor: Fraction = Fraction(0)
    tiers: tuple[str, ...] = ()
    prices: tuple[int, ...] = ()
    """The seller's own amounts for the levels from 1 to the top."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The criterion's own keys, such as `worst` and `best`."""


@dataclass(frozen=True)
class Feed:
    """What it costs to keep all of a provider's data current."""

    ask: int
    period: int


@dataclass(frozen=True)
class ProviderSpec:
    """One provider. Money is in cents and durations are in microseconds."""

    name: str
    ask: int
    advertised: int | None
    """The price that buyers see, or None if they see none."""
    charges_value: bool
    key: tuple[str, ...]
    last_updated: tuple[str, ...]
    volatility: int | None
    removed: str | None
    protect: tuple[str, ...] | None
    history: bool
    timezone: str
    tables: Mapping[str, TableOptions]
    criteria: Mapping[str, CriterionSettings]
    rules: Rules = PAPER
    min_charge: int = 0
    scopes: tuple[str, ...] | None = None
    scope_discount: Fraction = Fraction(0)
    """A scope's data costs its share of the records to this power."""
    column_weights: Mapping[str, Fraction] = field(default_factory=dict)
    sample: int = 0
    """The rows that the shop shows for free."""
    describe: Mapping[str, str] = field(default_factory=dict)
    """What the columns mean."""
    ingest: bool = False
    """Buyers get the versions that `ingest` has stored, and not the tables as they are."""
    checks: Checks | None = None
    feed: Feed | None = None
    discounts: Mapping[str, Fraction] = field(default_factory=dict)
    """By group of buyers: the share of every price that they don't pay."""
    ingested_from: Mapping[str, TableOptions] = field(default_factory=dict)
    """The seller's own tables, once `tables` is the store of versions."""

    @property
    def has_editions(self) -> bool:
        return self.ingest or self.checks is not None or self.feed is not None

    @property
    def ingests_unasked(self) -> bool:
        """A history is dated by its ingests, so those are left to the seller, but for a feed."""
        return self.feed is not None or (self.has_editions and not self.ingest)

    def discount_for(self, groups: Iterable[str]) -> Fraction:
        """The best one."""
        return max(
            (self.discounts.get(group, Fraction(0)) for group in groups), default=Fraction(0)
        )

    @property
    def hides_ask(self) -> bool:
        return self.advertised != self.ask

    @property
    def source_paths(self) -> list[str]:
        """The paths of the seller's own tables, as they were written."""
        return [table.path for table in (self.ingested_from or self.tables).values() if table.path]


@dataclass(frozen=True)
class Settings:
    """What holds for every provider of a market."""

    currency: str = "USD"
    levels: int = 10
    utility: str = "sqrt"
    now: datetime | None = None
    preferences: Mapping[str, Fraction] = field(default_factory=dict)
    title: str = ""
    description: str = ""
    licence: str = ""
    """The market file's `terms`, which a buyer accepts and the contract repeats."""
    formerly: tuple[str, ...] = ()
    """The file's earlier names, whose orders it continues. "" stands for sales without a file."""
    audience: tuple[str, ...] | None = None
    """The groups of buyers for whom the market exists. None for everyone."""


def spelled_currency(given: str) -> str:
    """A code of three letters is the same in any case."""
    currency = given.strip()
    return currency.upper() if len(currency) == 3 else currency
