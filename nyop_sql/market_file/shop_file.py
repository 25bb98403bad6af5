"""Reading and checking a folder's shop.toml."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

from msgspec import Meta, Struct, field

from nyop_sql.errors import InputError, resolve
from nyop_sql.market_file.finding import is_market_file
from nyop_sql.market_file.reading import read_toml
from nyop_sql.spec.keys import fold, items, known_keys, structured
from nyop_sql.spec.mail_addresses import parse_address, spelled_domain
from nyop_sql.spec.model import spelled_currency
from nyop_sql.spec.shop import MailServer, Payments, Security, ShopFile, parse_url
from nyop_sql.spec.values import parse_group

SHOP_FILE = "shop.toml"
_PORTS: dict[Security, int] = {"starttls": 587, "tls": 465, "none": 25}


class _Serving(Struct):
    host: str | None = None
    port: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    workers: Annotated[int, Meta(ge=1, le=64)] | None = None
    public_url: str | None = None
    private: bool | None = None
    hidden_quotes: Annotated[int, Meta(ge=0)] | None = None
    requests_per_minute: Annotated[int, Meta(ge=1)] | None = None
    stored_gb: Annotated[float, Meta(ge=0)] | None = None


class _Shop(_Serving):
    name: Annotated[str, Meta(max_length=200)] = ""
    contact: str = ""
    details: Annotated[str, Meta(max_length=2000)] = ""
    signup: bool = False
    currency: Annotated[str, Meta(max_length=40)] = ""
    payments: str | None = None
    mail: dict[str, Any] = field(default_factory=dict)


class _Mail(Struct):
    host: str = ""
    port: Annotated[int, Meta(ge=1, le=65_535)] | None = None
    security: str | None = None
    user: str | None = None
    certificates: str | None = None


def read_shop_file(folder: Path) -> ShopFile:
    """Without a [shop] table it is a market file like any other, or nothing of ours."""
    file = folder / SHOP_FILE
    if not file.is_file():
        return ShopFile()
    try:
        document = read_toml(file)
    except InputError:
        if is_market_file(file):  # Only that market is closed.
            return ShopFile()
        raise
    tables = {fold(name) for name in document}
    if "shop" not in tables:
        if "groups" in tables:
            raise InputError(f"{file} has groups, but no [shop] table. Add that line.")
        return ShopFile()
    if "providers" in tables:
        raise InputError(f"{file} has both [shop] and providers. Move the market to another file.")
    found = known_keys(document, ["shop", "groups"], SHOP_FILE)
    shop = structured(found["shop"], _Shop, f"[shop] of {SHOP_FILE}")
    contact = shop.contact and parse_address(shop.contact, f"contact in {SHOP_FILE}")
    sender, server = _mail(shop.mail, contact, folder)
    if (shop.signup or shop.payments or server) and not (shop.name.strip() and contact):
        raise InputError(
            f'Buyers must know whom they deal with. Add name = "..." and contact = '
            f'"sales@example.com" to [shop] of {SHOP_FILE}.'
        )
    serving = {name: getattr(shop, name) for name in _Serving.__struct_fields__}
    serving["is_private"] = serving.pop("private")
    if shop.public_url is not None:
        serving["public_url"] = parse_url(shop.public_url, f"public_url in {SHOP_FILE}")
    return ShopFile(
        exists=True,
        name=" ".join(shop.name.split()),
        contact=contact,
        details=shop.details.strip(),
        signup=shop.signup,
        currency=spelled_currency(shop.currency),
        payments=_choice("payments", shop.payments, Payments) if shop.payments else None,
        sender=sender,
        mail_server=server,
        domains=_domains(found.get("groups", {})),
        serving={name: value for name, value in serving.items() if value is not None},
    )


def _choice(what: str, given: str, choices: object) -> Any:
    return resolve(f"kind of {what}", given, get_args(choices), SHOP_FILE)


def _mail(raw: dict[str, Any], contact: str, folder: Path) -> tuple[str, MailServer | None]:
    where = f"mail of {SHOP_FILE}"
    if "password" in map(fold, raw):
        raise InputError(f"Remove the password from {where}, and set NYOP_SMTP_PASSWORD instead.")
    given = known_keys(raw, [*_Mail.__struct_fields__, "from"], where)
    sender = parse_address(given.pop("from"), f"from in {where}") if "from" in given else contact
    mail = structured(given, _Mail, where)
    if not given:
        return sender, None
    if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:]*", mail.host):
        raise InputError(f'{where} needs host = "smtp.example.com", with any port as port = 587.')
    usual = "tls" if mail.port == _PORTS["tls"] else "starttls"
    security: Security = _choice("security", mail.security or usual, Security)
    if security == "none" and mail.host not in ("localhost", "127.0.0.1", "::1"):
        raise InputError(
            f'Mail holds sign-in links, so security = "none" in {where} is only for a server on '
            'this machine. Use "starttls" or "tls".'
        )
    certificates = mail.certificates and str((folder / mail.certificates).absolute())
    port = mail.port or _PORTS[security]
    return sender, MailServer(mail.host, port, security, mail.user, certificates)


def _domains(groups: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(groups, Mapping):
        raise InputError(f"Write each group of {SHOP_FILE} as a table, such as [groups.students].")
    found: dict[str, tuple[str, ...]] = {}
    for name, raw in groups.items():
        where, group = f"[groups.{name}] of {SHOP_FILE}", parse_group(name)
        given = known_keys(raw, ["domains"], where).get("domains", [])
        listed = items(given if isinstance(given, list) else str(given))
        found[group] = (*found.get(group, ()), *(_pattern(one, where) for one in listed))
    return found


def _pattern(given: str, where: str) -> str:
    text = given.strip().removeprefix("@")
    below = "*." if text.startswith("*.") else ""
    if not (domain := spelled_domain(text.removeprefix(below))) or "." not in below + domain:
        raise InputError(f'{given!r} in {where} is no domain. Write "example.com" or "*.edu".')
    return below + domain
