"""The checksums of the files that a shop has served, where a contract is fetched by itself.

The same cells can become other bytes, as after an upgrade of a library. A contract therefore
vouches for the earlier files too.
"""

from nyop_sql.books import events
from nyop_sql.books.database import Connection, Ledger

_CHECKSUMS = """
    SELECT json_extract(facts, '$.sha256') FROM events WHERE kind = 'file_served'
    AND json_extract(facts, '$.order') = ? AND json_extract(facts, '$.file') = ? ORDER BY number
"""


def record_served(ledger: Ledger, order: int, file: str, checksum: str) -> list[str]:
    """Returns the other checksums that this file of the order has had."""

    def known(con: Connection) -> list[str]:
        return [found for (found,) in con.execute(_CHECKSUMS, (order, file))]

    with ledger.reading() as con:
        checksums = known(con)
    if checksum not in checksums:
        with ledger.writing() as con:
            if checksum not in (checksums := known(con)):
                events.record(con, "file_served", "shop", order=order, file=file, sha256=checksum)
    return [other for other in checksums if other != checksum]
