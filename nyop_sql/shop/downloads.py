"""An order as a file with its contract, written once so that every request gets the same bytes."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from nyop_sql.books.database import Ledger
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders
from nyop_sql.sales.contracts.claims import read_claims
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.contracts.signing_key import fingerprint
from nyop_sql.sales.export import Destination, redeliver
from nyop_sql.sales.records import OrderRow
from nyop_sql.sales.stored_changes import StoredChanges
from nyop_sql.service.download_choices import check_download
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.updates import write_changes
from nyop_sql.shop.limits import Queue
from nyop_sql.shop.settings import log
from nyop_sql.support.ages import older_entries
from nyop_sql.support.atomic import flush
from nyop_sql.support.cache import sha256
from nyop_sql.support.connections import connect

Format = Literal["parquet", "csv", "tsv", "json", "jsonl", "arrow", "duckdb", "xlsx"]

_KEEP_UNUSED_SECONDS = 86_400
_CHECKSUM = "sha256"
# DuckDB 1.5 has only the first.
_MEMORY_SETTINGS = ("enable_external_file_cache", "async_threads", "read_ahead_depth")


@dataclass(frozen=True)
class Variant:
    """Which file of an order."""

    format: Format = "parquet"
    escape_formulas: bool = False
    changes: bool = False
    """Only what a refresh has changed."""

    def file_name(self, order: OrderRow) -> str:
        return f"{order.id}{'-changes' * self.changes}.{self.format}"


@dataclass(frozen=True)
class Download:
    file: Path
    contract: Path
    sha256: str


@contextmanager
def frugal_engine() -> Iterator[DuckDBEngine]:
    """One thread that neither caches nor reads ahead, so memory stays flat at any size."""
    with connect(threads=1) as con:
        known = {name for (name,) in con.execute("SELECT name FROM duckdb_settings()").fetchall()}
        for name in known.intersection(_MEMORY_SETTINGS):
            con.execute(f"SET {name} = 0")
        yield DuckDBEngine(con)


class Downloads:
    def __init__(self, archive: MarketContext) -> None:
        self._archive, self._queue = archive, Queue()
        self._root = archive.state.sales / "downloads"

    def get(self, order: OrderRow, variant: Variant) -> Download:
        if variant.format not in ("csv", "tsv"):
            variant = replace(variant, escape_formulas=False)
        name, write = variant.file_name(order), partial(self._write, order, variant)
        # So that no contract is served from before the key, or under an earlier one.
        ending = fingerprint(Ledger(self._archive.state))[:8] + "-escaped" * variant.escape_formulas
        folder = self.folder(f"{order.uuid}-{name}-{ending}", write)
        file = folder / name
        return Download(file, contract_path(file), (folder / _CHECKSUM).read_text())

    def changes(self, changes: StoredChanges) -> tuple[Path, str]:
        """The file that a synced table applies, and its SHA-256."""
        name = f"{changes.new.id}-since-{changes.old.id}.parquet"

        def fill(folder: Path) -> None:
            with frugal_engine() as engine:
                write_changes(engine, changes, folder / name)
            (folder / _CHECKSUM).write_text(sha256(folder / name))

        folder = self.folder(f"{changes.new.uuid}-{name}", fill)
        return folder / name, (folder / _CHECKSUM).read_text()

    def existing(self, name: str) -> Path | None:
        """The `folder` of that name, if it is filled."""
        with suppress(FileNotFoundError):
            os.utime(self._root / name)
            return self._root / name
        return None

    def folder(self, name: str, fill: Callable[[Path], None]) -> Path:
        """The folder that `fill` fills. Of several workers that race, all use the first one's."""
        target = self._root / name
        if not target.is_dir():
            self._queue.run(partial(self._make, target, fill))
        os.utime(target)
        return target

    def _make(self, target: Path, fill: Callable[[Path], None]) -> None:
        if target.is_dir():
            return
        self._root.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._root, prefix="partial-") as scratch:
            self._sweep()
            draft = Path(scratch, "draft")
            draft.mkdir()
            fill(draft)
            for file in draft.iterdir():
                flush(file)
            try:
                draft.rename(target)
            except OSError:
                if not target.is_dir():
                    raise

    def _sweep(self) -> None:
        for folder in older_entries(self._root, "*", _KEEP_UNUSED_SECONDS):
            with suppress(OSError):
                # Renamed first, so that a kill leaves no half-emptied download.
                shutil.rmtree(folder.rename(folder.with_name(f"old-{os.urandom(8).hex()}")))

    def _write(self, order: OrderRow, variant: Variant, folder: Path) -> None:
        name = variant.file_name(order)
        ledger, file = Ledger(self._archive.state), folder / name
        earlier = ledger if variant.changes else None
        to = Destination(
            file, contract_path(file), variant.escape_formulas, earlier, is_served=True
        )
        with ledger.reading() as con:
            record = orders.get(con, order.number)
        check_download(Purchases(self._archive), record, variant.format, changes=variant.changes)
        try:
            with frugal_engine() as engine:
                redeliver(replace(self._archive, engine=engine), record, to)
        except InputError as error:
            other = "parquet" if variant.format == "duckdb" else "duckdb"
            fix = "all of it" if variant.changes else f"it in another format, such as {other}"
            if not error.public:
                log.error("%s can't be delivered as %s: %s", order.id, name, error)
                error.public = f"This product can't be written as {name}. Download {fix}."
            raise
        (folder / _CHECKSUM).write_text(read_claims(to.contract).sha256)
