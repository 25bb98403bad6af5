"""What is private stays so, on any disk and after any copy."""

import errno
import os
import shutil
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nyop_sql.delivery.writers import FORMATS
from nyop_sql.support.state import State

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def state_in(folder):
    return State(Path(folder), lambda _: None)


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_state_restored_from_a_zip_is_made_private_and_says_so_once(shop, caplog):
    shop.market.buy(500, "buyer-1")
    archive = shutil.make_archive("backup", "zip", shop.state)
    shutil.rmtree(shop.state)
    with zipfile.ZipFile(archive) as backup:
        backup.extractall(shop.state)
    assert mode(shop.state / "secret") == 0o644
    assert len(shop.market.orders()) == len(shop.market.orders()) == 1
    assert (mode(shop.state), mode(shop.state / "secret")) == (0o700, 0o600)
    assert caplog.text.count("is now private") == 2


def test_a_folder_of_the_users_is_only_warned_of_and_a_groups_is_left(caplog):
    Path(".nyop").mkdir(0o750)
    state_in(".nyop")
    assert (mode(".nyop"), caplog.text) == (0o750, "")
    Path("mine").mkdir(0o755)
    state_in("mine")
    assert mode("mine") == 0o755
    assert "is open to every user" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("private", [0o600, 0o640])
def test_overwriting_opens_no_file_to_more_readers(shop, private):
    market = shop.market
    order, quote = market.buy(500, "buyer-1"), market.quote(500)
    for suffix in FORMATS:
        first = market.deliver(order, shop.out(f"out{suffix}"))
        assert mode(first.file) == 0o644
        first.file.chmod(private)
        first.contract.chmod(private)
        market.deliver(order, first.file)
        assert mode(first.file) == mode(first.contract) == private
        assert mode(quote.write(first.file)) == private


def test_a_script_is_private_even_over_a_public_file(shop):
    Path("view.sql").touch(0o644)
    shop.market.quote(500).script(output="view.sql")
    assert mode("view.sql") == 0o600


@pytest.mark.parametrize("code", [errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS])
def test_racers_agree_on_one_secret_without_hard_links(monkeypatch, code):
    def no_link(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "link", no_link)
    with ThreadPoolExecutor(8) as pool:
        secrets = set(pool.map(lambda _: state_in(".nyop").secret(), range(8)))
    assert secrets == {Path(".nyop/secret").read_text().strip()}
    assert sorted(os.listdir(".nyop")) == [".gitignore", "secret"]
    assert mode(".nyop/secret") == 0o600
