"""The report as one HTML page. Its charts are plain boxes, so it needs no script and no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from importlib.resources import files

from nyop_sql.advice.tables import Figures, Section, bin_label, cash, sections

_MOST_AXIS_LABELS = 6


@dataclass(frozen=True)
class Bar:
    label: str
    solid: float
    pale: float
    text: str
    tip: str
    is_marked: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    bars: Sequence[Bar]
    is_upright: bool
    legend: Sequence[str] = ()

    def percent(self, value: float) -> str:
        longest = max(bar.solid + bar.pale for bar in self.bars)
        return f"{100 * value / (longest or 1):.2f}%"


def page(figures: Figures) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = files("nyop_sql.advice").joinpath("report.html").read_text(encoding="utf-8")
    bids, revenue = figures["bids"], figures["revenue"]
    headline = {
        f"Revenue ({figures['currency']})": cash(revenue["total"]),
        "Orders": f"{revenue['orders']:,}",
        "Median bid": cash(bids["all"]["median"]) or "none",
        "Refused bids": f"{bids['refused']['count']:,} of {bids['count']:,}",
    }
    return environment.from_string(source).render(
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        headline=headline,
        sections=[(section, _chart(section, figures)) for section in sections(figures)],
        notes=figures["notes"],
    )


def _chart(section: Section, figures: Figures) -> Chart | None:
    if not section.tables:
        return None
    if section.topic == "revenue":
        return _revenue(figures["revenue"]["by_period"])
    if section.topic == "bids":
        return _bids(figures["bids"]["histogram"])
    if section.topic == "weights":
        bars = [
            Bar(entry["criterion"], entry["mean_weight"], 0, f"{entry['mean_weight']:.0%}", "")
            for entry in figures["weights"]["criteria"]
        ]
        return Chart("Mean weight", bars, is_upright=False)
    tried = [s for s in figures["what_if"]["scenarios"] if s["provider"] == section.provider]
    legend = ("Cautious", "From buyers who would get less than today")
    return Chart("Revenue by price list", list(map(_scenario, tried)), False, legend)


def _revenue(periods: Sequence[Figures]) -> Chart | None:
    if len(periods) < 2:
        return None
    every = -(-len(periods) // _MOST_AXIS_LABELS)
    best = max(periods, key=lambda entry: Decimal(entry["revenue"]))
    bars = [
        Bar(
            "" if place % every or place + every > len(periods) else entry["period"],
            max(0, float(entry["revenue"])),  # Refunds can outweigh a day's sales.
            0,
            cash(entry["revenue"]) if every == 1 or entry is best else "",
            f"{entry['period']}: {cash(entry['revenue'])}",
        )
        for place, entry in enumerate(periods)
    ]
    return Chart("Revenue over time", bars, is_upright=True)


def _bids(histogram: Sequence[Figures]) -> Chart:
    bars = [
        Bar(
            cash(entry["from"]).removesuffix(".00") + ("" if entry["below"] else "+"),
            entry["served"],
            entry["refused"],
            f"{entry['served'] + entry['refused'] or ''}",
            f"{bin_label(entry)}: {entry['served']} served, {entry['refused']} refused",
        )
        for entry in histogram
    ]
    return Chart("Number of bids by amount", bars, True, ("Served", "Refused"))


def _scenario(scenario: Figures) -> Bar:
    revenue, cautious = float(scenario["revenue"]), float(scenario["cautious_revenue"])
    tip = f"{cash(scenario['revenue'])}, cautious {cash(scenario['cautious_revenue'])}"
    is_today = scenario["changes"] is None
    return Bar(
        scenario["label"], cautious, revenue - cautious, cash(scenario["revenue"]), tip, is_today
    )
