"""A bundled example as a shop with one buyer, in a folder that ends with it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nyop_sql.service.buyers import Buyers
from nyop_sql.service.loading import example_context

_CREDIT = 5000


@contextmanager
def demo_folder(example: str) -> Iterator[tuple[Path, str]]:
    """The folder, and the buyer's token."""
    market = example_context(example)
    with tempfile.TemporaryDirectory(prefix="nyop-demo-") as folder:
        for file in filter(None, (market.file, *market.base.glob("*.csv"))):
            shutil.copy(file, folder)
        yield Path(folder), Buyers(Path(folder)).add("demo", _CREDIT)["token"]


def directions(address: str, token: str, example: str) -> str:
    return (
        f"A demo buyer has {_CREDIT:,} to spend. Sign in at {address}/sign-in with the token\n"
        f"  {token}\n"
        "or, in another terminal, set NYOP_TOKEN to it and run\n"
        f"  nyop-sql buy --shop {address} --market {example} --bid 1000 -o weather.csv\n"
        "Its orders are forgotten when the shop stops. "
    )
