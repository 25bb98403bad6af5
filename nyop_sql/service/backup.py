"""A copy of all that can't be made again, which is consistent even while a shop sells."""

import json
import logging
import os
import shutil
import sqlite3
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from nyop_sql.books.database import LEDGER_FILE, ORDERS_FOLDER, Ledger
from nyop_sql.display import words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NyopError
from nyop_sql.market_file.finding import market_files
from nyop_sql.market_file.shop_file import SHOP_FILE
from nyop_sql.providers.editions.store import STORES, Store
from nyop_sql.sales.contracts.signing_key import KEY_FILE, save_key, signing_key
from nyop_sql.sales.products import PRUNED
from nyop_sql.support.atomic import flush, replacing
from nyop_sql.support.cache import Cache, sha256
from nyop_sql.support.state import SECRET_VARIABLE

_MARK = "RESTORING.txt"
_FLUSHES_AT_ONCE = 8  # The disk then commits several together.
_HOW_TO_RESTORE = """\
This is a backup made by `nyop-sql backup`. Keep it private: it has keys and sold data.

To restore it, stop the shop, move its .nyop folder away, and copy this folder to .nyop.
The market files are in markets/. Your data files are not here.
"""
_PRODUCTS = """
    SELECT number, uuid, json_extract(product, '$.checksums') FROM orders
    JOIN order_details USING (number) ORDER BY number
"""
_LAST = "SELECT number, created, kind FROM transactions"


class Backup(Result, dict[str, Any]):
    """Its `folder`, its `orders`, the `bytes` copied, and any orders whose product is `damaged`.

    `signer` is the fingerprint of the key for contracts, or None if that is missing or damaged.
    """

    def _blocks(self) -> list[Block]:
        orders, size = words.counted(self["orders"], "order"), self["bytes"] / 2**20
        blocks: list[Block] = [
            f"{self['folder']} has {orders}, after copying {size:,.1f} MB. Keep it private."
        ]
        if not self["has_secret"]:
            blocks.append(f"It has no secret. If yours is in {SECRET_VARIABLE}, keep that too.")
        if not self["signer"]:
            blocks.append(f"Warning: the key for contracts, {KEY_FILE}, was left out.")
        if damaged := self["damaged"]:
            listed = ", ".join(damaged[:10]) + ", ..." * (len(damaged) > 10)
            blocks.append(
                f"Warning: the stored products of {listed} are missing or damaged, and were left "
                "out. Restore them from an earlier backup."
            )
        return blocks


def backup(ledger: Ledger, folder: Path) -> Backup:
    """An earlier backup in `folder` is brought up to date, and stays whole until then."""
    state, target = ledger.state.path, folder.expanduser().resolve()
    _check_target(ledger, target)
    result = Backup(folder=str(folder), orders=0, bytes=0, has_secret=False, damaged=[])
    try:
        key = signing_key(ledger)  # Made now if need be, or a restored shop would make another.
    except NyopError as error:  # The backup may have the only good copy, and keeps it.
        key = None
        logging.getLogger("nyop_sql").warning("%s", error)
    result["signer"] = key and key.fingerprint
    try:
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        target.chmod(0o700)
        (target / _MARK).write_text(_HOW_TO_RESTORE)
        (target / ".gitignore").write_text("*\n")
        # The ledger is copied first, so each of its orders has its product. It lands last.
        with replacing(target / LEDGER_FILE, durable=True) as draft:
            ledger.copy_to(draft)
            result["bytes"] += draft.stat().st_size
            _copy_products(draft, ledger.folder / ORDERS_FOLDER, target / ORDERS_FOLDER, result)
            for store in (one for name in STORES for one in state.glob(f"{name}/*/")):
                result["bytes"] += Store(store, Cache()).copy_to(target / store.relative_to(state))
            copies = {file: target / file.name for file in state.glob("secret")}
            settings = [*market_files(state.parent), *state.parent.glob(SHOP_FILE)]
            copies |= {file: target / "markets" / file.name for file in settings}
            for file, copy in copies.items():
                copy.parent.mkdir(parents=True, exist_ok=True)
                with replacing(copy, durable=True) as unfinished:
                    shutil.copy(file, unfinished)
                result["bytes"] += copy.stat().st_size
            if key:
                save_key(key, target / KEY_FILE)
    except OSError as error:
        raise NyopError(
            f"The backup to {target} failed: {error.strerror or error}. An earlier one there is "
            "still whole. Check that it has room and can be written to, and try again."
        ) from None
    result["has_secret"] = (state / "secret").exists()
    return result


def _check_target(ledger: Ledger, target: Path) -> None:
    if not ledger.file.exists():
        raise InputError(
            f"There is no ledger in {ledger.folder}, so nothing has been sold here. "
            "Run this in the shop's folder, or name that with --market."
        )
    if target.is_relative_to(ledger.state.path.resolve()):
        raise InputError(f"{target} is in the folder that is to be backed up. Name another.")
    is_free = not target.exists() or (target.is_dir() and not os.listdir(target))
    if not is_free and (not (target / _MARK).is_file() or target.name == ledger.state.path.name):
        raise InputError(f"{target} is in use, and is no backup. Name a new or empty folder.")
    with ledger.reading() as con:
        if not (target / LEDGER_FILE).exists():
            return
        try:
            with closing(sqlite3.connect(target / LEDGER_FILE)) as old:
                last = old.execute(f"{_LAST} ORDER BY 1 DESC LIMIT 1").fetchone()
        except sqlite3.Error as error:
            raise InputError(
                f"The backup in {target} is damaged: {error}. Name a new folder."
            ) from None
        if last and last != tuple(
            con.execute(f"{_LAST} WHERE number = ?", last[:1]).fetchone() or ()
        ):
            raise InputError(
                f"The backup in {target} has transactions that this ledger lacks, so it is of "
                "another shop, or newer. Name a new folder."
            )


def _copy_products(ledger: Path, source: Path, target: Path, result: Backup) -> None:
    """The oldest first. `prune` marks the newest first, so none is copied without its base."""
    target.mkdir(mode=0o700, exist_ok=True)
    with (
        closing(sqlite3.connect(ledger)) as con,
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".nyop-partial-") as scratch,
        ThreadPoolExecutor(_FLUSHES_AT_ONCE) as threads,
    ):
        kept = []
        for number, uuid, checksums in con.execute(_PRODUCTS):
            result["orders"] += 1
            if (target / uuid).exists():
                continue
            if _copy_product(source / uuid, draft := Path(scratch, uuid), json.loads(checksums)):
                kept.append(threads.submit(_keep, draft, target / uuid))
            else:
                result["damaged"].append(f"order-{number}")
        result["bytes"] += sum(size.result() for size in kept)
    flush(target)


def _copy_product(source: Path, draft: Path, checksums: dict[str, str]) -> bool:
    """False if the product isn't as it was sold."""
    draft.mkdir(mode=0o700)
    with suppress(FileNotFoundError):
        for name in checksums:
            shutil.copy(source / name, draft)
    if {file.name: sha256(file) for file in draft.iterdir()} != checksums:
        if not (source / PRUNED).exists():
            return False
        shutil.rmtree(draft)
        draft.mkdir(mode=0o700)
    if (source / PRUNED).exists():
        (draft / PRUNED).touch()
    return True


def _keep(draft: Path, target: Path) -> int:
    """Returns its bytes."""
    size = sum(file.stat().st_size for file in draft.iterdir())
    for path in (*draft.iterdir(), draft):
        flush(path)
    draft.rename(target)
    return size
