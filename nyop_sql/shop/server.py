"""Starting the shop: its socket, its data, its workers and its log."""

import json
import logging
import logging.config
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from nyop_sql.errors import InputError, NyopError
from nyop_sql.providers.prepare import prepare
from nyop_sql.service.actors import OPERATOR
from nyop_sql.service.markets import Markets
from nyop_sql.shop.settings import ShopSettings, log
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.app import build_app

_SETTINGS_VARIABLE = "_NYOP_SHOP_SETTINGS"
_LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "loggers": {
        "nyop_sql": {"handlers": ["stderr"], "level": "INFO", "propagate": False},
        "uvicorn": {"handlers": ["stderr"], "level": "WARNING", "propagate": False},
    },
}


def serve(
    settings: ShopSettings, host: str, port: int, workers: int, announce: Callable[[str], None]
) -> None:
    """Runs until it is stopped. `announce` gets the address once requests can be sent."""
    logging.config.dictConfig(_LOGGING)
    with _bound(host, port) as listener:
        address = f"[{host}]" if ":" in host else host
        settings = replace(settings, listening_url=f"http://{address}:{listener.getsockname()[1]}")
        shop = Shop(settings)
        _prepare(shop)
        os.environ[_SETTINGS_VARIABLE] = json.dumps(asdict(settings))
        config = uvicorn.Config(
            build_app(shop) if workers == 1 else f"{__name__}:worker_app",
            factory=workers > 1,
            workers=workers,
            log_config=_LOGGING,
            access_log=False,  # It would hold the signatures of links.
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=30,
            timeout_worker_healthcheck=60,
        )
        listener.listen(config.backlog)
        announce(settings.own_url)
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            del shop  # The workers open their own.
            Multiprocess(config, [listener]).run()


def worker_app() -> FastAPI:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    return build_app(Shop(ShopSettings(**json.loads(os.environ[_SETTINGS_VARIABLE]))))


def _stop_with_parent() -> None:
    """Or after `kill -9` the workers would keep the port."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)


def _bound(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # With its protocol named, asyncio turns off the delay of small answers.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name != "nt":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise NyopError(
            f"Can't listen on {host}, port {port}: {error.strerror}. Use another --host or --port."
        ) from None
    return listener


def _prepare(shop: Shop) -> None:
    for file in shop.markets.all():
        with suppress(NyopError):  # It is in the log, and the other markets open without it.
            market = file.market
            with file.guarded():
                prepare(market, partly=True)
            shop.listing(file.name, OPERATOR)
            log.info("The market %s is open.", file.name)
            if paper := [
                name for name, one in market.providers.items() if not one.spec.rules.prices_by_share
            ]:
                log.warning(
                    "In %s, the paper's rules are in force for %s: several cheap orders can add up "
                    'to more than their price. Set rules = "safe".',
                    file.name,
                    ", ".join(paper),
                )


def checked_folder(given: Path) -> Path:
    folder = given.expanduser().absolute()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds your market files.")
    if not Markets(folder).all():
        raise InputError(
            f"There is no market file in {folder}. Make one with "
            "`nyop-sql init FILE`, or try `nyop-sql serve --example weather-market`."
        )
    return folder
