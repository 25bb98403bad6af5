"""What is wrong in a shop, and since when, so that each spell of it is told once."""

import json
from collections.abc import Collection
from datetime import datetime

from nyop_sql.books.database import Connection
from nyop_sql.support.times import timestamp


def note(con: Connection, names: Collection[str], now: datetime) -> dict[str, datetime]:
    """When each began. All others have ended."""
    sql = "DELETE FROM troubles WHERE name NOT IN (SELECT value FROM json_each(?))"
    con.execute(sql, (json.dumps(list(names)),))
    for name in names:
        con.execute("INSERT OR IGNORE INTO troubles VALUES (?, ?)", (name, timestamp(now)))
    found = con.execute("SELECT name, since FROM troubles")
    return {name: datetime.fromisoformat(since) for name, since in found}
