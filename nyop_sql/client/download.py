"""An order into a file. It resumes where it broke off, and lands only if it fits its contract."""

import http.client
import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO
from urllib.parse import urlencode

from nyop_sql.client.transport import BROKEN, ShopError, Transport, retry_after, segment
from nyop_sql.delivery.target import Output, checked_target
from nyop_sql.delivery.writers import FORMATS
from nyop_sql.display import words
from nyop_sql.sales.contracts.claims import read_contract
from nyop_sql.sales.contracts.contract import contract_path, point_at
from nyop_sql.support.atomic import flush, replacing
from nyop_sql.support.cache import sha256
from nyop_sql.support.times import SECOND

_CHUNK_BYTES = 2**20


def checked_output(output: Output, formats: Sequence[str] = FORMATS) -> Path:
    here = Path.cwd()
    return checked_target(output, formats, patterns=[], files=[], base=here, state=here / ".nyop")


def download(shop: Transport, order: str, target: Path, **switches: bool) -> None:
    query = "?" + urlencode({"format": target.suffix[1:].lower(), **switches})
    path = f"/orders/{segment(order)}"
    with replacing(contract_path(target), durable=True) as contract:
        _fetch(shop, f"{path}/contract{query}", contract)
        claims, signature = read_contract(contract)
        if signature.problem:
            raise ShopError(
                f"The download of {order} was discarded, as {signature.problem}. "
                "Download it again, which is free.",
                code="damaged",
            )
        part = _part(shop, order, f"{path}/file{query}", target, claims.sha256)
        point_at(contract, target.name)
    os.replace(part, target)


def download_checked(shop: Transport, order: str, path: str, target: Path, checksum: str) -> None:
    """A file of an order that has no contract of its own."""
    os.replace(_part(shop, order, path, target, checksum), target)


def _part(shop: Transport, order: str, path: str, target: Path, checksum: str) -> Path:
    part = target.with_name(f".{target.name}.{segment(checksum[:12])}.part")
    _fetch(shop, path, part, f'"{segment(checksum)}"')
    if sha256(part) != checksum:
        part.unlink()
        raise ShopError(
            f"The download of {order} doesn't match its contract, so it was discarded. "
            "Download it again, which is free.",
            code="damaged",
        )
    flush(part)
    return part


def _fetch(shop: Transport, path: str, file: Path, version: str | None = None) -> None:
    """With a `version`, what the file holds already is kept."""
    failures = 0
    while True:
        # One byte is asked for again, as the range after a whole file would be empty.
        start = max(0, file.stat().st_size - 1) if version and file.exists() else 0
        resume = {"Range": f"bytes={start}-", "If-Range": version or ""} if start else {}
        try:
            response = shop.open(path, headers=resume)
        except ShopError as error:
            if error.status != 416:
                raise
            file.unlink()
            continue
        with response:
            if response.status == 202:
                _wait(retry_after(response.headers.get("Retry-After")))
                continue
            with file.open("ab") as output:
                output.truncate(start if response.status == 206 else 0)
                broken = _copy(response, output)
        if broken is None:
            return
        has_advanced = (
            version and file.stat().st_size > start + 1 and (start == 0 or response.status == 206)
        )
        failures = 1 if has_advanced else failures + 1
        shop.pause(failures, broken)


def _copy(response: http.client.HTTPResponse, output: IO[bytes]) -> Exception | None:
    """What broke the connection, if anything. A full disk is raised, as no retry would help."""
    while True:
        try:
            chunk = response.read1(_CHUNK_BYTES)
        except BROKEN as error:
            return error
        if not chunk:
            return ConnectionError("the download broke off") if response.length else None
        output.write(chunk)


def _wait(seconds: int) -> None:
    logging.getLogger("nyop_sql").warning(
        "Waiting %s, the latency that was ordered. You can stop, and download it later.",
        words.duration(seconds * SECOND),
    )
    time.sleep(seconds)
