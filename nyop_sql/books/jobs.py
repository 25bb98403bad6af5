"""Work that is due. A worker claims a job for a while, and loses it if it stays away longer."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from nyop_sql.books.database import Connection
from nyop_sql.support.times import timestamp


@dataclass(frozen=True)
class Job:
    number: int
    kind: str
    payload: dict[str, Any]
    attempt: int
    """It names the claim: a later one has a higher number."""


def add(con: Connection, kind: str, cause: str, payload: Mapping[str, Any], due: datetime) -> bool:
    """One job for each cause, however often it is asked for. Returns whether it is new."""
    sql = "INSERT OR IGNORE INTO jobs (kind, cause, payload, due) VALUES (?, ?, ?, ?)"
    return bool(con.execute(sql, (kind, cause, json.dumps(payload), timestamp(due))).rowcount)


def exists(con: Connection, kind: str, cause: str) -> bool:
    sql = "SELECT 1 FROM jobs WHERE kind = ? AND cause = ?"
    return con.execute(sql, (kind, cause)).fetchone() is not None


def forget_finished(con: Connection, kind: str) -> None:
    """Only for a kind whose causes never come again."""
    con.execute("DELETE FROM jobs WHERE kind = ? AND finished IS NOT NULL", (kind,))


def claim(con: Connection, kinds: Collection[str], now: datetime, lease: timedelta) -> Job | None:
    """The job that has been due longest. It is due again when the lease ends."""
    row = con.execute(
        "SELECT number, kind, payload, attempts FROM jobs WHERE finished IS NULL AND due <= ? "
        "AND kind IN (SELECT value FROM json_each(?)) ORDER BY due LIMIT 1",
        (timestamp(now), json.dumps(list(kinds))),
    ).fetchone()
    if row is None:
        return None
    job = Job(row[0], row[1], json.loads(row[2]), row[3] + 1)
    values = job.attempt, timestamp(now + lease), job.number
    con.execute("UPDATE jobs SET attempts = ?, due = ? WHERE number = ?", values)
    return job


def finish(con: Connection, job: Job) -> bool:
    """False if the claim is lost. Work that must happen once commits together with this."""
    return _update(con, job, "finished = ?, error = NULL, payload = '{}'", timestamp())


def postpone(con: Connection, job: Job, until: datetime, error: str) -> bool:
    return _update(con, job, "due = ?, error = ?", timestamp(until), error)


def _update(con: Connection, job: Job, changes: str, *values: str) -> bool:
    claimed = "(number, kind, attempts) = (?, ?, ?) AND finished IS NULL"
    sql = f"UPDATE jobs SET {changes} WHERE {claimed}"
    return bool(con.execute(sql, (*values, job.number, job.kind, job.attempt)).rowcount)
