"""A better product for the difference in price, which takes nothing away."""

from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.product import Product
from nyop_sql.offers.quoter import Offer, ProviderQuoter
from nyop_sql.offers.request import Amount, Request, Wishes, parse_request
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.data import ScopedData
from nyop_sql.results.quote import Quote
from nyop_sql.sales.billable_changes import BillableChanges, billable_changes
from nyop_sql.sales.entitlements import as_request, as_wanted, entitlement_of, measure
from nyop_sql.sales.export import Delivery
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import OrderRecord
from nyop_sql.sales.refresh import on_same_terms
from nyop_sql.sales.sale import Sale
from nyop_sql.sales.scope_price import price_today
from nyop_sql.spec.values import parse_cents

_SHOWN_IN_VALUES = ("timeliness", "rows", "columns", "accuracy", "completeness")


def upgrade(market: MarketContext, name: str, bid: Amount, to: Delivery, wishes: Wishes) -> Order:
    cents, asked = parse_cents(bid, "The bid"), parse_request(wishes)
    named = Ledger(market.state).order(name)
    same_provider = (asked.provider or named.provider).casefold() == named.provider.casefold()
    if not same_provider or asked.where not in (None, named.terms.wanted.where):
        raise InputError("An upgrade keeps the order's provider and scope. For others, buy anew.")
    sale = Sale(market, to, named.terms.sources, "upgrade", named.number, cents, as_wanted(asked))

    def prepare(folder: Path) -> OrderRecord:
        parent = ParentOrder(market, sale.ledger.latest(named), folder.parent)
        old = parent.order
        if old.currency != market.settings.currency:
            raise parent.impossible(f"it was paid in {old.currency}, and the currency changed")
        request = replace(asked, weights=asked.weights or as_request(old.terms.wanted).weights)
        ladder = _Ladder(parent, request)
        with sale.bidding(old.buyer, cents, request):
            offer = ladder.better_offer(cents)
            product = write_product(offer.product, folder)
            if ladder.rules.needs_true_value and not ladder.adds_terms(offer.choice):
                _check_is_news(offer.product, folder, parent)
        shown = Quote(ladder.auction, offer).to_dict()
        if parent.lost_columns:
            shown["warnings"].append(f"No longer sold: {', '.join(parent.lost_columns)}.")
        price = max(offer.charge, ladder.paid)
        due = price - ladder.paid
        if ladder.rules.upgrade_pays_refresh:
            news = _missed(parent, offer.price_list.data, folder.with_name("refreshed"))
            due += news.charge(ladder.paid)
            shown |= {**asdict(news), "refresh_charge": str(amount(news.charge(ladder.paid)))}
        terms = entitlement_of(offer, ladder.auction.competition.request, price)
        return sale.order(old.buyer, shown, terms, product, charged=due, price=price, parent=old)

    return sale.sell(prepare)


def _missed(parent: ParentOrder, data: ScopedData, folder: Path) -> BillableChanges:
    """What a refresh on the old terms would bring."""
    try:
        return billable_changes(on_same_terms(parent, data), parent, folder)
    except NoOfferError:
        return BillableChanges(0, 0)


def _check_is_news(product: Product, folder: Path, parent: ParentOrder) -> None:
    if not billable_changes(product, parent, folder).changed_rows:
        raise NoOfferError(
            f"That bid buys no upgrade of {parent.order.id}: its levels are higher, but they add "
            "no true value to what you have. Bid more, or give other weights."
        )


