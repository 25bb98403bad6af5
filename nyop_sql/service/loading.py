"""Opening a market together with its ledger, which says what secret its orders were made with."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nyop_sql.books.database import recorded_secret_check
from nyop_sql.engines import open_engine
from nyop_sql.errors import InputError, resolve
from nyop_sql.market_file.providers import from_entry
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.market_file.validate import validate_settings
from nyop_sql.providers.context import MarketContext
from nyop_sql.support.cache import Cache
from nyop_sql.support.state import State

MOVING_EXAMPLE = "ticker"
EXAMPLES = ("weather", "weather-market", MOVING_EXAMPLE)
# The examples' data is public, and a fixed secret gives everyone the same product.
_EXAMPLE_SECRET = "the public secret of the examples"


def new_context(
    con: Any, settings: Mapping[str, Any], state: Path | None, secret: str | None
) -> MarketContext:
    """Without `state`, the cache ends with the process."""
    checked = validate_settings(settings)
    kept = State(state or Path(".nyop"), recorded_secret_check, secret)
    cache = Cache(None if state is None else lambda: kept.folder() / "cache")
    return MarketContext(checked, open_engine(con), kept, cache, Path.cwd())


def folder_state(folder: Path) -> State:
    return State(folder / ".nyop", recorded_secret_check)


def load_context(file: Path, con: Any = None, secret: str | None = None) -> MarketContext:
    return _from_file(file.absolute(), con, file.absolute().parent / ".nyop", secret)


def example_file(name: str) -> Path:
    return Path(__file__).parents[1] / "examples" / f"{resolve('example', name, EXAMPLES)}.toml"


def example_context(name: str, con: Any = None) -> MarketContext:
    if (file := example_file(name)).stem == MOVING_EXAMPLE:
        raise InputError(
            f"The example {file.stem} has data only while its shop runs. Start that with "
            f"`nyop-sql serve --example {file.stem}`, which prints what to do next."
        )
    context = _from_file(file, con, None, None)
    context.state = State(context.state.path, recorded_secret_check, None, _EXAMPLE_SECRET)
    return context


def _from_file(file: Path, con: Any, state: Path | None, secret: str | None) -> MarketContext:
    settings, providers = read_market_file(file)
    context = new_context(con, settings, state, secret)
    context.base, context.file = file.parent, file
    for name, entry in providers.items():
        context.providers[name] = from_entry(context.engine, name, entry)
    return context
