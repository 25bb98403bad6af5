"""Which store is a provider's. Each market file has its own, which follow it through a rename."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

import msgspec

from nyop_sql.errors import NyopError
from nyop_sql.providers.editions.store import STORES, Store
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.cache import Cache, digest

_WITHOUT_FILE = "python"


def reading_options(spec: ProviderSpec) -> str:
    tables = msgspec.to_builtins(dict(spec.tables))
    return digest(tables, spec.key, spec.last_updated, spec.removed, spec.timezone)


def store_of(
    state: Path, market: Path | None, spec: ProviderSpec, formerly: Sequence[str], cache: Cache
) -> Store:
    """Begun anew, a store would sell a held export unchecked, and charge rent for the same data."""
    stores = state / STORES[not spec.ingest]

    def named(stem: str) -> Store:
        return Store(stores / quote(f"{stem}.{spec.name}", safe=""), cache)

    own = named(market.stem if market else _WITHOUT_FILE)
    if market is None or own.is_begun:
        return own
    gone = (market.with_name(name) for name in formerly if name)
    earlier = [store for file in gone if not file.exists() and (store := named(file.stem)).is_begun]
    if not earlier:
        # A running shop sees the new name before the seller can write `formerly`.
        left = map(named, _stems_without_file(stores, market, spec.name))
        alike = [store for store in left if _has_read(store, spec)]
        earlier = alike if len(alike) == 1 else []
    if earlier:
        own.take_over(earlier[0])
    return own


def _stems_without_file(stores: Path, market: Path, provider: str) -> Iterator[str]:
    for name in (unquote(folder.name) for folder in stores.glob("*")):
        stem = name.removesuffix(f".{provider}")
        files = (market.parent / f"{stem}{suffix}" for suffix in (".toml", market.suffix))
        if stem not in (name, _WITHOUT_FILE) and not any(file.exists() for file in files):
            yield stem


def _has_read(store: Store, spec: ProviderSpec) -> bool:
    """Whether its editions are of the same tables, read in the same way."""
    with suppress(NyopError, OSError):  # Another market's damaged store must not close this one.
        return bool((store.mark() or {}).get("options") == reading_options(spec))
    return False
