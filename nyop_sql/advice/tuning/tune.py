"""From a market and its buyers to a tuned price list."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

import numpy as np

from nyop_sql.advice.tables import Figures
from nyop_sql.advice.tuning import demand, wording, writing
from nyop_sql.advice.tuning.holdout import Holdout, money
from nyop_sql.advice.tuning.menu import Menu, listed_prices, menu_of, on_sale, with_prices
from nyop_sql.advice.tuning.result import Tuning
from nyop_sql.advice.tuning.search import WORTH_HAVING, Search
from nyop_sql.advice.tuning.segments import Described, Segment, read_segments
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.request import parse_request
from nyop_sql.providers.context import MarketContext
from nyop_sql.spec.model import ProviderSpec

MOST_LEVELS = 20
MOST_CRITERIA = 16


def tune(
    market: MarketContext,
    described: Described,
    provider: str | None,
    *,
    write: bool,
    seed: int,
    now: datetime | date | str | None,
) -> Tuning:
    spec, criteria = _provider(market, provider), _criteria(market)
    segments = read_segments(described, criteria, market.settings.preferences)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Use a whole number of 0 or more.")
    if write:
        writing.check_writable(market, spec)
    competition = Competition(market, parse_request({"now": now}))
    if spec.name in competition.absent:
        raise competition.absent[spec.name]
    price_lists = {one.name: PriceList(competition, one) for one in competition.offering}
    own = price_lists.pop(spec.name)
    rivals = [menu_of(prices, on_sale(prices, criteria)) for prices in price_lists.values()]
    searching, holdout = np.random.default_rng(seed).spawn(2)

    steps = on_sale(own, criteria)
    today, tunable = menu_of(own, steps), menu_of(own, steps, distinct=True)
    search = Search(tunable, rivals, segments, searching)
    found = search.tuned()
    ask, listed = round(found.ask), listed_prices(own, found)
    # The list is judged as the market will sell it, which also checks the ladder rule.
    tuned = menu_of(PriceList(competition, with_prices(own.spec, ask, listed)), steps)
    menus = {"today": today, "posted": demand.posted(today, search.posted_price), "tuned": tuned}

    figures = {
        "provider": spec.name,
        "currency": market.settings.currency,
        "seed": seed,
        "ask": money(ask),
        "prices": {name: list(map(money, prices)) for name, prices in listed.items()},
        "today": {
            "ask": money(spec.ask),
            "prices": {n: [money(lv.price) for lv in own.ladders[n][1:]] for n in spec.criteria},
        },
        **Holdout(menus, rivals, segments, holdout).figures(search.rescaled(today)),
    }
    figures["verdict"] = wording.verdict(figures)
    figures["notes"] = list(_notes(spec, tuned, segments, rivals, figures))
    file = writing.write_prices(market, with_prices(spec, ask, listed)) if write else None
    figures["written"] = file and str(file)
    return Tuning(market, figures, menus)


def _provider(market: MarketContext, name: str | None) -> ProviderSpec:
    names = list(market.providers)
    if not names:
        raise InputError("The market has no provider. Call add_provider first.")
    if name is None and len(names) > 1:
        raise InputError(
            f"One provider is tuned at a time. Add --provider with one of: {', '.join(names)}."
        )
    return market.providers[resolve("provider", name or names[0], names)].spec


def _criteria(market: MarketContext) -> list[str]:
    """Those that any provider prices. A market too large to tune is refused unread."""
    priced = [item for one in market.providers.values() for item in one.spec.criteria.items()]
    for name, terms in priced:
        if (levels := len(terms.tiers) or market.settings.levels) > MOST_LEVELS:
            raise InputError(
                f"{name} has {levels} levels, which is too many to tune. Use at most {MOST_LEVELS}."
            )
    if len(criteria := list(dict(priced))) > MOST_CRITERIA:
        raise InputError(
            f"The market has {len(criteria)} criteria, which is too many to tune. "
            f"Price at most {MOST_CRITERIA}."
        )
    return criteria


def _notes(
    spec: ProviderSpec,
    tuned: Menu,
    segments: Sequence[Segment],
    rivals: Sequence[Menu],
    figures: Figures,
) -> Iterator[str]:
    if not any(segment.varies for segment in segments):
        yield "No segment has a spread, so the prices sit right at what these buyers would pay."
    if rivals:
        yield "Competitors are taken to keep today's prices."
    if spec.hides_ask:
        yield "Buyers are taken to find your hidden prices, as they can by asking for quotes."
    if spec.advertised is not None and spec.hides_ask and spec.advertised <= tuned.ask:
        yield "The tuned ask reaches your advertised price, which becomes the same as the ask."
    if float(figures["revenue"]["tuned"]) < float(figures["revenue"]["posted"]) * (
        1 - WORTH_HAVING
    ):
        yield (
            "No list can withhold level 0. To sell only at the posted price, set both ask and "
            f"min_charge to {figures['posted_price']}."
        )
    elif tuned.sells_lowered and not tuned.min_charge + sum(r.prices[0] for r in tuned.rungs):
        yield "The lowest levels are free. A min_charge would stop that."
    if spec.feed:
        yield "Rent isn't counted. The feed's ask stays, and each product pays its share of that."
    if spec.scope_discount and spec.scopes != ():
        yield "Only buyers of the whole table are counted. A scope's prices follow the new list."
