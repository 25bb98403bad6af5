"""The folder's key for contracts. The ledger records its fingerprint, so a loss is noticed."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from nyop_sql.books import events
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.errors import NyopError
from nyop_sql.sales.contracts.signature import SigningKey
from nyop_sql.support.atomic import replacing
from nyop_sql.support.state import make_private

KEY_FILE = "signing-key.pem"
_RECORDED = """
    SELECT json_extract(facts, '$.signer') FROM events WHERE kind = 'signer_set'
    ORDER BY number DESC LIMIT 1
"""


def fingerprint(ledger: Ledger) -> str:
    """Who signs the folder's contracts, even while the key is missing. A first call makes one."""
    with ledger.reading() as con:
        recorded = _recorded(con)
    return recorded or signing_key(ledger).fingerprint


def signing_key(ledger: Ledger) -> SigningKey:
    """Made on first use, and never again unless the seller asks for it."""
    if key := existing_key(ledger):
        return key
    file = ledger.folder / KEY_FILE
    with ledger.writing() as con:  # Its lock lets one of several processes make the key.
        if recorded := _recorded(con):
            return _expected(file, recorded)
        # The file is there if the seller brought it, or if a crash came before the commit.
        key = _expected(file, None) if os.path.lexists(file) else _made(file)
        events.record(con, "signer_set", "operator", signer=key.fingerprint)
    return key


def existing_key(ledger: Ledger) -> SigningKey | None:
    """None before the first use. It raises if the key has since been lost or changed."""
    with ledger.reading() as con:
        recorded = _recorded(con)
    return _expected(ledger.folder / KEY_FILE, recorded) if recorded else None


def replace_key(ledger: Ledger, actor: str) -> bool:
    """Accept the key that is in the folder, or else a new one. Returns whether it is another."""
    file = ledger.folder / KEY_FILE
    with ledger.writing() as con:
        try:
            key = _read(file)
        except ValueError:
            aside = file.rename(file.with_name(f"{KEY_FILE}.damaged-{os.urandom(4).hex()}"))
            logging.getLogger("nyop_sql").warning("The damaged key is kept as %s.", aside)
            key = None
        key = key or _made(file)
        if is_another := key.fingerprint != _recorded(con):
            events.record(con, "signer_set", actor, signer=key.fingerprint)
    return is_another


def save_key(key: SigningKey, file: Path) -> None:
    with replacing(file, durable=True) as draft:
        draft.touch(mode=0o600)
        draft.write_bytes(key.pem)


def _recorded(con: Connection) -> str | None:
    row = con.execute(_RECORDED).fetchone()
    return None if row is None else str(row[0])


def _expected(file: Path, recorded: str | None) -> SigningKey:
    try:
        key = _read(file)
    except ValueError:
        problem = "is damaged, or is no Ed25519 key"
    else:
        if key and recorded in (None, key.fingerprint):
            return key
        problem = f"is another one than {recorded}" if key else "is missing"
    raise NyopError(
        f"The key that signs contracts, {file}, {problem}. Nothing is sold without it. "
        "Restore it from a backup. If it is lost for good, run `nyop-sql rekey --signing-key`."
    )


def _read(file: Path) -> SigningKey | None:
    """None if it is missing. Raises `ValueError` if it is damaged."""
    make_private(file, may_change=True)
    try:
        with suppress(FileNotFoundError):
            return SigningKey(file.read_bytes())
    except OSError as error:
        raise NyopError(
            f"Can't read the key that signs contracts, {file}: {error.strerror}. "
            "Check its owner and permissions."
        ) from None
    return None


def _made(file: Path) -> SigningKey:
    key = SigningKey.new()
    try:
        save_key(key, file)
    except OSError as error:
        raise NyopError(
            f"Can't keep a key for contracts in {file}: {error.strerror}. Nothing was charged. "
            "Check that its disk has room and can be written to, and try again."
        ) from None
    return key
