from pathlib import Path

import pytest
import requests
from driving import run
from shop_server import Seller, price_rows, serve_command

from nyop_sql import InputError
from nyop_sql.market_file.shop_file import read_shop_file
from nyop_sql.spec.shop import MailServer

SHOP = '[shop]\nname = "Acme"\ncontact = "sales@example.com"\n'


def read(text, encoding="utf-8"):
    Path("shop.toml").write_text(text, encoding=encoding)
    return read_shop_file(Path())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_usual_file(encoding):
    text = 'SignUp = true\npayments = "Stripe"\nmail = { host = "smtp.example.com" }\n'
    groups = '[groups.Students]\ndomains = ["*.edu", "@Example.org"]'
    shop = read((SHOP + text + groups).replace("\n", "\r\n"), encoding)
    assert (shop.signup, shop.payments, shop.sender) == (True, "stripe", "sales@example.com")
    assert shop.mail_server == MailServer("smtp.example.com", 587, "starttls")
    inside = ["a@x.edu", "a@cs.x.edu", "a@example.org"]
    outside = ["a@x.edu.com", "a@xedu", "x.edu@example.com", "a@my-example.org", "a@x.example.org"]
    assert [shop.groups_of(one) for one in inside + outside] == [{"students"}] * 3 + [set()] * 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHOP + "singup = true", "Did you mean 'signup'"),
        ("[shop]\nsignup = true", "Add name"),
        (SHOP + 'payments = "paypal"', "Choose from: stripe, rehearsal"),
        (SHOP + 'mail = { host = "example.com", password = "hunter" }', "NYOP_SMTP_PASSWORD"),
        (SHOP + 'mail = { host = "smtp.example.com:587" }', "port = 587"),
        (SHOP + 'mail = { host = "example.com", security = "none" }', "on this machine"),
        (SHOP + 'public_url = "shop.example.com"', "must be like https://"),
        (SHOP + "workers = 0", "Wrong value for 'workers'"),
        (SHOP + '[groups.students]\ndomains = [".edu"]', "is no domain"),
        (SHOP + "[providers.acme]\nask = 1", "Move the market to another file"),
        ('[groups.students]\ndomains = ["*.edu"]', r"no \[shop\] table"),
        ("[shop\n", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert "hunter" not in str(refusal.value)


def test_without_its_table_it_is_a_market_as_before(tmp_path):
    Seller(tmp_path).stock(price_rows()).market("shop")
    assert not read_shop_file(tmp_path).exists
    assert run("quote", "--bid", 100, "--json")["charged"] == "100.00"


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "status"), [((), 401), (("--no-private",), 200)])
def test_flags_override_it(tmp_path, flags, status):
    Seller(tmp_path).stock(price_rows()).market()
    read(SHOP + "private = true\nport = 0")
    with serve_command(*flags, log=tmp_path / "log") as (_, url):
        assert not url.endswith(":8000")
        assert requests.get(f"{url}/api/v1/markets").status_code == status
