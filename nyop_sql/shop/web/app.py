"""The one list of routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from anyio import to_thread
from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles

from nyop_sql.errors import NyopError
from nyop_sql.shop.settings import RUNNING_JOBS, WAITING_JOBS
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import (
    account_pages,
    api,
    catalogue,
    confirming,
    files,
    market_pages,
    order_pages,
    payment_pages,
    profile_pages,
    sessions,
    sharing,
    sign_in_links,
)
from nyop_sql.shop.web.access import IsSeller
from nyop_sql.shop.web.failures import failure
from nyop_sql.shop.web.guard import Guard
from nyop_sql.shop.web.rendering import API, as_json
from nyop_sql.support.version import __version__

_PAGES = (
    sessions,
    sign_in_links,
    payment_pages,
    profile_pages,
    catalogue,
    market_pages,
    confirming,
    order_pages,
    account_pages,
)
ROUTERS = [part.router for part in (api, files, sharing, *_PAGES)]
_FREE_THREADS = 40


def build_app(shop: Shop) -> FastAPI:
    app = FastAPI(
        title="nyop-sql shop",
        summary="Name your own price for tabular data. Money is text.",
        version=__version__,
        docs_url=None,  # Both pages load scripts from other hosts.
        redoc_url=None,
        lifespan=_running,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.shop = shop

    @app.get("/health", include_in_schema=False)
    async def health() -> Response:
        return as_json({"status": "ok"})

    @app.get("/status", include_in_schema=False)
    def status(is_seller: IsSeller) -> Response:
        found = shop.status()
        return as_json(found if is_seller else {"ok": found.ok}, 200 if found.ok else 503)

    @app.get(f"{API}/openapi.json", include_in_schema=False)
    async def description() -> Response:
        return as_json(app.openapi())

    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (RequestValidationError, HTTPException, NyopError, OSError, Exception):
        app.add_exception_handler(kind, failure)
    app.add_middleware(Guard)
    return app


@asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[None]:
    # Requests that wait in the queues of sales and files must leave threads for the rest.
    waiting = 2 * (RUNNING_JOBS + WAITING_JOBS)
    to_thread.current_default_thread_limiter().total_tokens = waiting + _FREE_THREADS
    with app.state.shop.working():
        yield
