"""A shop's contract fits its file whenever either is fetched, and whatever the buyer calls it."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from shop_server import Browser

import nyop_sql
from nyop_sql import ShopError, verify
from nyop_sql.delivery import workbook
from nyop_sql.delivery.writers import FORMATS


def expire(shop):
    shutil.rmtree(shop.folder / ".nyop" / "downloads")


def fetch(buyer, part, suffix, name):
    Path(name).write_bytes(buyer.get(f"/orders/order-1/{part}?format={suffix[1:]}").content)
    return Path(name)


@pytest.mark.slow
def test_a_file_and_a_contract_fit_across_the_end_of_the_cache(shop, buyer, monkeypatch):
    buyer.buy(60)
    signer = buyer.get("/markets").json()[0]["signer"]
    files = [fetch(buyer, "file", suffix, f"early{suffix}") for suffix in FORMATS]
    contracts = [fetch(buyer, "contract", suffix, f"early{suffix}.yaml") for suffix in FORMATS]
    expire(shop)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 10)  # A zip file has times.
    for file, contract, suffix in zip(files, contracts, FORMATS, strict=True):
        assert verify(file, fetch(buyer, "contract", suffix, "late.yaml"), signer=signer)
        assert verify(fetch(buyer, "file", suffix, f"late{suffix}"), contract, signer=signer)


@pytest.mark.slow
def test_a_contract_vouches_for_what_an_earlier_library_wrote(shop, buyer, monkeypatch):
    buyer.buy(60)
    early = fetch(buyer, "file", ".xlsx", "early.xlsx")
    expire(shop)
    monkeypatch.setattr(workbook, "_NO_TIME", (1990, 1, 1, 0, 0, 0))
    late, contract = (
        fetch(buyer, "file", ".xlsx", "late.xlsx"),
        fetch(buyer, "contract", ".xlsx", "c"),
    )
    assert early.read_bytes() != late.read_bytes()
    assert verify(early, contract) and verify(late, contract)
    early.write_bytes(early.read_bytes() + b"\0")
    assert not verify(early, contract)
    assert not verify(fetch(buyer, "file", ".csv", "other.csv"), contract)


@pytest.mark.slow
def test_a_download_is_named_in_its_contract_and_a_changed_contract_is_refused(shop, buyer):
    market = nyop_sql.connect(shop.url, buyer.token).market("prices")
    order, signer = market.quote(60).buy("mine.csv"), market.to_dict()["signer"]
    assert yaml.safe_load(order.contract.read_bytes())["servers"][0]["path"] == "./mine.csv"
    assert verify("mine.csv", signer=signer)
    assert signer in repr(market) and signer in Browser(shop.url).read("/")

    (served,) = shop.folder.rglob("order-1.csv.contract.yaml")
    served.write_text(served.read_text().replace("buyer-1", "buyer-2"))
    with pytest.raises(ShopError, match="changed after it was signed"):
        order.download("changed.csv")
    assert not list(Path().glob("*changed*"))


@pytest.mark.slow
def test_a_shop_without_its_key_charges_nothing_and_signs_anew_with_another(shop, buyer):
    buyer.buy(60)
    file, quote = fetch(buyer, "file", ".csv", "first.csv"), buyer.quote(70)
    (shop.folder / ".nyop" / "signing-key.pem").unlink()
    assert ".nyop" not in buyer.order(quote, 503)["detail"]
    assert buyer.balance == "940.00"
    market = nyop_sql.Market.load(shop.folder / "prices.toml")
    market.rekey(signing_key=True)
    assert verify(file, fetch(buyer, "contract", ".csv", "new.yaml"), signer=market.signer())


@pytest.mark.slow
def test_the_commands_show_and_pin_the_signer(shop, buyer):
    def run(*words):
        command = [sys.executable, "-m", "nyop_sql", *words, "--json"]
        done = subprocess.run(command, cwd=shop.folder, capture_output=True, text=True)
        return done.returncode, json.loads(done.stdout)

    file = str(nyop_sql.connect(shop.url, buyer.token).market("prices").quote(60).buy("a.csv").file)
    _, listed = run("markets")
    assert listed == buyer.get("/markets").json()
    assert run("verify", file, "--signer", listed[0]["signer"])[0] == 0
    assert run("verify", file, "--signer", "0" * 40)[0] == 1
