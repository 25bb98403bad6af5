"""The command that runs the shop."""

import signal
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli.options import option
from nyop_sql.errors import InputError
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.spec.shop import parse_url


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
        str | None, option("The address to listen on. Default: 127.0.0.1.", "HOST", "--host")
    ] = None,
    port: Annotated[
        int | None, _number("The port, or 0 for a free one. Default: 8000.", "--port", 0, 65_535)
    ] = None,
    workers: Annotated[
        int | None, _number("Processes that answer requests. Default: 1.", "--workers", 1, 64)
    ] = None,
    public_url: Annotated[
        str | None, option("The address that buyers use, behind a proxy.", "URL", "--public-url")
    ] = None,
    private: Annotated[
        bool | None,
        Option("--private/--no-private", help="Show even the catalogue only to accounts."),
    ] = None,
    hidden_quotes: Annotated[
        int | None,
        _number("An account's daily quotes on a hidden ask. Default: 5.", "--hidden-quotes", 0),
    ] = None,
    requests_per_minute: Annotated[
        int | None,
        _number("For each account and worker. Default: 6000.", "--requests-per-minute", 1),
    ] = None,
    stored_gb: Annotated[
        float | None, _number("A buyer who stores more can't order. Default: 50.", "--stored-gb", 0)
    ] = None,
) -> None:
    """Run a shop that sells a folder's markets to buyers anywhere.

    It needs the extra `serve`. Buyers get accounts from `nyop-sql buyers add`, or sign up if the
    folder's shop.toml allows it. Flags override that file. While it runs, it makes each feed's
    editions, renews and updates the subscriptions, and sends the mail.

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
    from nyop_sql.market_file.shop_file import read_shop_file
    from nyop_sql.shop import demo, server

    with ExitStack() as stack:
        token = None
        if example:
            folder, token = stack.enter_context(demo.demo_folder(example))
        folder = server.checked_folder(folder or Path())
        flags = {
            "host": host,
            "port": port,
            "workers": workers,
            "public_url": public_url and parse_url(public_url, "--public-url"),
            "is_private": private,
            "hidden_quotes": hidden_quotes,
            "requests_per_minute": requests_per_minute,
            "stored_gb": stored_gb,
        }
        given = {name: value for name, value in flags.items() if value is not None}
        values = {**read_shop_file(folder).serving, **given}
        listening = (
            values.pop("host", "127.0.0.1"),
            values.pop("port", 8000),
            values.pop("workers", 1),
        )
        settings = ShopSettings(str(folder), is_demo=bool(example), **values)

        def announce(address: str) -> None:
            signal.set_wakeup_fd(-1)  # From here on, a signal lets the sales under way finish.
            advice = demo.directions(address, token, example) if token and example else ""
            print(f"The shop is open at {address}\n{advice}Stop it with Ctrl-C.", flush=True)

        server.serve(settings, *listening, announce)
