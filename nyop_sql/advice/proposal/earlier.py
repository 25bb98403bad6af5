"""The provider's name that a market has had, to which its orders and editions are tied."""

import re
from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote

from nyop_sql.books import parties
from nyop_sql.books.database import Ledger
from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.providers.editions.store import STORES
from nyop_sql.sales import orders
from nyop_sql.service.loading import folder_state

_HEADING = re.compile(r"""(?m)^\s*\[\s*providers\.(?:([\w-]+)|"([^"\\\n]+)"|'([^'\n]+)')""")


def earlier_provider(file: Path, paths: Collection[str]) -> str | None:
    """From the market file or, once that is deleted, from what the market has left in `.nyop`."""
    return _in_file(file, paths) or _of_last_order(file) or _of_editions(file)


def _in_file(file: Path, paths: Collection[str]) -> str | None:
    """Of several providers, the one that sells from `paths`."""
    if not file.is_file():
        return None
    try:
        _, providers = read_market_file(file)
    except InputError:
        # A broken file is a usual reason to run init again.
        found = _HEADING.search(file.read_text(encoding="utf-8-sig", errors="replace"))
        return "".join(found.groups("")) if found else None
    return max(providers, key=lambda name: any(repr(p) in str(providers[name]) for p in paths))


def _of_last_order(file: Path) -> str | None:
    with Ledger(folder_state(file.parent)).reading() as con:
        named = (market.id for market in parties.markets(con) if market.name == file.name)
        last = orders.numbered(con, max((orders.last_number(con, n) for n in named), default=0))
    return last.provider if last else None


def _of_editions(file: Path) -> str | None:
    state = folder_state(file.parent).path
    names = (unquote(store.name) for kind in STORES for store in sorted(state.glob(f"{kind}/*")))
    start = f"{file.stem}."
    return next((name.removeprefix(start) for name in names if name.startswith(start)), None)
