"""A better product for the difference in price, which takes nothing away."""

import dataclasses
import tempfile
from pathlib import Path

from msgspec.structs import replace

from nyop_sql.display import words
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.request import Request
from nyop_sql.pricing.lines import Line
from nyop_sql.pricing.money import amount
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.scope_values import unknown_values
from nyop_sql.results.quote import Quote
from nyop_sql.sales.billable_changes import BillableChanges, billable_changes
from nyop_sql.sales.entitlements import entitlement_of
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import Sale
from nyop_sql.sales.refresh import on_same_terms
from nyop_sql.sales.scope_price import price_today
from nyop_sql.sales.shrinking import rename_hint, tell_seller
from nyop_sql.sales.upgrade_ladder import UpgradeLadder, how_to_add, with_next_bid
from nyop_sql.spec.offer import unknown_notices


def prepare_upgrade(
    parent: ParentOrder,
    refunded: int,
    request: Request,
    folder: Path,
    as_of: int | None,
    *,
    is_draft: bool,
) -> Sale:
    """`refunded` is the part of the parent's price that no longer counts as paid."""
    old, wanted = parent.order, parent.order.entitlement.wanted
    if (request.provider or old.provider).casefold() != old.provider.casefold():
        text = "An upgrade keeps the order's provider. For another, buy anew."
        raise InputError(text, public=True)
    weights = request.weights or wanted.with_known_criteria().weights
    auction = Auction(parent.competition(replace(request, weights=weights), as_of))
    if old.currency != auction.competition.settings.currency:
        raise parent.not_upgradable(f"it was paid in {old.currency}, and the currency changed")
    upgrade = _Upgrade(parent, auction, refunded, folder)
    offer = upgrade.offer_for(request.bid or 0)
    # Or free quotes would tell which of the records that aren't paid for have values.
    reads_values = not (is_draft and upgrade.adds_hidden_data)
    if reads_values:
        auction.check_worth_selling(offer)
    product = write_product(offer.product, folder)
    if reads_values and not upgrade.adds_something(offer, folder):
        if upgrade.adds_data:
            text = "At that bid this adds no true value to what you have, so nothing was charged."
            raise NoOfferError(f"{text} Bid more, or add more.", public=True)
        reason = "Its levels are higher, but they add no true value to what you have."
        raise upgrade.refusal(offer.bid, reason)
    shown, price = Quote(auction, offer).to_dict(), max(offer.charge, upgrade.held)
    if parent.lost_columns:
        lost = ", ".join(parent.lost_columns)
        shown["warnings"].append(f"No longer sold: {lost}.")
        hint = rename_hint(parent.lost_columns, old.product, parent.universal)
        text = f"{old.provider} no longer has {lost}, so orders with that can't be refreshed."
        tell_seller(auction.competition.market, f"{text} {hint}.")
    further = [Line("refunded", upgrade.refunded)]
    shown["removed_rows"] = parent.removed_rows(offer.product.table)
    # Further records may cost nothing, and adding one a day must not be a free feed.
    if offer.price_list.spec.rules.upgrade_pays_refresh or upgrade.adds_data:
        missed = _missed(parent, upgrade.held_data, folder.with_name("refreshed"))
        further.append(Line("refresh", missed.charge(upgrade.held)))
        shown["changed_rows"], shown["valued_rows"] = missed.changed_rows, missed.valued_rows
        shown["refresh_charge"] = str(amount(further[-1].cents))
    lines = [Line("price", price), Line("credit", -upgrade.held), *(x for x in further if x.cents)]
    product = parent.withdrawn.carry_on(offer.product.table, product, folder)
    sale = Sale(shown, entitlement_of(offer, price), product, lines, price)
    return with_next_bid(sale, offer, folder)


def _missed(parent: ParentOrder, data: ScopedData, folder: Path) -> BillableChanges:
    """What a refresh on the old terms would bring."""
    try:
        return billable_changes(on_same_terms(parent, data), parent, folder)
    except NoOfferError:
        return BillableChanges(0, 0)


class _Upgrade:
    def __init__(self, parent: ParentOrder, auction: Auction, refunded: int, folder: Path) -> None:
        self._parent, self._order, self._scratch = parent, parent.order, folder.parent
        self._prices = auction.quoters[self._order.provider].price_list
        data, request = self._prices.data, auction.competition.request
        self.held_data = dataclasses.replace(data, only=None) if data.only else data
        """Today's data in the order's own scope."""
        self._names_further = request.where != self._order.entitlement.wanted.where
        if self._names_further:
            own = replace(request, where=None)
            data = parent.competition(own, data.now).data[self._order.provider]
            self.held_data = dataclasses.replace(data, only=None)
        is_wider = self._prices.data.rows > self.held_data.rows
        self._ladder = UpgradeLadder.of(self._prices, self._order, is_wider=is_wider)
        self.adds_data = self._ladder.adds_data
        self.adds_hidden_data = self.adds_data and request.hides_scope
        if dropped := self._ladder.dropped():
            raise parent.not_upgradable(f"the provider no longer offers its {dropped[0]}")
        self.held = price_today(self._order, self.held_data)
        """The order's price, at today's size of its scope."""
        self.refunded = min(refunded, self.held)

    def offer_for(self, bid: int) -> Offer:
        if offer := self._better_offer(bid):
            return offer
        raise self.refusal(bid)

    def _better_offer(self, bid: int) -> Offer | None:
        answer = self._ladder.answer(bid) if bid >= self.held else None
        return answer if answer and (self.adds_data or self._ladder.better(answer.choice)) else None

    def adds_something(self, offer: Offer, folder: Path) -> bool:
        if not self._ladder.needs_new_value(offer.choice):
            return True
        return bool(billable_changes(offer.product, self._parent, folder).changed_rows)

    def _is_sold(self, tried: Offer) -> bool:
        offer = self._better_offer(tried.bid)
        if self.adds_hidden_data:
            return offer is not None
        with tempfile.TemporaryDirectory(dir=self._scratch) as scratch:
            return offer is not None and self.adds_something(offer, Path(scratch, "product"))

    def refusal(self, bid: int, reason: str = "") -> NoOfferError:
        order = self._order
        opening = f"A bid of {words.money(amount(bid), order.currency)} buys no upgrade"
        start = max(bid + 1, self.held)
        least = self._ladder.least_bid(start, self._is_sold, needs_better=not self.adds_data)
        if self._names_further and not self.adds_data:
            unknown = unknown_notices(unknown_values(self._prices.data))
            reason = " ".join(["That scope adds no record.", *unknown])
        if least is None:
            wanted = " that meets the minimum" * bool(self._prices.competition.request.minimums)
            text = f"{opening}: {order.provider} has nothing better than {order.id}{wanted}. "
            text += f"{reason} {how_to_add(self._prices)}For newer data, ".lstrip()
            command = f"run `nyop-sql deliver {order.id} --refresh`."
            return NoOfferError(text + command, public=f"{text}refresh it.")
        paid = words.money(amount(self.held - self.refunded), order.currency)
        reason = reason or f"The bid is the new total, of which {paid} is paid already."
        text = f"{opening} of {order.id}. {reason}"
        if self._prices.spec.hides_ask:
            return NoOfferError(f"{text} A higher bid buys one.", public=True)
        lowest = words.money(amount(least), order.currency)
        error = NoOfferError(f"{text} The lowest that buys one is {lowest}.", public=True)
        error.least_bid = amount(least)
        return error
