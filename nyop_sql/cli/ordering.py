"""What the commands that make an order share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import BuyerOptions, FileOptions, MarketOptions, option
from nyop_sql.cli.output import confirm, show, tell
from nyop_sql.cli.remote import ShopOptions
from nyop_sql.errors import InputError, NyopError
from nyop_sql.spec.offer import likely_mistakes

if TYPE_CHECKING:
    from nyop_sql.client.orders import ShopOrder
    from nyop_sql.service.order_results import Order

Payer = Annotated[str | None, option("Who is charged.", "NAME", "--buyer")]
Key = Annotated[
    str | None, option("A retry with this key is the same order.", "KEY", "--idempotency-key")
]
DryRun = Annotated[bool, Option("--dry-run", help="Show the charge, and order and write nothing.")]
MaxCharge = Annotated[
    str | None,
    option("Above this charge, order nothing and exit with 3.", "AMOUNT", "--max-charge"),
]
AcceptTerms = Annotated[
    bool, Option("--accept-terms", help="Take today's terms of use in place of the order's.")
]
Separate = Annotated[
    bool, Option("--separate", help="Of a feed: don't merge it with other orders that are held.")
]


@dataclass(frozen=True)
class SaleOptions:
    """Where an order goes, unless only its charge is wanted."""

    output: Annotated[Path | None, options.output(f"Deliver to {options.FORMATS}.")] = None
    idempotency_key: Key = None
    escape_formulas: options.EscapeFormulas = False
    dry_run: DryRun = False

    def need_output(self) -> None:
        if self.output is None and not self.dry_run:
            raise InputError("Missing option '--output'. Add -o FILE, or --dry-run for the charge.")

    def warn(self, offer: Mapping[str, Any]) -> None:
        """Before the charge. A person is asked, and a script, which can't answer, goes on."""
        mistakes = likely_mistakes(offer)
        for text in mistakes:
            tell(f"Warning: {text}")
        if mistakes and not confirm(f"Pay {offer['charged']} {offer['currency']} all the same?"):
            raise NyopError("Nothing was ordered.")

    def for_shop(self) -> dict[str, Any]:
        """There a dry run is a quote."""
        return {name: value for name, value in vars(self).items() if name != "dry_run"}


@dataclass(frozen=True)
class FollowUpOptions(SaleOptions):
    """For an order that builds on another."""

    max_charge: MaxCharge = None
    accept_terms: AcceptTerms = False

    def __post_init__(self) -> None:
        self.need_output()

    def for_quote(self) -> dict[str, Any]:
        return {"max_charge": self.max_charge, "accept_terms": self.accept_terms}


def purchase(
    bid: str,
    name: str | None,
    to: SaleOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    as_json: bool,
    **feed: bool,
) -> Order | ShopOrder | None:
    """Orders, delivers and shows it. `feed` has further wishes. A dry run gives None."""
    wishes = {**remote.wishes(buyer), **feed}
    order: Order | ShopOrder
    if remote.shop is not None:
        quote = remote.market(place, data, buyer=name).quote(bid, counts=to.dry_run, **wishes)
        if to.dry_run:
            show(quote, as_json)
            return None
        to.warn(quote.to_dict())
        order = quote.buy(**to.for_shop())
    elif name is None:
        raise InputError("Missing option '--buyer'. Add the name of who is charged.")
    else:
        with working("Selling", place, data) as market:
            order = market.buy(bid, name, before_charge=to.warn, **vars(to), **wishes)
    show_delivery(order, to.output, as_json)
    return None if to.dry_run else order


def show_delivery(order: Order | ShopOrder, output: Path | None, as_json: bool) -> None:
    if order.contract and order.unchanged:
        tell(f"{output} is up to date, with {order.contract.name} beside it.")
    elif order.contract:
        tell(f"Wrote {output}, and {order.contract.name} beside it.")
    show(order, as_json)
