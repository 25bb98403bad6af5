"""A signed contract holds however it is saved, and with no other content."""

import json
import os
import shutil
import struct
import subprocess
import sys
from copy import deepcopy
from pathlib import Path
from random import Random

import duckdb
import pytest
import yaml
from manual import BLOCK, ROOT

from nyop_sql import InputError, Market, verify
from nyop_sql.sales.contracts.canonical import canonical
from nyop_sql.sales.contracts.claims import read_contract
from nyop_sql.sales.contracts.contract import point_at
from nyop_sql.sales.contracts.signature import SigningKey, signature_of

HERE = Path(__file__).parent
FROZEN = HERE / "format_2_signed"
SIGNER = (FROZEN / "signer.txt").read_text().strip()
ODD_NAMES = ["no", "y", "1e5", "09", "=", "<<", "2024-13-45", "a\r\nb", "🔒\u2028\x85", " x ", "~"]


@pytest.fixture
def file(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "frozen") / "order-1.csv"


@pytest.fixture
def contract(file):
    return file.with_name("order-1.csv.contract.yaml")


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder, con = tmp_path_factory.mktemp("odd"), duckdb.connect()
    columns = ", ".join(f'i AS "{name}"' for name in ODD_NAMES)
    con.execute(f"CREATE TABLE t AS SELECT {columns} FROM range(9) r(i)")
    market = Market(con, state=folder / ".nyop").add_provider("on", ["t"], 100)
    return market.buy(100, "0o17", folder / "first.csv")


def failures(result):
    return {check.name: check.detail for check in result.checks if check.status == "failed"}


def needed(*programs):
    if not all(map(shutil.which, programs)) and not os.environ.get("CI"):
        pytest.skip(f"needs {' and '.join(programs)}")


def test_a_frozen_contract_names_its_signer(file):
    for pinned in (None, SIGNER, ":".join(SIGNER.upper())):
        result = verify(file, signer=pinned)
        assert result.ok and result.signer == json.loads(result.to_json())["signer"] == SIGNER
        assert f"Signed by {SIGNER}" in repr(result)
    assert list(failures(verify(file, signer="0" * 40))) == ["signature"]


@pytest.mark.parametrize("pinned", ["", " ", SIGNER[:16], f"{SIGNER}0", "z" * 40])
def test_half_a_fingerprint_pins_nothing(file, pinned):
    with pytest.raises(InputError, match="is no fingerprint"):
        verify(file, signer=pinned)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("folder", ["format_1", "format_2_products", "format_2_shop", "format_3"])
def test_an_earlier_contract_passes_unless_a_signer_is_pinned(folder):
    file = HERE / folder / "delivered" / "order-2.csv"
    result = verify(file)
    assert result.ok and result.signer is None and "isn't signed" in repr(result)
    assert "signature" not in [check.name for check in result.checks]
    assert failures(verify(file, signer=SIGNER)) == {"signature": "the contract isn't signed"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: f"---\n# a note\n{text}\n\n".encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: yaml.safe_dump(yaml.safe_load(text), indent=6, width=30).encode(),
        lambda text: yaml.safe_dump(yaml.safe_load(text), default_flow_style=True).encode(),
        lambda text: json.dumps(yaml.safe_load(text)).replace("100.0,", "1e2,").encode(),
        lambda text: text.replace("priceAmount: 100.0", "priceAmount: 100").encode(),
        lambda text: as_yaml_1_2(text).encode(),
    ],
)
def test_saving_it_again_keeps_the_signature(odd, tmp_path, save):
    saved = tmp_path / "saved.yaml"
    saved.write_bytes(save(odd.contract.read_text(encoding="utf-8")))
    assert saved.read_bytes() != odd.contract.read_bytes()
    result = verify(odd.file, saved, signer=verify(odd.file).signer)
    assert result.ok and result.signer, repr(result)


def as_yaml_1_2(text):
    """Without the quotes that only YAML 1.1 needs."""
    for quoted in ("'no'", "'on'", "'='", "'<<'", '"2024-13-45"'):
        assert quoted in text
        text = text.replace(quoted, quoted[1:-1])
    return text


