"""What the long lists share: their search form, their pages' addresses, and their CSV files."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Annotated
from urllib.parse import urlencode

from fastapi import Depends, Query, Response

from nyop_sql.books.periods import Period
from nyop_sql.service.actors import Actor
from nyop_sql.shop.web.notices import DetourError
from nyop_sql.shop.web.sessions import Visit, sign_in_address

_WOULD_RUN = re.compile(r"\s*[=+\-@]|[\t\r]")


@dataclass(frozen=True)
class Filter:
    search: str
    since: str
    until: str
    currency: str
    page: int

    @property
    def period(self) -> Period:
        return Period.of(self.since.strip() or None, self.until.strip() or None)

    @property
    def is_set(self) -> bool:
        return bool(self.query())

    def query(self, **changes: object) -> str:
        """With its question mark. It leads to the first page, unless `changes` name another."""
        own = {"search": self.search, "from": self.since, "to": self.until}
        fields = {**own, "currency": self.currency, **changes}
        return f"?{urlencode({name: text for name, text in fields.items() if text})}".rstrip("?")

    def usual_periods(self) -> list[tuple[str, str, bool]]:
        """Each one's name and query, and whether it is the one that is shown."""
        today = datetime.now(UTC).date()
        month, year, day = today.replace(day=1), date(today.year, 1, 1), timedelta(days=1)
        spans = {
            "All time": ("", ""),
            "This month": (str(month), ""),
            "Last month": (str((month - day).replace(day=1)), str(month - day)),
            "This year": (str(year), str(year.replace(month=12, day=31))),
            "Last year": (str(year.replace(year=year.year - 1)), str(year - day)),
        }
        own = self.since, self.until
        return [
            (name, self.query(**{"from": since, "to": until}), (since, until) == own)
            for name, (since, until) in spans.items()
        ]


def _filter(
    search: str = "",
    since: Annotated[str, Query(alias="from")] = "",
    until: Annotated[str, Query(alias="to")] = "",
    currency: str = "",
    page: int = 1,
) -> Filter:
    return Filter(search.strip(), since, until, currency, page)


Filtered = Annotated[Filter, Depends(_filter)]


def downloader(visit: Visit, path: str, wanted: Filter) -> Actor:
    """Signing in leads to the list at `path`. Its file would leave the browser on the form."""
    if visit.customer is None:
        raise DetourError(sign_in_address(path + wanted.query()))
    return visit.customer


def csv_file(name: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    """No text in it runs as a formula, and its byte order mark tells Excel that it is UTF-8."""
    stream = io.StringIO()
    writer = csv.writer(stream, quoting=csv.QUOTE_STRINGS)
    writer.writerow(headers)
    writer.writerows(map(_cell, row) for row in rows)
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(stream.getvalue().encode("utf-8-sig"), 200, disposition, "text/csv")


def _cell(value: object) -> object:
    """
    >>> _cell("=1+1"), _cell(-1.5)
    ("'=1+1", -1.5)
    """
    if isinstance(value, datetime):  # Spreadsheets don't read an offset.
        return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
    return f"'{value}" if isinstance(value, str) and _WOULD_RUN.match(value) else value
