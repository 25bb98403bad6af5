"""What shop.toml says, once it is checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from nyop_sql.errors import InputError

Payments = Literal["stripe", "rehearsal"]
Security = Literal["starttls", "tls", "none"]


def parse_url(given: str, what: str) -> str:
    if not re.fullmatch(r"https?://[^/?#@\s]+/?", given):
        raise InputError(f"{what} must be like https://shop.example.com, with no path.")
    return given.rstrip("/")


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    security: Security
    user: str | None = None
    certificates: str | None = None
    """A file of further authorities to trust."""


@dataclass(frozen=True)
class ShopFile:
    """The defaults are those of a folder without one."""

    exists: bool = False
    name: str = ""
    contact: str = ""
    """Where buyers write to, and where the seller's alerts go."""
    details: str = ""
    """Such as a postal address and a tax number, for receipts."""
    signup: bool = False
    currency: str = ""
    """That of a self-made account, if not the markets'."""
    payments: Payments | None = None
    sender: str = ""
    mail_server: MailServer | None = None
    """Without one, mail is written to a Maildir."""
    domains: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each group. One that starts with `*.` stands for all below it."""
    serving: Mapping[str, Any] = field(default_factory=dict)
    """Values for the flags of `serve`."""

    @property
    def has_sign_in_links(self) -> bool:
        return self.signup or self.mail_server is not None

    @property
    def sends_mail(self) -> bool:
        return bool(self.sender)

    def groups_of(self, address: str) -> set[str]:
        domain = address.rpartition("@")[2]
        return {
            group
            for group, patterns in self.domains.items()
            for one in patterns
            if (domain.endswith(one[1:]) if one.startswith("*.") else domain == one)
        }