def edits(value):
    """Each way to change, remove or add one thing."""
    if isinstance(value, dict):
        yield {**value, "more": None}
        for name, part in value.items():
            yield {other: kept for other, kept in value.items() if other != name}
            yield from ({**value, name: edited} for edited in edits(part))
    elif isinstance(value, list):
        yield [*value, *value[-1:]] or [None]
        for place, part in enumerate(value):
            yield value[:place] + value[place + 1 :]
            yield from ([*value[:place], edited, *value[place + 1 :]] for edited in edits(part))
    elif isinstance(value, str):
        yield f"{value}A"
    else:
        yield from ([0, "null"] if value is None else [value + 1, str(value)])


def test_only_the_place_of_the_file_can_change(contract):
    document = yaml.safe_load(contract.read_bytes())
    tried, held = 0, []
    for edited in edits(document):
        tried += 1
        try:
            signature = signature_of(edited, names_signer=True, is_plain=True)
        except LookupError, TypeError:  # `verify` reports these as no whole contract.
            continue
        assert bool(signature.signer) != bool(signature.problem)
        held += [edited] * bool(signature.signer)
    document["servers"][0]["path"] += "A"
    assert tried > 300 and held == [document]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("buyer: buyer-1", "buyer: buyer-2"),
        ("For your own use", "For any use"),
        ("  priceAmount:", "  priceAmount: 1.0\n  priceAmount:"),
        ("  priceAmount:", "  <<: {priceAmount: 1.0}\n  priceAmount:"),
        ("slaProperties: []", "slaProperties: &a [*a]"),
        ("slaProperties: []", "slaProperties: [2024-01-01, {1: 2}]"),
        ("algorithm: Ed25519", "algorithm: none"),
        ("    signature: ", "    signature: []\n    was: "),
        ("property: nyopSignature", "property: other"),
    ],
)
def test_a_changed_contract_fails_and_names_no_signer(file, contract, old, new):
    contract.write_text(contract.read_text("utf-8").replace(old, new), "utf-8")
    result = verify(file)
    assert list(failures(result)) == ["signature"] and result.signer is None


def test_a_pinned_signer_catches_a_signature_that_is_removed_or_replaced(file, contract):
    document = yaml.safe_load(contract.read_bytes())
    document["price"]["priceAmount"] = 1
    del document["customProperties"][1], document["customProperties"][0]["value"]["signer"]
    for forged in (document, SigningKey.new().signed(deepcopy(document))):
        contract.write_text(yaml.safe_dump(forged))
        assert verify(file).signer != SIGNER
        assert list(failures(verify(file, signer=SIGNER))) == ["signature"]


@pytest.mark.parametrize("name", ["mine.csv", "a \\1 'b\": #c.csv", "long name " * 20, "é\n.csv"])
def test_a_contract_can_be_pointed_at_any_name(contract, name):
    point_at(contract, name)
    assert yaml.safe_load(contract.read_bytes())["servers"][0]["path"] == f"./{name}"
    assert read_contract(contract)[1].signer == SIGNER


def test_numbers_and_texts_are_written_as_javascript_does():
    needed("node")
    draw = Random(1)
    values = [struct.unpack("d", draw.randbytes(8))[0] for _ in range(2000)]
    values += [draw.choice([1, 15, draw.random()]) * 10.0 ** draw.randint(-9, 23) for _ in values]
    values = [value for value in values if value == value]
    values += [-0.0, 5e-324, 100.0, 1e21, 1e-6, "".join(map(chr, range(300))), "🔒\u2028"]
    script = "process.stdout.write(JSON.stringify(JSON.parse(fs.readFileSync(0, 'utf8'))))"
    theirs = subprocess.check_output(["node", "-e", script], input=json.dumps(values).encode())
    assert canonical(values) == theirs
    assert canonical({"\ufb33": 1, "😀": 2}).decode() == '{"😀":2,"\ufb33":1}'


def test_the_manual_checks_a_signature_with_other_tools(odd, monkeypatch):
    needed("node", "openssl")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SIGNER", verify(odd.file).signer)
    monkeypatch.chdir(odd.file.parent)
    blocks = list(BLOCK.finditer((ROOT / "docs" / "contracts.md").read_text(encoding="utf-8")))
    Path("signed.mjs").write_text(next(b["code"] for b in blocks if b["title"] == "signed.mjs"))
    (block,) = (block for block in blocks if block["skip"])
    printed = subprocess.check_output(["bash", "-euo", "pipefail", "-c", block["code"]], text=True)
    assert block["output"] in printed