class _Ladder:
    """Today's price list, without the levels that would give the buyer less than they have."""

    def __init__(self, parent: ParentOrder, request: Request) -> None:
        self._parent, self._order = parent, parent.order
        self.auction = Auction(parent.competition(request))
        self._price_list: PriceList = self.auction.quoters[self._order.provider].price_list
        self.rules = self._price_list.spec.rules
        self.paid = price_today(self._order, self._price_list.data)
        """The order's price, at today's size of its scope."""
        for name, promise in self._order.terms.promises.items():
            is_dropped = name not in self._price_list.criteria and (
                name not in registry.names() or registry.get(name).is_service
            )
            if is_dropped and promise.measure is not None:
                raise parent.impossible(f"the provider no longer offers its {name}")
        self._held = {name: self._held_measure(name) for name in self._price_list.criteria}
        for name in self._held:
            if self._gain(name, self._price_list.whole[name], untouched=True) < 0:
                raise parent.impossible(f"the provider no longer offers its {name}")
            self._price_list.offered[name] = self._no_worse(name)
        self._seller = self.auction.quoters[self._order.provider] = ProviderQuoter(self._price_list)

    def _held_measure(self, name: str) -> Fraction | None:
        price_list, promise = self._price_list, self._order.terms.promises.get(name)
        if name == "columns":
            return Fraction(len(set(self._parent.columns) & set(self._parent.universal.values)))
        if promise is None:  # It had no price then: data came as it was, and a service not at all.
            if registry.get(name).is_service:
                return None
            return measure(price_list, name, price_list.whole[name], untouched=True)
        if registry.get(name).is_tiered and name in price_list.spec.criteria:
            tiers, text = price_list.spec.criteria[name].tiers, self._order.offer["terms"][name]
            if tiers.count(text["meaning"]) == 1:  # Tiers may have been added below it.
                return Fraction(tiers.index(text["meaning"]) + 1)
        return None if promise.measure is None else Fraction(promise.measure)

    def _gain(self, name: str, level: Level, *, untouched: bool = False) -> Fraction:
        """Above 0 if the level is better than what the buyer has, and below 0 if it is worse."""
        held, new = self._held[name], measure(self._price_list, name, level, untouched=untouched)
        if held is None or new is None:
            return Fraction((new is not None) - (held is not None))
        return new - held

    def _no_worse(self, name: str) -> list[Level]:
        levels = [level for level in self._price_list.offered[name] if self._gain(name, level) >= 0]
        promise = self._order.terms.promises.get(name)
        for place, level in enumerate(levels):
            # Of levels that give the same, none below the buyer's own.
            if promise and str(level.number) == promise.level and not self._gain(name, level):
                return levels[place:]
        return levels

    def _is_better(self, choice: Choice) -> bool:
        gains = (self._gain(n, lv, untouched=choice.untouched) for n, lv in choice.levels.items())
        return any(gain > 0 for gain in gains)

    def adds_terms(self, choice: Choice) -> bool:
        """Whether something is better that doesn't show in the true values."""
        return any(
            self._gain(name, level, untouched=choice.untouched) > 0
            for name, level in choice.levels.items()
            if name not in _SHOWN_IN_VALUES
        )

    def better_offer(self, bid: int) -> Offer:
        answer = self._seller.answer(bid) if bid >= self.paid else None
        if isinstance(answer, Offer) and self._is_better(answer.choice):
            return answer
        raise self._refusal(bid)

    def _refusal(self, bid: int) -> NoOfferError:
        order = self._order
        paid = words.money(amount(self.paid), order.currency)
        opening = f"A bid of {words.money(amount(bid), order.currency)} buys no upgrade"
        least = self._least_bid(bid)
        if least is None:
            wanted = " that meets --min" if self.auction.competition.request.minimums else ""
            return NoOfferError(
                f"{opening}: {order.provider} has nothing better than {order.id}{wanted}. "
                f"For newer data, run `nyop-sql deliver {order.id} --refresh`."
            )
        opening += f" of {order.id}. The bid is the new total, of which {paid} is paid already."
        if self._price_list.spec.hides_ask:
            return NoOfferError(f"{opening} A higher bid buys one.")
        error = NoOfferError(
            f"{opening} The lowest that buys one is {words.money(amount(least), order.currency)}."
        )
        error.least_bid = amount(least)
        return error

    def _least_bid(self, refused: int) -> int | None:
        for start, choice in self._seller.curve():
            bid = max(start, self.paid)
            if bid > refused and choice is not None and self._is_better(choice):
                answer = self._seller.answer(bid)
                if isinstance(answer, Offer) and self._is_better(answer.choice):
                    return bid
        return None
