"""Delta Sharing: a market is a schema, a purchase a table, and what follows it its versions."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import takewhile
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel

from nyop_sql.errors import InputError, not_found
from nyop_sql.sales.records import OrderRow
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import seconds_to_wait
from nyop_sql.shop.delta_changes import ChangePart, version_changes
from nyop_sql.shop.delta_tables import SharedFile, shared_file
from nyop_sql.shop.downloads import Variant
from nyop_sql.shop.listing import Json
from nyop_sql.shop.web import files
from nyop_sql.shop.web.access import Reader, TheShop, base_url, shop_of
from nyop_sql.shop.web.rendering import SHARING, as_json

SHARE = "purchases"
_TABLE = "/shares/{share}/schemas/{schema}/tables/{table}"
_CAPABILITIES = "delta-sharing-capabilities"
_PROTOCOL: Json = {"protocol": {"minReaderVersion": 1}}

Versions = list[OrderRow]

router = APIRouter(prefix=SHARING, include_in_schema=False)


def new_profile(request: Request, owner: Actor) -> Response:
    token = shop_of(request).access.reading_token(owner)
    endpoint = base_url(request) + SHARING
    response = as_json({"shareCredentialsVersion": 1, "endpoint": endpoint, "bearerToken": token})
    response.headers["Content-Disposition"] = 'attachment; filename="nyop.share"'
    response.headers["Cache-Control"] = "no-store"
    return response


def schema_of(order: OrderRow) -> str:
    """By the market's name at the time, so that a rename breaks no buyer's program."""
    return re.sub(r"[^\w-]", "_", order.sold_in.removesuffix(".toml")).lower() or "default"


def _reader_of_share(share: str, reader: Reader) -> Actor:
    if share.lower() != SHARE:
        raise not_found(f"share {share[:100]!r}")
    return reader


ShareReader = Annotated[Actor, Depends(_reader_of_share)]


def _tables(shop: TheShop, reader: ShareReader) -> list[OrderRow]:
    """Each one's first version, once its latency has passed."""
    firsts: dict[int, OrderRow] = {}
    for order in shop.purchases.rows(reader):
        firsts.setdefault(order.purchase, order)
    return [order for order in firsts.values() if not seconds_to_wait(reader, order)]


Tables = Annotated[list[OrderRow], Depends(_tables)]


def _in_schema(schema: str, tables: Tables) -> list[OrderRow]:
    if found := [first for first in tables if schema_of(first) == schema.lower()]:
        return found
    raise not_found(f"schema {schema[:100]!r}")


SchemaTables = Annotated[list[OrderRow], Depends(_in_schema)]


def _table(schema: str, table: str, shop: TheShop, reader: ShareReader) -> Versions:
    """A version appears once its latency, and that of each before it, has passed."""
    with suppress(InputError):
        chain, _ = shop.purchases.chain(shop.purchases.get(reader, table))
        is_named = (schema_of(chain[0]), chain[0].id) == (schema.lower(), _as_order(table))
        ready = list(takewhile(lambda order: not seconds_to_wait(reader, order), chain))
        if is_named and ready:
            return ready
    raise not_found(f"table {table[:100]!r}")


def _as_order(table: str) -> str:
    return table.lower().replace("_", "-")


Table = Annotated[Versions, Depends(_table)]


def _check_format(capabilities: Annotated[str, Header(alias=_CAPABILITIES)] = "") -> None:
    """A client that reads only the delta format would crash on our answer."""
    formats = re.search(r"(?i)responseformat\s*=([^;]*)", capabilities)
    if formats and "parquet" not in formats[1].lower():
        raise _invalid(
            "This shop serves only the parquet response format. Leave out use_delta_format=True, "
            'or in Spark set responseFormat to "parquet".'
        )


_AS_PARQUET = [Depends(_check_format)]


