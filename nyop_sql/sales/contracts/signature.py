"""A contract's Ed25519 signature. `cryptography` is imported only to make or check one.

It has a custom property of its own, which releases that know no signature pass over.
"""

import base64
import hashlib
import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

from nyop_sql.errors import InputError
from nyop_sql.sales.contracts.canonical import canonical

SIGNATURE_PROPERTY = "nyopSignature"
_ALGORITHM = "Ed25519"
_FINGERPRINT_DIGITS = 40
# RFC 8410's SubjectPublicKeyInfo is these bytes and then the key's 32.
_PUBLIC_KEY_START = bytes.fromhex("302a300506032b6570032100")


class SigningKey:
    def __init__(self, pem: bytes) -> None:
        """Raises `ValueError` unless `pem` is an Ed25519 key without a password."""
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
        from cryptography.hazmat.primitives.serialization import load_pem_private_key

        try:
            key = load_pem_private_key(pem, None)
        except TypeError, UnsupportedAlgorithm:
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise ValueError(f"It is no {_ALGORITHM} key.")
        self.pem, self._key = pem, key
        self._public = _PUBLIC_KEY_START + key.public_key().public_bytes_raw()
        self.fingerprint = _fingerprint(self._public)

    @classmethod
    def new(cls) -> Self:
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        return cls(Ed25519PrivateKey.generate().private_bytes(*form, serialization.NoEncryption()))

    def signed(self, document: dict[str, Any]) -> dict[str, Any]:
        entry = {"algorithm": _ALGORITHM, "public_key": _base64(self._public), "signature": ""}
        added = {"property": SIGNATURE_PROPERTY, "value": entry}
        document = {**document, "customProperties": [*document["customProperties"], added]}
        entry["signature"] = _base64(self._key.sign(_message(document)))
        return document


@dataclass(frozen=True)
class Signature:
    """What a contract's signature proves. With neither field, the contract never had one."""

    signer: str | None = None
    """The fingerprint of the key, only if the signature holds."""
    problem: str | None = None


def signature_of(document: dict[str, Any], *, names_signer: bool, is_plain: bool) -> Signature:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    if not (entries := _entries(document)):
        return Signature(problem="the contract's signature was removed" if names_signer else None)
    if not is_plain:
        return Signature(problem="the contract repeats a key or has an alias, so it was changed")
    try:
        (entry,) = entries
        public = base64.b64decode(entry["public_key"], validate=True)
        if entry["algorithm"] != _ALGORITHM or not public.startswith(_PUBLIC_KEY_START):
            raise ValueError
        key = Ed25519PublicKey.from_public_bytes(public.removeprefix(_PUBLIC_KEY_START))
        key.verify(base64.b64decode(entry["signature"], validate=True), _message(document))
    except InvalidSignature, ValueError, LookupError, TypeError:
        return Signature(problem="the contract was changed after it was signed")
    return Signature(_fingerprint(public))


def parse_fingerprint(text: str) -> str:
    """
    >>> parse_fingerprint("AB12 " * 10)[:8]
    'ab12ab12'
    """
    digits = re.sub(r"[\s:]", "", str(text)).lower()
    if not re.fullmatch(f"[0-9a-f]{{{_FINGERPRINT_DIGITS}}}", digits):
        raise InputError(
            f"The signer {str(text)[:100]!r} is no fingerprint. Give all {_FINGERPRINT_DIGITS} "
            "hexadecimal digits, from the foot of the shop's pages or from `nyop-sql markets`."
        )
    return digits


def _entries(document: dict[str, Any]) -> Sequence[Any]:
    found = document["customProperties"]
    return [item["value"] for item in found if item["property"] == SIGNATURE_PROPERTY]


def _message(document: dict[str, Any]) -> bytes:
    """All but the signature, and the place of the file, which its holder may rename."""
    covered = deepcopy(document)
    del _entries(covered)[0]["signature"]
    if not isinstance(covered["servers"][0].pop("path"), str):
        raise TypeError
    return canonical(covered)


def _fingerprint(public_key: bytes) -> str:
    return hashlib.sha256(public_key).hexdigest()[:_FINGERPRINT_DIGITS]


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
