"""Quotes and links carry their own content under a signature, so any worker can honour them."""

import base64
import hmac
import json
import zlib
from typing import Any


class Signer:
    def __init__(self, key: bytes) -> None:
        self._key = key

    def signature(self, purpose: str, text: str) -> str:
        message = f"{purpose}|{text}".encode(errors="replace")
        return hmac.digest(self._key, message, "sha256").hex()[:40]

    def is_signature(self, given: str, purpose: str, text: str) -> bool:
        return given.isascii() and hmac.compare_digest(given, self.signature(purpose, text))

    def seal(self, purpose: str, content: object) -> str:
        """Its holder can read it, but not change it."""
        packed = zlib.compress(json.dumps(content, separators=(",", ":")).encode(), 1)
        text = base64.urlsafe_b64encode(packed).decode().rstrip("=")
        return f"{text}.{self.signature(purpose, text)}"

    def open(self, purpose: str, sealed: str) -> Any:
        """None unless this shop sealed it for that purpose."""
        text, _, signature = sealed.partition(".")
        if not self.is_signature(signature, purpose, text):
            return None
        return json.loads(zlib.decompress(base64.urlsafe_b64decode(text + "==")))