class _Page:
    def __init__(
        self,
        size: Annotated[int, Query(alias="maxResults", ge=0)] = 1000,
        token: Annotated[str, Query(alias="pageToken", pattern="^[0-9]{0,9}$")] = "",
    ) -> None:
        self._start = int(token or 0)
        self._end = self._start + size

    def of(self, items: Sequence[Json]) -> Response:
        more = {"nextPageToken": str(self._end)} if self._end < len(items) else {}
        return as_json({"items": items[self._start : self._end], **more})


Page = Annotated[_Page, Depends()]


class _Query(BaseModel):
    """Hints may be ignored, and are."""

    version: int | None = None
    timestamp: datetime | None = None
    startingVersion: int | None = None
    endingVersion: int | None = None


@router.get("/shares")
def list_shares(_: Reader, page: Page) -> Response:
    return page.of([{"name": SHARE}])


@router.get("/shares/{share}")
def get_share(_: ShareReader) -> Response:
    return as_json({"share": {"name": SHARE}})


@router.get("/shares/{share}/schemas")
def list_schemas(tables: Tables, page: Page) -> Response:
    names = dict.fromkeys(map(schema_of, tables))
    return page.of([{"name": name, "share": SHARE} for name in names])


@router.get("/shares/{share}/all-tables")
def list_all_tables(tables: Tables, page: Page) -> Response:
    return page.of(list(map(_listed, tables)))


@router.get("/shares/{share}/schemas/{schema}/tables")
def list_tables(tables: SchemaTables, page: Page) -> Response:
    return page.of(list(map(_listed, tables)))


def _listed(first: OrderRow) -> Json:
    return {"name": first.id, "schema": schema_of(first), "share": SHARE, "id": first.uuid}


@router.head(_TABLE)
@router.get(f"{_TABLE}/version")
def get_version(table: Table, startingTimestamp: datetime | None = None) -> Response:
    version = _first_since(table, startingTimestamp) if startingTimestamp else len(table) - 1
    return _lines(version, [])


@router.get(f"{_TABLE}/metadata", dependencies=_AS_PARQUET)
def get_metadata(request: Request, table: Table) -> Response:
    return _lines(len(table) - 1, _head(request, table, len(table) - 1))


@router.post(f"{_TABLE}/query", dependencies=_AS_PARQUET)
def query(request: Request, table: Table, reader: Reader, asked: _Query | None = None) -> Response:
    asked = asked or _Query()
    if asked.startingVersion is not None:
        first, last = asked.startingVersion, asked.endingVersion
        return _changes(request, reader, table, first, last, is_feed=False, with_history=True)
    version = _last_until(table, asked.timestamp) if asked.timestamp else asked.version
    version = _checked(table, version)
    file = {"file": _whole_file(request, reader, table[version], table, version)}
    return _lines(version, [*_head(request, table, version), file])


@router.get(f"{_TABLE}/changes", dependencies=_AS_PARQUET)
def get_changes(
    request: Request,
    table: Table,
    reader: Reader,
    startingVersion: int = 0,
    endingVersion: int | None = None,
    startingTimestamp: datetime | None = None,
    endingTimestamp: datetime | None = None,
    includeHistoricalMetadata: bool = False,
) -> Response:
    first = _first_since(table, startingTimestamp) if startingTimestamp else startingVersion
    last = _last_until(table, endingTimestamp) if endingTimestamp else endingVersion
    history = includeHistoricalMetadata
    return _changes(request, reader, table, first, last, is_feed=True, with_history=history)


def _changes(
    request: Request,
    reader: Actor,
    table: Versions,
    first: int,
    last: int | None,
    *,
    is_feed: bool,
    with_history: bool,
) -> Response:
    """`with_history` has the first version's schema and each change of it, and else the last's."""
    last = len(table) - 1 if last is None else min(last, len(table) - 1)
    if _checked(table, first) > last:
        raise _invalid("The first version is after the last. Swap them.")
    lines, before = [_PROTOCOL], None
    for version in range(first, last + 1):
        schema, actions = _actions(request, reader, table, version, is_feed)
        if with_history and schema != before:
            lines.append(_metadata(table, version, schema))
        lines += actions
        before = schema
    if not with_history:
        lines.insert(1, _metadata(table, last, schema))
    return _lines(first, lines)


