"""The public face: a market of one kind of data, with one or more competing providers."""

import logging
import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self, Unpack

from nyop_sql.cache import Cache
from nyop_sql.data.stock import Stock, Workshop
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Result, Table
from nyop_sql.engines import open_engine
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.catalog import Catalog
from nyop_sql.offers.request import Amount, Number, Wishes, parse_request
from nyop_sql.pricing.money import amount
from nyop_sql.results.comparison import Comparison
from nyop_sql.results.curve import Curve
from nyop_sql.results.explanation import Explanation
from nyop_sql.results.quote import Quote
from nyop_sql.results.tables import PriceLists, Scores
from nyop_sql.sales.desk import SalesDesk
from nyop_sql.spec.file import read_market_file
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.spec.validate import validate_provider, validate_settings
from nyop_sql.spec.values import parse_cents
from nyop_sql.state import State

EXAMPLES = ("weather", "weather-market")
MARKET_FILE = "nyop.toml"
# The examples' data is public, and a fixed secret gives everyone the same product.
_EXAMPLE_SECRET = "the public secret of the examples"

_log = logging.getLogger("nyop_sql")


class Market(Result, SalesDesk):
    """Prices tables and lowers them to a bid. Each request sees the sources as they are then.

    >>> quote = Market.example().quote(1000)
    >>> quote.levels, quote.value
    ({'timeliness': 8, 'columns': 10, 'support': 9}, Decimal('984.00'))
    """

    def __init__(
        self,
        con: Any = None,
        *,
        currency: str = "USD",
        levels: int = 10,
        utility: str = "sqrt",
        now: datetime | date | str | None = None,
        preferences: Mapping[str, Number] | None = None,
        secret: str | None = None,
        state: str | os.PathLike[str] | None = None,
    ) -> None:
        """`con` is your DuckDB connection or Spark session; without one the market opens its own.

        `state` is the folder for the secret, the cache and the ledger. Without it they are in
        `./.nyop`, except the cache, which then ends with the process.
        """
        settings = {"currency": currency, "levels": levels, "utility": utility, "now": now}
        self._settings = validate_settings({**settings, "preferences": preferences})
        self._engine = open_engine(con)
        self._state = State(Path(state or ".nyop"), secret)
        self._cache = Cache(None if state is None else lambda: self._state.folder() / "cache")
        self._base = Path.cwd()
        self._file: Path | None = None
        self._providers: dict[str, tuple[ProviderSpec, dict[str, object]]] = {}
        self._told: set[str] = set()

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str] = MARKET_FILE,
        con: Any = None,
        *,
        secret: str | None = None,
    ) -> Self:
        """The market of a market file, or of the nyop.toml in a folder."""
        file = Path(path).expanduser().absolute()
        file = file / MARKET_FILE if file.is_dir() else file
        return cls._from_file(file, con, secret=secret, state=file.parent / ".nyop")

    @classmethod
    def example(cls, name: str = "weather", con: Any = None) -> Self:
        """The paper's weather forecasts: one provider, or two in `weather-market`."""
        file = Path(__file__).parent / "examples" / f"{resolve('example', name, EXAMPLES)}.toml"
        market = cls._from_file(file, con)
        market._state = State(market._state.path, fallback=_EXAMPLE_SECRET)
        return market

    @classmethod
    def _from_file(cls, file: Path, con: Any, **options: Any) -> Self:
        settings, providers = read_market_file(file)
        market = cls(con, **settings, **options)
        market._base, market._file = file.parent, file
        for name, raw in providers.items():
            spec = validate_provider(name, raw)
            adopted = {
                table_name: market._adopt_named(table.table or table_name)
                for table_name, table in spec.tables.items()
                if table.path is None
            }
            market._providers[name] = spec, adopted
        return market

    def _adopt_named(self, name: str) -> object:
        handle = self._engine.adopt(name)
        if handle is None:
            raise InputError(
                f'Table {name!r} has no path and is not in the connection. Add path = "...".'
            )
        return handle

    def add_provider(
        self,
        name: str,
        tables: Mapping[str, object] | Sequence[str] | str,
        ask: Amount,
        *,
        on: Mapping[str, object] | None = None,
        **options: object,
    ) -> Self:
        """Add a provider, or replace the one of that name. `options` are the market file's keys.

        A table is a path, the name of a table or view, a relation, an Arrow table or a frame, or a
        dict with one of those as `source` and the table's options. `on` has joins by table name.
        """
        if not isinstance(tables, Mapping):
            listed = tables if isinstance(tables, list | tuple) else [tables]
            tables = {_table_name(table, place): table for place, table in enumerate(listed, 1)}
        joins = {resolve("table", table, tables, "on"): join for table, join in (on or {}).items()}
        adopted: dict[str, object] = {}
        raw_tables = {}
        for table_name, table in tables.items():
            raw = dict(table) if isinstance(table, Mapping) else {"source": table}
            if table_name in joins:
                raw["on"] = joins[table_name]
            source = raw.pop("source", None)
            if source is not None and (handle := self._engine.adopt(source)) is not None:
                adopted[table_name] = handle
            elif (path := raw.get("path", source)) is not None:
                raw["path"] = str(path)
            raw_tables[table_name] = raw
        spec = validate_provider(name, {**options, "ask": ask, "tables": raw_tables})
        self._providers[name] = spec, adopted
        return self

    @property
    def con(self) -> Any:
        """The connection that products are computed on, and views are created in."""
        return self._engine.connection

    @property
    def providers(self) -> list[str]:
        return list(self._providers)

    def quote(self, bid: Amount, **wishes: Unpack[Wishes]) -> Quote:
        """The best offer for a bid. Raises `NoOfferError` if the bid buys nothing."""
        cents = parse_cents(bid, "The bid")
        auction = self._auction(wishes)
        return Quote(auction, auction.offers(cents)[0][0])

    def compare(self, bid: Amount, **wishes: Unpack[Wishes]) -> Comparison:
        """Each provider's best offer, the best first."""
        cents = parse_cents(bid, "The bid")
        return Comparison(self._auction(wishes), cents)

    def explain(
        self, bid: Amount, *, seller: bool = False, **wishes: Unpack[Wishes]
    ) -> Explanation:
        """The greedy algorithm's steps for the winning provider, beside the exact answer."""
        cents = parse_cents(bid, "The bid")
        return Explanation(self._priced_auction(wishes, seller), cents)

    def curve(self, *, seller: bool = False, **wishes: Unpack[Wishes]) -> Curve:
        """Every bid at which the offer changes. With a hidden ask it needs `seller`."""
        return Curve(self._priced_auction(wishes, seller))

    def score(self, **wishes: Unpack[Wishes]) -> Scores:
        """The quality of each provider's current relation."""
        return Scores(self._catalog(wishes))

    def levels(self, *, seller: bool = False, **wishes: Unpack[Wishes]) -> PriceLists:
        """The benefit and price of every level. Only `seller` shows those of a hidden ask."""
        return PriceLists(self._catalog(wishes), seller=seller)

    def widget(self, bid: Amount | None = None, **wishes: Unpack[Wishes]) -> Any:
        """Sliders for the bid and the weights, with the offer and a preview that follow them."""
        from nyop_sql.notebook.widget import build_widget

        return build_widget(self, bid, wishes)

    def _auction(self, wishes: Wishes) -> Auction:
        return Auction(self._catalog(wishes))

    def _priced_auction(self, wishes: Wishes, seller: bool) -> Auction:
        auction = self._auction(wishes)
        for name, entry in auction.sellers.items():
            if entry.listing.spec.hides_ask and not seller:
                raise InputError(
                    f"This would reveal the hidden prices of {name}. If you are the seller, "
                    "add --seller (in Python, seller=True), and keep the result to yourself."
                )
        return auction

    def _catalog(self, wishes: Wishes) -> Catalog:
        request = parse_request(wishes)
        return Catalog(self._settings, self._stocks(), request)

    def _workshop(self) -> Workshop:
        return Workshop(self._engine, self._cache, self._base, self._state, self._file)

    def _stocks(self) -> list[Stock]:
        if not self._providers:
            raise InputError("The market has no provider. Call add_provider first.")
        workshop = self._workshop()
        stocks = [
            _open_stock(spec, adopted, workshop) for spec, adopted in self._providers.values()
        ]
        for note in (note for stock in stocks for note in stock.notes):
            if note not in self._told:
                self._told.add(note)
                _log.warning("%s", note)
        return stocks

    def close(self) -> None:
        """Unregister the market's frames, and close the connection if the market opened it."""
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _data(self) -> list[dict[str, Any]]:
        return [
            {
                "provider": spec.name,
                "advertised": None if spec.advertised is None else str(amount(spec.advertised)),
                "tables": list(spec.tables),
                "criteria": list(spec.criteria),
            }
            for spec, _ in self._providers.values()
        ]

    def _blocks(self) -> list[Block]:
        rows = [
            [
                p["provider"],
                p["advertised"] or "hidden",
                *map(", ".join, (p["tables"], p["criteria"])),
            ]
            for p in self._data()
        ]
        return [
            Heading(
                f"A market of {words.counted(len(rows), 'provider')} ({self._settings.currency})"
            ),
            Table(["Provider", "Price", "Tables", "Criteria"], rows, numeric=["Price"]),
        ]


def _open_stock(spec: ProviderSpec, adopted: Mapping[str, object], workshop: Workshop) -> Stock:
    if not spec.ingest:
        return Stock(spec, adopted, workshop)
    from nyop_sql.sales.versions.store import stored_spec

    return Stock(stored_spec(spec, workshop), {}, workshop)


def _table_name(source: object, place: int) -> str:
    stem = Path(source).name.partition(".")[0] if isinstance(source, str | Path) else ""
    return stem if stem.isidentifier() and place == 1 else f"{stem or 'table'}_{place}"
