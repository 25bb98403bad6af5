"""E-mail addresses, in the one spelling under which they are stored and written to."""

import re

from nyop_sql.errors import InputError

_MAX_LENGTH = 254
# No quotes, and none of % and !, by which a server would pass mail on to another domain.
_MAILBOX = r"[a-z0-9_+'=&#~-]+(?:\.[a-z0-9_+'=&#~-]+)*"
_LABEL = r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"


def parse_address(given: object, what: str = "The e-mail address") -> str:
    """
    >>> parse_address(" Sales@Bücher.Example ")
    'sales@xn--bcher-kva.example'
    """
    text = str(given).strip()
    mailbox, _, domain = text[: _MAX_LENGTH + 1].rpartition("@")
    mailbox, domain = mailbox.lower() if mailbox.isascii() else "", spelled_domain(domain)
    address = f"{mailbox}@{domain}"
    is_short = len(mailbox) <= 64 and max(len(text), len(address)) <= _MAX_LENGTH
    # A mail's reader would decode =?...?= into other text, but no ? gets this far.
    if not (is_short and "." in domain and re.fullmatch(_MAILBOX, mailbox)):
        raise InputError(
            f"{what} must be like name@example.com, not {text[:100]!r}. Check its spelling.",
            public=True,
        )
    return address


def spelled_domain(given: str) -> str:
    """Empty if it is no domain."""
    try:
        domain = given.encode("idna").decode().lower()
    except UnicodeError:
        return ""
    return domain if re.fullmatch(rf"{_LABEL}(?:\.{_LABEL})*", domain) else ""