def _actions(
    request: Request, reader: Actor, table: Versions, version: int, is_feed: bool
) -> tuple[str, list[Json]]:
    """A version's schema, and the files that lead to it from the one before."""
    shop, order = shop_of(request), table[version]
    changes = version and version_changes(shop.downloads, shop.ledger, table[version - 1], order)
    if not changes or changes.is_whole:
        wholes = {"remove": table[version - 1], "add": order} if version else {"add": order}
        return shared_file(shop.downloads, order).schema, [
            {action: _whole_file(request, reader, of, table, version)}
            for action, of in wholes.items()
        ]
    parts: list[ChangePart] = ["cdf"] if is_feed and "cdf" in changes.files else ["remove", "add"]
    return changes.schema, [
        {part: _file(request, reader, order, part, changes.files[part]) | _commit(table, version)}
        for part in parts
        if part in changes.files
    ]


def _invalid(text: str) -> InputError:
    return InputError(text, public=True)


def _checked(table: Versions, version: int | None) -> int:
    if version is not None and not 0 <= version < len(table):
        raise _invalid(f"{table[0].id} has the versions 0 to {len(table) - 1}, but not {version}.")
    return len(table) - 1 if version is None else version


def _first_since(table: Versions, time: datetime) -> int:
    since = time.replace(tzinfo=time.tzinfo or UTC)
    for version, order in enumerate(table):
        if order.created >= since:
            return version
    raise _invalid(f"{table[0].id} has no version since then. Use an earlier time.")


def _last_until(table: Versions, time: datetime) -> int:
    until = time.replace(tzinfo=time.tzinfo or UTC)
    if earlier := [version for version, order in enumerate(table) if order.created <= until]:
        return earlier[-1]
    raise _invalid(f"{table[0].id} had no version then. Use a later time.")


def _head(request: Request, table: Versions, version: int) -> list[Json]:
    file = shared_file(shop_of(request).downloads, table[version])
    size = file.path.stat().st_size
    return [_PROTOCOL, _metadata(table, version, file.schema, size=size, numFiles=1)]


def _metadata(table: Versions, version: int, schema: str, **sizes: int) -> Json:
    metadata = {
        "id": table[0].uuid,
        "name": table[0].id,
        "format": {"provider": "parquet"},
        "schemaString": schema,
        "partitionColumns": [],
        "configuration": {"enableChangeDataFeed": "true"},
        "version": version,
    }
    return {"metaData": metadata | sizes}


def _whole_file(
    request: Request, reader: Actor, of: OrderRow, table: Versions, version: int
) -> Json:
    file = shared_file(shop_of(request).downloads, of)
    return _file(request, reader, of, "shared", file) | _commit(table, version)


def _commit(table: Versions, version: int) -> Json:
    return {"version": version, "timestamp": round(1000 * table[version].created.timestamp())}


def _file(
    request: Request, reader: Actor, order: OrderRow, part: files.Part, file: SharedFile
) -> Json:
    return {
        "url": base_url(request) + files.link(request, reader, order, part, Variant()),
        "id": order.uuid if part == "shared" else f"{order.uuid}-{part}",
        "partitionValues": {},
        "size": file.path.stat().st_size,
        "stats": json.dumps({"numRecords": file.rows}),
        "expirationTimestamp": round(1000 * files.link_expiry().timestamp()),
    }


def _lines(version: int, lines: Sequence[Any]) -> Response:
    return Response(
        "".join(f"{json.dumps(line)}\n" for line in lines),
        headers={"Delta-Table-Version": str(version)},
        media_type="application/x-ndjson; charset=utf-8",
    )
