"""The report's figures in words and tables, the same for the terminal and the page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from nyop_sql.books.periods import Period
from nyop_sql.display import words
from nyop_sql.display.blocks import Table

Figures = Mapping[str, Any]

_KINDS = {"buy": "Purchases", "upgrade": "Upgrades", "refresh": "Refreshes"}


@dataclass(frozen=True)
class Section:
    topic: str
    title: str
    summary: str
    tables: Sequence[Table] = ()
    provider: str | None = None


def cash(text: str | None) -> str:
    return "" if text is None else words.money(Decimal(text))


def sections(figures: Figures) -> Iterator[Section]:
    yield _revenue(
        figures["revenue"], figures["currency"], Period.of(figures["from"], figures["to"])
    )
    if not figures["bids"]["count"]:
        return
    yield _bids(figures["bids"])
    yield _weights(figures["weights"], figures["bids"]["count"])
    for provider in dict.fromkeys(s["provider"] for s in figures["what_if"]["scenarios"]):
        yield _what_if(figures["what_if"], provider, figures["bids"]["count"])


def figure_table(headers: list[str], rows: list[list[str]]) -> Table:
    return Table(headers, rows, numeric=headers[1:])


def _revenue(revenue: Figures, currency: str, period: Period) -> Section:
    title = f"Revenue {period.in_words()}" if period.is_bounded else "Revenue"
    if not revenue["by_kind"]:
        first = "No orders yet. `nyop-sql buy` makes one. "
        first += "`nyop-sql tune` compares prices without any."
        return Section("revenue", title, "No orders then." if period.is_bounded else first)

    def sums(entries: Sequence[Figures], field: str, names: Mapping[str, str]) -> Table:
        rows = [
            [names.get(e[field], e[field]), f"{e['orders']:,}", cash(e["revenue"])] for e in entries
        ]
        return figure_table([field.capitalize(), "Orders", "Revenue"], rows)

    summary = (
        f"{cash(revenue['total'])} {currency} from {words.counted(revenue['orders'], 'order')} "
        f"by {words.counted(revenue['buyers'], 'buyer')}."
    )
    if Decimal(revenue["refunded"]):
        charged, refunded = cash(revenue["charged"]), cash(revenue["refunded"])
        summary += f" That is {charged} charged, less {refunded} refunded."
    tables = [sums(revenue["by_kind"], "kind", _KINDS), sums(revenue["top_buyers"], "buyer", {})]
    if len(revenue["by_provider"]) > 1:
        tables.insert(0, sums(revenue["by_provider"], "provider", {}))
    return Section("revenue", title, summary, tables)


def _bids(bids: Figures) -> Section:
    points = ("lowest", "lower_quartile", "median", "upper_quartile", "highest")
    rows = [
        [group.capitalize(), f"{bids[group]['count']:,}", *(cash(bids[group][p]) for p in points)]
        for group in ("served", "refused", "all")
    ]
    bins = [
        [bin_label(entry), f"{entry['served']:,}", f"{entry['refused']:,}"]
        for entry in bids["histogram"]
        if entry["served"] or entry["refused"]
    ]
    refused = bids["refused"]
    summary = f"{words.counted(bids['count'], 'bid')}, of which none was refused."
    if refused["count"]:
        summary = (
            f"{refused['count']:,} of {words.counted(bids['count'], 'bid')} bought nothing. "
            f"They offered {cash(refused['total'])} in all."
        )
    tables = [
        figure_table(["Bids", "Count", "Lowest", "25%", "Median", "75%", "Highest"], rows),
        figure_table(["Bid", "Served", "Refused"], bins),
    ]
    return Section("bids", "Bids", summary, tables)


def bin_label(entry: Figures) -> str:
    start = cash(entry["from"]).removesuffix(".00")
    if entry["below"] is None:
        return f"{start} or more"
    return f"{start} to under {cash(entry['below']).removesuffix('.00')}"


def _weights(weights: Figures, bids: int) -> Section:
    title = "What buyers weight"
    if not weights["bids"]:
        return Section("weights", title, "No bid came with --prefer or --rank.")
    rows = [
        [
            entry["criterion"] + ("" if entry["is_priced"] else " (not priced)"),
            f"{entry['mean_weight']:.0%}",
            f"{entry['weighted_by']:,}",
            f"{entry['first_for']:,}",
        ]
        for entry in weights["criteria"]
    ]
    summary = f"From the {weights['bids']:,} of {words.counted(bids, 'bid')} that gave weights."
    headers = ["Criterion", "Mean weight", "Bids that weight it", "Bids that put it first"]
    return Section("weights", title, summary, [figure_table(headers, rows)])


def _what_if(what_if: Figures, provider: str, bids: int) -> Section:
    tried = [scenario for scenario in what_if["scenarios"] if scenario["provider"] == provider]
    rows = [
        [
            scenario["label"],
            cash(scenario["ask"]),
            "/".join(f"{100 * weight:.0f}" for weight in scenario["weights"].values()),
            f"{scenario['sold']:,}",
            "" if scenario["mean_benefit"] is None else f"{scenario['mean_benefit']:.2f}",
            cash(scenario["revenue"]),
            cash(scenario["cautious_revenue"]),
        ]
        for scenario in tried
    ]
    headers = ["Price list", "Ask", "Weights", "Sold", "Benefit", "Revenue", "Cautious"]
    summary = (
        f"{what_if['bids']:,} of {words.counted(bids, 'bid')}, answered again without upgrades "
        f"and refreshes. {what_if['assumption']} The weights are percentages for "
        f"{'/'.join(tried[0]['weights'])}."
    )
    summary += _advice(tried)
    title = f"What other prices would have earned {provider}"
    return Section("what_if", title, summary, [figure_table(headers, rows)], provider)


def _advice(tried: Sequence[Figures]) -> str:
    """Only in words: the JSON's notes are for what went wrong."""
    tune = "`nyop-sql tune` lets buyers choose, and finds the list that earns most."
    if len({s["revenue"] for s in tried if s["sold"] == tried[0]["sold"]}) == 1:
        return (
            " These bids can't tell the price lists apart: each that serves as many bids earns "
            f"the same, since no buyer here bids otherwise. {tune}"
        )
    return f" Nobody trades down or newly comes here. {tune}"
