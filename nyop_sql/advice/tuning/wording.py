"""The figures of a tuning in words and tables."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

from nyop_sql.advice.tables import Figures, cash, figure_table
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table

LISTS = {"today": "Today's list", "posted": "One posted price", "tuned": "Tuned list"}
_Rough = Callable[[str], str]
_MOST_SEGMENTS_SHOWN = 12
_SHIFTS = {
    "trading_down": "Lost to trading down",
    "new_buyers": "Won from new buyers",
    "lost_buyers": "Lost from buyers who leave",
    "other_buyers": "Change from all others",
}


def blocks(figures: Figures) -> list[Block]:
    # Cents would mean nothing in a large estimate.
    decimals = 0 if max(map(Decimal, figures["revenue"].values())) >= 1000 else 2

    def rough(text: str) -> str:
        return f"{Decimal(text):,.{decimals}f}"

    return [
        Heading(f"What {figures['provider']} would earn ({figures['currency']})"),
        figures["verdict"],
        *("", _revenue(figures, rough), ""),
        "± is the simulation's error, and Chance how far real buyers of these counts may stray, "
        "both at 95%. The last two columns keep the prices and change all values.",
        Heading("Against one posted price"),
        _shifts(figures["against_posted"], rough),
        Heading("What each segment buys"),
        *_segments(figures["segments"], rough),
        Heading(f"The tuned list, with an ask of {cash(figures['ask'])}"),
        _prices(figures["prices"]),
        "",
        *(f"Note: {note}" for note in figures["notes"]),
        f"Wrote these prices to {figures['written']}."
        if figures["written"]
        else "Nothing was changed. --write puts these prices into the market file.",
    ]


def verdict(figures: Figures) -> str:
    revenue = {name: Decimal(text) for name, text in figures["revenue"].items()}
    price = cash(figures["posted_price"])

    def more(name: str, than: str) -> str:
        if not revenue[than]:
            return f"{cash(figures['revenue'][name])} more"
        return f"{revenue[name] / revenue[than] - 1:.0%} more"

    if not any(revenue.values()):
        return "These buyers pay nothing at any price: their values are too low, or rivals better."
    if not figures["posted_is_as_good"]:
        opening = (
            f"Lower levels pay: the tuned list earns {more('tuned', 'posted')} than the best "
            f"posted price of {price}"
        )
        if figures["today_is_as_good"]:
            return f"{opening}. Today's list earns as much, so you can keep it."
        return f"{opening}, and {more('tuned', 'today')} than today's list."
    opening = f"One posted price of {price} is as good as any list that was found"
    if revenue["today"] >= revenue["posted"] * Decimal("0.99"):
        return f"{opening}. Today's list earns as much, so you can keep it."
    return f"{opening}: lower levels don't pay. It earns {more('posted', 'today')} than today."


def _revenue(figures: Figures, rough: _Rough) -> Table:
    asks = {"today": figures["today"]["ask"], "posted": figures["posted_price"]}
    cases = figures["sensitivity"]
    rows = [
        [
            label,
            cash(asks.get(name, figures["ask"])),
            *(rough(figures[part][name]) for part in ("revenue", "uncertainty", "chance")),
            *(rough(case["revenue"][name]) for case in cases),
        ]
        for name, label in LISTS.items()
    ]
    rescaled = figures["today_rescaled"]
    rows.insert(1, ["  at its best ask", cash(rescaled["ask"]), rough(rescaled["revenue"])])
    rows[1] += [""] * (len(rows[0]) - len(rows[1]))
    errors = [f"Values {case['values'] - 1:+.0%}" for case in cases]
    return figure_table(["", "Ask", "Revenue", "±", "Chance", *errors], rows)


def _shifts(shifts: Figures, rough: _Rough) -> Table:
    rows = [
        [label, *(rough(shift[kind]) for shift in shifts.values())]
        for kind, label in _SHIFTS.items()
    ]
    return figure_table(["", *map(LISTS.__getitem__, shifts)], rows)


def _segments(segments: list[Figures], rough: _Rough) -> Iterator[Block]:
    kinds = ["full", "lower"]
    if any(segment[name]["shares"]["competitor"] for segment in segments for name in LISTS):
        kinds.append("competitor")
    rows = [
        [
            segment["name"] if name == "today" else "",
            name,
            *(f"{segment[name]['shares'][kind]:.0%}" for kind in kinds),
            cash(segment[name]["mean_price"]),
            rough(segment[name]["revenue"]),
            _product(segment[name]["usual"]),
        ]
        for segment in segments[:_MOST_SEGMENTS_SHOWN]
        for name in LISTS
    ]
    numeric = [*map(str.capitalize, kinds), "Mean price", "Revenue"]
    yield Table(["Segment", "List", *numeric, "Most often"], rows, numeric)
    if (hidden := len(segments) - _MOST_SEGMENTS_SHOWN) > 0:
        yield f"--json has {words.counted(hidden, 'more segment')}."


def _product(usual: Figures | None) -> str:
    if usual is None:
        return "nothing"
    levels = [f"{name} {words.figure(n)}" for name, n in (usual["levels"] or {}).items()]
    return f"{', '.join(levels) or 'everything'} for {cash(usual['price'])}"


def _prices(prices: Mapping[str, list[str]]) -> Table:
    def short(price: str) -> str:
        return price.removesuffix(".00")

    rows = [[name, ", ".join(map(short, own))] for name, own in prices.items()]
    return Table(["Criterion", "Prices, from level or tier 1 up"], rows)
