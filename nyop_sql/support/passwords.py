"""Keeping passwords out of addresses, and so out of every message and stored file."""

import os
import re
from urllib.parse import unquote

from nyop_sql.errors import InputError

_NAMES = r"[\w-]*(?:password|passwd|pwd|secret|token|signature|access_?key)\w*|sig"
_IN_ADDRESS = re.compile(
    rf"""\w\w:/+(?![a-z]:\\)[^/\\:\[]*:(?!\d+/).*@  # scheme://user:password@host, not host:port/
    | postgres[\w+]*://[^/\[]*:(?:[^?]*|.*[?&][^=&]*)@  # A password may look like a port.
    | ^[\w.-]{{2,}}:[^/\\]+@[\w.-]+[:/]  # The same without a scheme.
    | (?:^|[\s?&;])(?:password|pwd)\s*=
    | ://.*[?&;](?:{_NAMES})=""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_VARIABLES = ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_SHORTEST_TO_HIDE = 6  # Blanking "test" out of ordinary words would only give it away.
_START_OF_SECRET = re.compile(rf"(?is)(\w\w:/+|\w\w:(?=.*@)|\b(?:{_NAMES})\W*?[=:]).*")


def check_no_password(text: str, where: str) -> None:
    if _IN_ADDRESS.search(text) or _IN_ADDRESS.search(unquote(text)):
        raise InputError(
            f"{where} holds a password or key, which would be stored with each order. Take it out. "
            "PostgreSQL reads PGPASSWORD or ~/.pgpass, and S3 reads AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY or ~/.aws."
        )


def without_secrets(message: str) -> str:
    """A client's own message, which may quote what it took from the environment."""
    for variable in _VARIABLES:
        if len(secret := os.environ.get(variable, "").strip()) >= _SHORTEST_TO_HIDE:
            message = message.replace(secret, "***")
    return re.sub(r"(?<=://)[^/\s:]*:[^/\s]*@", "***@", message)


def up_to_secret(line: str) -> str:
    """A line that couldn't be parsed, up to where a password may start.

    >>> up_to_secret("path = postgresql://me:hunter2@db/shop"), up_to_secret("ask = 1 2")
    ('path = postgresql://...', 'ask = 1 2')
    """
    return _START_OF_SECRET.sub(r"\1...", line)
