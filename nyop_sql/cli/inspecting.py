"""Commands that show how an offer comes about."""

from dataclasses import replace

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import AsJson, Bid, BuyerOptions, FileOptions, MarketOptions
from nyop_sql.cli.output import show


def score(
    scope: options.ScopeOptions, place: MarketOptions, data: FileOptions, as_json: AsJson = False
) -> None:
    """Score the quality of each provider's data.

    \b
    Examples:
      nyop-sql score --example weather-market
      nyop-sql score data.csv --json
    """
    # Scores don't depend on the ask, so files need none.
    data = replace(data, ask=data.ask or "1") if data.files else data
    with working("Scoring", place, data) as market:
        scores = market.score(**scope.wishes())
    show(scores, as_json)


def levels(
    buyer: options.WeightOptions,
    place: MarketOptions,
    data: FileOptions,
    seller: options.AsSeller = False,
    as_json: AsJson = False,
) -> None:
    """List every level with its meaning, benefit and price.

    \b
    Example:
      nyop-sql levels --prefer timeliness=2,columns=1
    """
    with working("Scoring", place, data) as market:
        price_lists = market.levels(seller=seller, **buyer.wishes())
    show(price_lists, as_json)


def explain(
    bid: Bid,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    seller: options.AsSeller = False,
    as_json: AsJson = False,
) -> None:
    """Show the paper's greedy steps beside the exact answer.

    \b
    Example:
      nyop-sql explain --bid 1000
    """
    with working("Scoring", place, data) as market:
        explanation = market.explain(bid, seller=seller, **buyer.wishes())
    show(explanation, as_json)
