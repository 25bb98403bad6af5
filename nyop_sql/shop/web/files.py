"""Files that stream and resume, and the signed links that lead to them without a token."""

from dataclasses import astuple
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response
from starlette.responses import FileResponse

from nyop_sql.errors import NyopError
from nyop_sql.sales.records import OrderRecord, OrderRow
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import ready_at, seconds_to_wait
from nyop_sql.shop.delta_changes import CHANGE_PARTS, ChangePart, version_changes
from nyop_sql.shop.delta_tables import shared_file
from nyop_sql.shop.downloads import Variant
from nyop_sql.shop.settings import LINK_LIFETIME
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.access import TheShop, base_url, identify, shop_of
from nyop_sql.shop.web.rendering import API, as_json

AskedVariant = Annotated[Variant, Depends()]
Part = Literal["file", "contract", "shared"] | ChangePart

_MEDIA_TYPES = {
    "parquet": "application/vnd.apache.parquet",
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "json": "application/json",
    "jsonl": "application/jsonl",
    "arrow": "application/vnd.apache.arrow.file",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

router = APIRouter(include_in_schema=False)


class _File(FileResponse):
    chunk_size = 2**20


def answer(
    shop: Shop, actor: Actor, order: OrderRow, variant: Variant, *, is_contract: bool = False
) -> Response:
    if waiting := _waiting(actor, order):
        return waiting
    download = shop.downloads.get(order, variant)
    if is_contract:
        path = download.contract
        return _File(path, media_type="application/yaml", filename=path.name)
    return _File(
        download.file,
        headers={"ETag": f'"{download.sha256}"'},
        media_type=_MEDIA_TYPES.get(variant.format, "application/octet-stream"),
        filename=download.file.name,
    )


def changes_since(shop: Shop, actor: Actor, order: OrderRecord, since: str) -> Response:
    if waiting := _waiting(actor, order):
        return waiting
    file, checksum = shop.downloads.changes(shop.purchases.changes_since(actor, order, since))
    headers = {"ETag": f'"{checksum}"'}
    return _File(file, headers=headers, media_type=_MEDIA_TYPES["parquet"], filename=file.name)


def _waiting(actor: Actor, order: OrderRow) -> Response | None:
    if not (wait := seconds_to_wait(actor, order)):
        return None
    response = as_json({"ready": ready_at(order).isoformat()}, 202)
    response.headers["Retry-After"] = str(wait)
    return response


def of_version(request: Request, response: Response, order: OrderRow) -> Response:
    """It names the address that will always give these bytes, and is 304 if the caller has them."""
    tag, held = response.headers.get("ETag"), request.headers.get("If-None-Match", "")
    if tag and tag in (one.strip().removeprefix("W/") for one in held.split(",")):
        response = Response(status_code=304, headers={"ETag": tag})
    query = request.url.remove_query_params("version").query
    part = request.url.path.rpartition("/")[2]
    response.headers["Content-Location"] = f"{API}/orders/{order.id}/{part}?{query}".rstrip("?")
    return response


def link_expiry() -> datetime:
    return datetime.now(UTC).replace(microsecond=0) + LINK_LIFETIME


def link(request: Request, to: Actor, order: OrderRow, part: Part, variant: Variant) -> str:
    """A path and its query."""
    content = [to.account.id, to.token, order.id, part, astuple(variant), link_expiry().timestamp()]
    name = variant.file_name(order) + ".contract.yaml" * (part == "contract")
    return f"/files/{name}?signature={shop_of(request).signer.seal('link', content)}"


def links(request: Request, to: Actor, order: OrderRow, variant: Variant) -> dict[str, str]:
    parts: tuple[Part, ...] = ("file", "contract")
    found = {p: base_url(request) + link(request, to, order, p, variant) for p in parts}
    return {"expires": link_expiry().isoformat()} | {str(part): url for part, url in found.items()}


@router.api_route("/files/{name}", methods=["GET", "HEAD"])
def linked_file(request: Request, shop: TheShop, signature: str = "") -> Response:
    ended = NyopError(
        "This link has expired or is not valid. Get a new one.", code="bad_link", public=True
    )
    if (content := shop.signer.open("link", signature)) is None:
        identify(request, None)
        raise ended
    buyer, token, name, part, variant, expires = content
    shop.account_rate.count(str(buyer))
    actor = shop.access.link_holder(token)
    if actor is None or datetime.now(UTC).timestamp() > expires:
        raise ended
    order = shop.purchases.get(actor, name)
    if part == "shared":
        return _File(shared_file(shop.downloads, order).path, media_type=_MEDIA_TYPES["parquet"])
    if part in CHANGE_PARTS:
        before = [one for one in shop.purchases.chain(order)[0] if one.number < order.number][-1]
        file = version_changes(shop.downloads, shop.ledger, before, order).files[part]
        return _File(file.path, media_type=_MEDIA_TYPES["parquet"])
    return answer(shop, actor, order, Variant(*variant), is_contract=part == "contract")
