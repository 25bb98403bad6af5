"""A bundled example as a shop with one buyer, in a folder that ends with it."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from nyop_sql.providers.ingest import ingest
from nyop_sql.service.buyers import Buyers
from nyop_sql.service.loading import MOVING_EXAMPLE, example_file, load_context
from nyop_sql.shop.demo_prices import STEP_SECONDS, MadeUpPrices, growing

_CREDIT = 5000


@contextmanager
def demo_folder(example: str) -> Iterator[tuple[Path, str]]:
    """The folder, and the buyer's token."""
    market = example_file(example)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nyop-demo-")))
        for file in (market, *market.parent.glob("*.csv")):
            shutil.copy(file, folder)
        if market.stem == MOVING_EXAMPLE:
            prices = MadeUpPrices(folder / f"{MOVING_EXAMPLE}.csv", time.time())
            # On a slow machine, the file would change again before its first edition is made.
            ingest(load_context(folder / market.name), None, None, accept=False)
            stack.enter_context(growing(prices))
        yield folder, Buyers(folder).add("demo", _CREDIT)["token"]


def directions(address: str, token: str, example: str) -> str:
    name, shop = example_file(example).stem, f"--shop {address}"
    steps = f"  nyop-sql buy {shop} --market {name} --bid 1000 -o weather.csv\n"
    if name == MOVING_EXAMPLE:
        steps = (
            f"  nyop-sql subscribe {shop} --bid 10\n"
            f"  nyop-sql sync order-1 {shop} --into demo.duckdb --table prices --follow\n"
            f"  nyop-sql account {shop}\n"
            f"The prices are made up. New ones come every {STEP_SECONDS} seconds, and a "
            "subscription renews every minute.\n"
        )
    return (
        f"A demo buyer has {_CREDIT:,} to spend. Sign in at {address}/sign-in with the token\n"
        f"  {token}\n"
        "or, in another terminal, run\n"
        f"  export NYOP_TOKEN={token}\n"
        f"{steps}Its orders are forgotten when the shop stops. "
    )
