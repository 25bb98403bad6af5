"""Mail waits in the ledger as a job: one for each cause, tried until it is sent."""

import logging
import secrets
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial

from nyop_sql.books import jobs
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.jobs import Job
from nyop_sql.service.mail.sending import Mail, UndeliverableError, send
from nyop_sql.service.worker import run_due
from nyop_sql.spec.shop import ShopFile

_KIND = "mail"


def add(con: Connection, cause: str, mail: Mail) -> None:
    payload = {"name": secrets.token_hex(16), "mail": asdict(mail)}
    jobs.add(con, _KIND, cause, payload, datetime.now(UTC))


def has(con: Connection, cause: str) -> bool:
    return jobs.exists(con, _KIND, cause)


def send_due(ledger: Ledger, shop: ShopFile) -> int:
    return run_due(ledger, {_KIND: partial(_send, ledger, shop)})


def _send(ledger: Ledger, shop: ShopFile, job: Job) -> None:
    try:
        send(Mail(**job.payload["mail"]), job.payload["name"], shop, ledger.state)
    except UndeliverableError as error:
        logging.getLogger("nyop_sql").warning("%s That mail is dropped.", error)
