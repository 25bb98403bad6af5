"""The key for contracts is made once, and is never replaced unasked."""

import os
import shutil
import stat
import subprocess
import sys

import pytest

from nyop_sql import NyopError, verify
from nyop_sql.books.database import Ledger
from nyop_sql.sales.contracts.signature import SigningKey
from nyop_sql.sales.contracts.signing_key import fingerprint
from nyop_sql.service.backup import backup
from nyop_sql.service.loading import folder_state

RACER = """
import sys
from pathlib import Path
from nyop_sql.books.database import Ledger
from nyop_sql.sales.contracts.signing_key import signing_key
from nyop_sql.service.loading import folder_state
print(flush=True)
sys.stdin.read()
print(signing_key(Ledger(folder_state(Path(sys.argv[1])))).fingerprint)
"""
HARMS = {
    "is missing": lambda key: key.unlink(),
    "is damaged": lambda key: key.write_bytes(key.read_bytes()[:60]),
    "is another one": lambda key: key.write_bytes(SigningKey.new().pem),
}


@pytest.fixture
def ledger(shop):
    return Ledger(folder_state(shop.folder))


@pytest.fixture
def key(shop):
    return shop.state / "signing-key.pem"


@pytest.fixture
def signer(shop):
    return verify(shop.market.buy(500, "buyer-1", shop.out("first.csv")).file).signer


@pytest.mark.slow
def test_racing_processes_make_one_key(shop, ledger):
    command, pipes = [sys.executable, "-c", RACER, shop.folder], subprocess.PIPE
    racers = [subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True) for _ in range(4)]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.close()
    found = set()
    for racer in racers:
        with racer:
            found.add(racer.stdout.read().strip())
    assert found == {fingerprint(ledger)}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_the_key_is_private_and_outlives_the_secret(shop, ledger, signer, key):
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    key.chmod(0o644)
    (shop.state / "secret").unlink()
    assert shop.market.rekey()
    assert verify(shop.market.buy(500, "buyer-2", shop.out()).file, signer=signer)
    assert fingerprint(ledger) == signer and stat.S_IMODE(key.stat().st_mode) == 0o600


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_key_stops_sales_until_it_is_replaced(shop, ledger, signer, key, harm):
    HARMS[harm](key)
    left = key.exists() and key.read_bytes()
    for attempt in (
        lambda: shop.market.buy(500, "buyer-2", shop.out("none.csv")),
        lambda: shop.market.buy(500, "buyer-2"),
        lambda: shop.market.deliver(1, shop.out("none.csv")),
    ):
        with pytest.raises(NyopError, match=f"{harm}.* Restore it from a backup"):
            attempt()
    assert len(shop.market.orders()) == 1 and not list(shop.folder.glob("none*"))
    assert left == (key.exists() and key.read_bytes()) and fingerprint(ledger) == signer
    assert not shop.market.status().ok

    secret = (shop.state / "secret").read_text()
    assert shop.market.rekey(signing_key=True) and not shop.market.rekey(signing_key=True)
    again = verify(shop.market.deliver(1, shop.out("again.csv")).file)
    assert again.signer == shop.market.signer() != signer
    assert verify(shop.out("first.csv"), signer=signer)
    assert (shop.state / "secret").read_text() == secret
    assert not left or left in [file.read_bytes() for file in shop.state.glob("signing-key*")]


def test_a_key_that_is_there_first_is_kept(shop, ledger, key):
    own = SigningKey.new()
    ledger.make_folder()
    key.write_bytes(own.pem)
    assert fingerprint(ledger) == own.fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_a_backup_keeps_the_key_even_once_the_shop_has_lost_it(shop, ledger, key, harm):
    shop.market.buy(500, "buyer-1")  # No contract yet, and so no key.
    signer = backup(ledger, shop.out("copy"))["signer"]
    assert verify(shop.market.deliver(1, shop.out()).file).signer == signer
    HARMS[harm](key)
    assert backup(ledger, shop.out("copy"))["signer"] is None
    shutil.rmtree(shop.state)
    shutil.copytree(shop.out("copy"), shop.state)
    assert verify(shop.market.buy(500, "buyer-2", shop.out()).file, signer=signer)
