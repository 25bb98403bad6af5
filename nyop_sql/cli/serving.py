"""The command that runs the shop."""

import re
import signal
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli.options import option
from nyop_sql.errors import InputError
from nyop_sql.shop.settings import ShopSettings


def _number(help_text: str, name: str, least: int, most: int | None = None) -> object:
    return Option(name, help=help_text, metavar="N", min=least, max=most)


def serve(
    folder: Annotated[
        Path | None, Argument(metavar="FOLDER", help="Where the market files are. Default: here.")
    ] = None,
    example: Annotated[
        str | None, option("A demo shop: ticker, weather or weather-market.", "NAME", "--example")
    ] = None,
    host: Annotated[
        str, option("The address to listen on. Default: 127.0.0.1.", "HOST", "--host")
    ] = "127.0.0.1",
    port: Annotated[int, _number("The port, or 0 for a free one.", "--port", 0, 65_535)] = 8000,
    workers: Annotated[int, _number("Processes that answer requests.", "--workers", 1, 64)] = 1,
    public_url: Annotated[
        str | None, option("The address that buyers use, behind a proxy.", "URL", "--public-url")
    ] = None,
    private: Annotated[
        bool, Option("--private", help="Show even the catalogue only to accounts.")
    ] = False,
    hidden_quotes: Annotated[
        int, _number("Quotes a day for each account, where an ask is hidden.", "--hidden-quotes", 0)
    ] = ShopSettings.hidden_quotes,
    requests_per_minute: Annotated[
        int, _number("For each account and worker.", "--requests-per-minute", 1)
    ] = ShopSettings.requests_per_minute,
    stored_gb: Annotated[
        float, _number("A buyer whose stored orders take more can't order.", "--stored-gb", 0)
    ] = ShopSettings.stored_gb,
) -> None:
    """Run a shop that sells a folder's markets to buyers anywhere.

    It needs the extra `serve`. Buyers get accounts from `nyop-sql buyers add`. While it runs, it
    makes each feed's editions, and renews and updates the subscriptions.

    \b
    Examples:
      nyop-sql serve --example ticker
      nyop-sql serve --example weather-market
      nyop-sql serve markets --workers 2 --public-url https://shop.example.com
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError(
            'The shop needs the extra serve. In the checkout, run `pip install ".[serve]"`.'
        )
    if folder and example:
        raise InputError("FOLDER and --example each name a shop. Use one of them.")
    if public_url and not re.fullmatch(r"https?://[^/?#@\s]+/?", public_url):
        raise InputError("--public-url must be like https://shop.example.com, with no path.")
    from nyop_sql.shop import demo, server

    with ExitStack() as stack:
        token = None
        if example:
            folder, token = stack.enter_context(demo.demo_folder(example))
        settings = ShopSettings(
            folder=str(server.checked_folder(folder or Path())),
            public_url=public_url and public_url.rstrip("/"),
            is_private=private,
            hidden_quotes=hidden_quotes,
            requests_per_minute=requests_per_minute,
            stored_gb=stored_gb,
            is_demo=bool(example),
        )

        def announce(address: str) -> None:
            signal.set_wakeup_fd(-1)  # From here on, a signal lets the sales under way finish.
            advice = demo.directions(address, token, example) if token and example else ""
            print(f"The shop is open at {address}\n{advice}Stop it with Ctrl-C.", flush=True)

        server.serve(settings, host, port, workers, announce)
