"""An offer, and the ways to take delivery of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import duckdb

from nyop_sql.criteria.base import Outcome
from nyop_sql.criteria.columns import COLUMNS
from nyop_sql.delivery import frames, writers
from nyop_sql.delivery.sandbox import DEFAULT_TIMEOUT, Sandbox, Timeout
from nyop_sql.delivery.stream import whole_stream
from nyop_sql.delivery.target import Output
from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.quoter import Offer
from nyop_sql.pricing.ladder import plain
from nyop_sql.pricing.lines import lines_data, total
from nyop_sql.pricing.money import amount
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.scope_values import unknown_values
from nyop_sql.results.estimates import Estimate
from nyop_sql.results.feed_terms import first_order
from nyop_sql.results.script import standalone_script
from nyop_sql.spec.offer import OfferData, TermData, sample_notice, unknown_notices
from nyop_sql.support.atomic import replacing
from nyop_sql.support.lazy import lazy
from nyop_sql.support.times import from_micros

if TYPE_CHECKING:
    import pyarrow

_ALL_NULL = "At this bid every value is NULL. Bid more to get some."
_QUICK_TO_COUNT = 1000


@dataclass(frozen=True)
class Term:
    """What one criterion contributes to a quote."""

    criterion: str
    level: float
    top_level: float
    weight: float
    target: float
    meaning: str
    price: Decimal | None
    """None where the ask is hidden."""
    facts: Mapping[str, Any]


class Quote(Result):
    """The best offer for a bid. Printed or as JSON it is fit for the buyer; the object is not."""

    def __init__(
        self, auction: Auction, offer: Offer, *, is_winner: bool = True, keeps_held: bool = False
    ) -> None:
        self._keeps_held = keeps_held
        self._auction, self._offer, self._is_winner = auction, offer, is_winner
        self._snapshot = offer.price_list.data.snapshot
        self._engine = self._snapshot.engine
        spec, choice = offer.price_list.spec, offer.choice
        self.provider: str = spec.name
        self.currency: str = auction.competition.settings.currency
        self.bid: Decimal = amount(offer.named_bid)
        self._lines, self._feed = first_order(offer)
        self.charged: Decimal = amount(total(self._lines))
        """For a feed, before any credit for what the buyer holds."""
        self.value: Decimal = amount(choice.value)
        """The sum of the levels' prices. Where the ask is hidden, keep it from the buyer."""
        self.hides_ask: bool = spec.hides_ask
        self.benefit: float = float(choice.benefit)
        self.optimal: bool = choice.optimal
        self.untouched: bool = choice.untouched
        self.levels: dict[str, float] = choice.numbers
        self.now: datetime = from_micros(offer.price_list.data.now)
        # Only a prepared copy can still be counted once a source has changed.
        if auction.counts and not offer.price_list.data.runner.is_prepared:
            self.to_dict()

    @lazy
    def terms(self) -> dict[str, Term]:
        return {name: self._term(name, self._offer.product.outcome(name)) for name in self.levels}

    @property
    def rows(self) -> int:
        """Like `columns` and `nulls`, counted before conciseness packs the table into text."""
        return self._table.rows

    @property
    def columns(self) -> list[str]:
        return list(self._table.columns)

    @property
    def nulls(self) -> int:
        return self._table.counts.nulls(self.columns)

    @property
    def newest(self) -> datetime | None:
        newest = self._table.counts.newest
        return None if newest is None else from_micros(newest)

    @property
    def true_values(self) -> int:
        """The delivered values of unprotected columns that are true and not NULL."""
        return self._offer.product.true_values

    @property
    def share(self) -> float:
        """`true_values`, as a share of the untouched product's."""
        return float(self._offer.product.share)

    @lazy
    def next_bid(self) -> Decimal | None:
        """What the next offer that delivers more costs. None if there is none, or it is hidden."""
        cents = self._auction.next_bid(self._offer, from_anyone=self._is_winner)
        return None if cents is None else amount(cents)

    @property
    def _table(self) -> Draft:
        return self._offer.product.table

    @property
    def _draft(self) -> Draft:
        return self._offer.product.draft

    def _term(self, name: str, outcome: Outcome) -> Term:
        price_list, level = self._offer.price_list, self._offer.choice.levels[name]
        return Term(
            criterion=name,
            level=plain(level.number),
            top_level=plain(price_list.ladders[name][-1].number),
            weight=float(price_list.competition.weights.get(name, 0)),
            target=float(price_list.target(name, level, untouched=self.untouched).share),
            meaning=outcome.meaning,
            price=None if self.hides_ask else amount(level.price),
            facts=outcome.facts,
        )

    @property
    def warnings(self) -> list[str]:
        """What the buyer should know before paying."""
        return self._counted_warnings() + self._warnings_without_counts(self.columns)

    @lazy
    def unknown_values(self) -> dict[str, list[str]]:
        """By column, the values of the scope that no record has."""
        return unknown_values(self._offer.price_list.data)

    def _counted_warnings(self) -> list[str]:
        table = self._table
        if table.values and table.counts.nulls(table.values) == table.rows * len(table.values):
            return [_ALL_NULL]
        if table.values and not self.true_values and "accuracy" in self.levels:
            return ["At this bid no value is true. Bid more, or set a minimum for accuracy."]
        return []

    def _estimated_warnings(self, estimate: Estimate) -> list[str]:
        """A small table is counted all the same, as that is where rounding leaves nothing."""
        prices = self._offer.price_list
        if prices.spec.rules.needs_true_value or self._keeps_held:
            return []
        if not prices.data.is_hidden and self._snapshot.profile.rows <= _QUICK_TO_COUNT:
            return self._counted_warnings()
        return [_ALL_NULL] * estimate.has_no_value()

    def _warnings_without_counts(self, columns: Sequence[str]) -> list[str]:
        request, found = self._auction.competition.request, unknown_notices(self.unknown_values)
        if late := self._auction.competition.late(self.provider):
            found.append(str(late))
        held = {name.casefold() for name in columns}
        if missing := [name for name in request.columns if name.strip().casefold() not in held]:
            found.append(f"Asked for but not included: {', '.join(missing)}.")
        prices = self._offer.price_list
        if request.only and COLUMNS not in prices.spec.criteria and prices.leaves_columns_out:
            found.append(f"{self.provider} doesn't price columns, so all of them cost the same.")
        if not self.optimal and request.solver == "greedy":
            found.append("The greedy solver missed the best offer. --solver dp finds it.")
        elif not self.optimal:
            found.append("The solver stopped at its limit: a slightly better offer may exist.")
        return found

    def relation(self) -> duckdb.DuckDBPyRelation:
        """The product, lazily, on the market's connection."""
        self._snapshot.check_unchanged()
        relation: duckdb.DuckDBPyRelation = self._engine.relation(self._draft.query())
        return relation

    def arrow(self) -> pyarrow.RecordBatchReader:
        """The product as a stream of Arrow batches."""
        self._engine.require("stream a product through the driver. Use relation()")
        return whole_stream(self.relation(), 1 if self._draft.plan.is_one_text else self.rows)

    def df(self) -> Any:
        """The product as a pandas frame."""
        return frames.to_pandas(self._as_table())

    def pl(self) -> Any:
        """The product as a Polars frame."""
        return frames.to_polars(self._as_table())

    def _as_table(self) -> duckdb.DuckDBPyRelation:
        self._engine.require("bring a product to the driver. Use relation()")
        return self.relation()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        stream: Any = self.arrow()
        return stream.__arrow_c_stream__(requested_schema)

    def sql(self) -> str:
        """The compiled view. It holds secret constants, so it is for the seller alone."""
        self._snapshot.check_unchanged()
        return self._engine.sql(self._draft.plan.query(lasting=True), pretty=True)

    def script(self, dialect: str | None = None, *, output: Output | None = None) -> str:
        """`sql()` as a commented script that creates the view `product` without this package.

        With `output` it is also saved, in a .sql file that only its owner can read.
        """
        target = None if output is None else self._output(output, [".sql"])
        text = standalone_script(self._offer, dialect or self._engine.dialect)
        if target:
            with replacing(target) as draft:
                draft.touch(mode=0o600)
                draft.write_bytes(text.encode())
        return text

    def create_view(self, name: str = "product", *, temporary: bool = False) -> None:
        """Save `sql()` on the market's connection. It replaces an earlier product, nothing else.

        The view is temporary anyway if the database is read-only or a source ends with the session.
        """
        self._snapshot.check_unchanged()
        temporary |= any(t.is_staged and not t.direct_query for t in self._snapshot.tables)
        self._engine.create_view(name, self._draft.plan.query(lasting=True), temporary=temporary)

    def query(self, sql: str, *, sql_timeout: Timeout = DEFAULT_TIMEOUT) -> duckdb.DuckDBPyRelation:
        """Run a buyer's SELECT on `product`, in a database that holds nothing else."""
        return Sandbox(sql, self._store_product, self._engine, sql_timeout).result()

    def write(
        self,
        path: Output,
        *,
        sql: str | None = None,
        escape_formulas: bool = False,
        sql_timeout: Timeout = DEFAULT_TIMEOUT,
    ) -> Path | Any:
        """Write the product, or the result of `sql` on it, in the format of the path's suffix.

        On Spark, `path` may be a URI of the cluster's storage, which is returned as it is.
        """
        if "://" in str(path) and sql is None and self._engine.dialect == "spark":
            self._write_product(str(path))
            return path
        target = self._output(path, writers.formats(self._engine))
        with replacing(target) as draft:
            if sql is None:
                self._write_product(draft, escape_formulas=escape_formulas)
            else:
                sandbox = Sandbox(sql, self._store_product, self._engine, sql_timeout)
                sandbox.write(draft, escape_formulas)
        return target

    def _output(self, path: Output, formats: Sequence[str]) -> Path:
        market = self._auction.competition.market
        return market.output(path, formats, self._snapshot.spec.source_paths)

    def _write_product(self, path: Path | str, *, escape_formulas: bool = False) -> None:
        self._snapshot.check_unchanged()
        query, kinds = self._draft.query(), self._draft.columns.values()
        writers.write(self._engine, query, path, escape_formulas=escape_formulas, kinds=kinds)
        self._snapshot.check_unchanged()

    def _store_product(self, file: Path) -> dict[str, str]:
        self._snapshot.check_unchanged()
        columns = writers.store(self._engine, self._draft.query(), file)
        self._snapshot.check_unchanged()
        return columns

    def to_dict(self, *, counts: bool = True) -> OfferData:
        """The offer as the buyer may see it. Without `counts` it takes no pass over the data."""
        prices, choice = self._offer.price_list, self._offer.choice
        competition, counts = self._auction.competition, counts and self._auction.counts
        if counts:
            terms, contents, warnings = self.terms, self._offer.product.contents(), self.warnings
        else:
            estimate = Estimate(prices, choice, keeps_held=self._keeps_held)
            terms = {name: self._term(name, estimate.promise(name)) for name in self.levels}
            contents, warnings = estimate.contents(), self._estimated_warnings(estimate)
            warnings += self._warnings_without_counts(contents["columns"])
        # An auction with counts would build the product to find the next bid.
        next_bid = self.next_bid if counts == self._auction.counts else None
        scope = competition.request.where
        offer: OfferData = {
            "provider": self.provider,
            "currency": self.currency,
            "bid": str(self.bid),
            "charged": str(self.charged),
            "lines": lines_data(self._lines),
            "value": None if self.hides_ask else str(self.value),
            "advertised": None if prices.advertised is None else str(amount(prices.advertised)),
            "benefit": self.benefit,
            "optimal": self.optimal,
            "untouched": self.untouched,
            "levels": dict(self.levels),
            "terms": {name: _term_data(term) for name, term in terms.items()},
            "scope": scope and str(scope),
            **contents,  # type: ignore[typeddict-item]  # mypy fears that it has any other key.
            "next_bid": None if next_bid is None else str(next_bid),
            "warnings": warnings,
            "already_held": [],
            "unknown_values": self.unknown_values,
        }
        if prices.data.only is not None:
            offer["only"] = list(prices.data.only)
        offer.update(self._feed)  # type: ignore[typeddict-item]  # It wants every key.
        if competition.settings.licence:
            offer["licence"] = competition.settings.licence
        return offer

    _data = to_dict

    def _blocks(self) -> list[Block]:
        bid = words.money(self.bid, self.currency) + self._per_period
        full = "these columns in full" if self._offer.price_list.data.only else "the full product"
        kind = full if self.untouched else "this"
        headers = ["Criterion", "Level", "What you get", "Price"][: 3 if self.hides_ask else 4]
        rows = [
            [t.criterion, _level_text(t), t.meaning, words.money(t.price)][: len(headers)]
            for t in self.terms.values()
        ]
        return [
            Heading(f"For a bid of {bid}, {self.provider} offers {kind}:"),
            Table(headers, rows, numeric=["Level", "Price"]),
            self._size_text(),
            *sample_notice(self._offer.product.contents()),
            *self._worth_text(),
            self._money_text(),
            *(feeds.charge_blocks(self.to_dict()) if self._feed or self._lines[1:] else ()),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    @property
    def _per_period(self) -> str:
        return " a period" * bool(self._offer.rent_bid)

    def _size_text(self) -> str:
        text = f"You get {words.size(self.rows, len(self.columns), self.nulls)}."
        newest = self._table.counts.newest
        return text if newest is None else f"{text} The newest is from {words.time(newest)}."

    def _worth_text(self) -> list[str]:
        offer, full_price = self._offer, self._offer.price_list.advertised
        if self.untouched:
            return []
        noun = "values" if offer.product.data.for_sale.counts.true_values else "rows"
        text = f"That is {words.percent(offer.product.share)} of the full product's {noun}"
        if full_price:
            text += f", for {words.percent(Fraction(offer.charge, full_price))} of its price"
        return [f"{text}."]

    def _money_text(self) -> str:
        text = f"You pay {words.money(self.charged, self.currency)}"
        if not self.hides_ask:
            text += f" for levels worth {words.money(self.value)}"
        text += f". Benefit (the levels, averaged by your weights): {words.figure(self.benefit)}."
        if self.next_bid is not None:
            cost = words.money(self.next_bid, self.currency) + self._per_period
            return f"{text}\nThe next better offer costs {cost}."
        if self.hides_ask and not self.untouched:
            return f"{text}\nThis provider doesn't show what a better offer costs."
        return f"{text}\nNo higher bid buys more from {self.provider}."


def _level_text(term: Term) -> str:
    level = words.figure(term.level)
    return f"{level} of {words.figure(term.top_level)}" if term.top_level else level


def _term_data(term: Term) -> TermData:
    stated = {key: value for key, value in vars(term).items() if key not in ("criterion", "facts")}
    price = None if term.price is None else str(term.price)
    return cast(TermData, {**stated, "price": price, **term.facts})
