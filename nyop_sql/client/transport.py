"""Requests to one shop, with its problems as our errors. All of ours are safe to send twice."""

import http.client
import ipaddress
import json
import logging
import re
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from decimal import Decimal
from typing import Any
from urllib.parse import quote, urlsplit

from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.support.version import __version__

TOKEN_VARIABLE = "NYOP_TOKEN"
BROKEN = (OSError, http.client.HTTPException)
ATTEMPTS = 4
# The shop writes a large file before it sends the first byte.
_TIMEOUT_SECONDS = 900
_LONGEST_RETRY_SECONDS = 60


class ShopError(NyopError):
    """A shop refused. `code` names why, such as balance_too_low or stale_quote."""

    def __init__(self, message: str, status: int | None = None, code: str = "") -> None:
        super().__init__(message, code=code, public=True)
        self.status = status


class _ShopInputError(ShopError, InputError):
    """The request itself was wrong."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would carry the token to another address."""


def segment(name: object) -> str:
    return quote(str(name), safe="", errors="replace")


class Transport:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = url.strip().rstrip("/").removesuffix("/api/v1")
        if not re.fullmatch(r"(?i)https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?", self.url, re.A):
            raise InputError("A shop's address is like https://shop.example.com, with no path.")
        self._token = (token or "").strip()
        if self._token and not re.fullmatch(r"[!-~]+", self._token):
            raise InputError("That is no token. Copy it again: it starts with nyop_.")
        address = urlsplit(self.url)
        is_local = _is_loopback(address.hostname or "")
        if self._token and address.scheme == "http" and not is_local:
            logging.getLogger("nyop_sql").warning(
                "%s has no TLS, so others on the network can read your token.", self.url
            )
        proxies = urllib.request.ProxyHandler({} if is_local else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)

    @property
    def has_token(self) -> bool:
        return bool(self._token)

    def json(
        self,
        path: str,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        method: str | None = None,
    ) -> Any:
        attempt = 0
        while True:
            attempt += 1
            with self.open(path, body, headers, method) as response:
                try:
                    return json.load(response)
                except BROKEN as error:
                    self.pause(attempt, error)
                except ValueError:
                    raise self._no_shop() from None

    def open(
        self,
        path: str,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        method: str | None = None,
    ) -> http.client.HTTPResponse:
        """Without `method` a GET, or with a `body` a POST."""
        sent = {"User-Agent": f"nyop-sql/{__version__}", **(headers or {})}
        if self._token:
            sent["Authorization"] = f"Bearer {self._token}"
        data = None
        if body is not None:
            data, sent["Content-Type"] = json.dumps(body, default=str).encode(), "application/json"
        request = urllib.request.Request(f"{self.url}/api/v1{path}", data, sent, method=method)
        attempt = 0
        while True:
            attempt += 1
            try:
                response: http.client.HTTPResponse = self._opener.open(
                    request, timeout=_TIMEOUT_SECONDS
                )
                return response
            except urllib.error.HTTPError as refusal:
                with refusal:
                    wait = retry_after(refusal.headers.get("Retry-After"))
                    is_brief = refusal.code == 429 and wait <= _LONGEST_RETRY_SECONDS
                    if not is_brief or attempt == ATTEMPTS:
                        raise self._error(refusal) from None
                time.sleep(wait)
            except BROKEN as error:
                self.pause(attempt, error)

    def pause(self, attempt: int, error: Exception) -> None:
        """Wait before another attempt, or give up."""
        if attempt >= ATTEMPTS:
            reason = getattr(error, "reason", error)
            raise ShopError(
                f"Can't reach the shop at {self.url}: {getattr(reason, 'strerror', '') or reason}. "
                "Check the address, or try again later.",
                code="unreachable",
            ) from None
        time.sleep(0.1 * 3 ** (attempt - 1))

    def _error(self, refusal: urllib.error.HTTPError) -> NyopError:
        try:
            problem = json.load(refusal)
            detail, code = str(problem["detail"]), str(problem["code"])
        except (ValueError, LookupError, TypeError, *BROKEN):
            return self._no_shop(refusal.code)
        if code == "no_offer":
            error, least = NoOfferError(detail, public=True), problem.get("least_bid")
            error.least_bid = least and Decimal(least)
            return error
        if refusal.code == 401:
            cause = "doesn't know that token, or has revoked it" if self._token else "needs a token"
            detail = f"The shop {cause}. Get one from the seller, and set {TOKEN_VARIABLE} to it."
        kind = _ShopInputError if refusal.code in (401, 403, 404, 422) else ShopError
        return kind(detail, refusal.code, code)

    def _no_shop(self, status: int | None = None) -> ShopError:
        answer = f"HTTP status {status}" if status else "something else than JSON"
        message = f"{self.url} answered with {answer}, and not as a shop does. Check the address."
        return ShopError(message, status, "unreachable")


def retry_after(header: str | None) -> int:
    return int(header) if header and header.isdecimal() else 1


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
