"""Proposes what the shop shows of a market: its title, its seller, and what the seller can add."""

import re
from collections.abc import Iterator, Sequence

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.comments import comment
from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.times import Pace
from nyop_sql.sources.notes import toml_key, toml_text, toml_value
from nyop_sql.support.times import SECOND

_HOUR = 3_600 * SECOND
_PACES = {
    "hourly": (1, 1),
    "daily": (23, 25),
    "weekly": (167, 169),
    "monthly": (27 * 24, 32 * 24),
    "quarterly": (88 * 24, 93 * 24),
    "yearly": (364 * 24, 367 * 24),
}
"""The least and the most hours between two rows."""
_FILLERS = re.compile(
    r"data(set)?|export|dump|extract|out(put)?|final|latest|new|copy|file|part|table|tbl|fact|dim"
    r"|csv|json|(hour|day|week|month)s?|\d+|[a-z]"
)
_UNNAMED = re.compile(r"column_\d+|[\d\W_]+")
_MOST_WORDS = 6
_MOST_NAMED_COLUMNS = 3
_MOST_DESCRIBED = 30
_SAMPLE_ROWS = 5
_SAMPLE_SHARE = 100


class Listing:
    def __init__(self, draft: Draft, values: Sequence[str], pace: Pace | None) -> None:
        """`values` are the columns on sale. `pace` is given if its time tells records apart."""
        self._draft, self._values, self._pace = draft, values, pace
        written = f"{draft.settings['path']} {draft.settings.get('table', '')}"
        spelled = {word.casefold(): word for word in re.findall(r"[^\W_]+", written)}
        self._subject = [
            word
            for part in draft.table.name.split("_")
            for word in _words(spelled.get(part, part))
            if not _FILLERS.fullmatch(word.lower()) and word.lower() not in _PACES
        ][:_MOST_WORDS]

    @property
    def provider(self) -> str:
        words = " ".join(map(_capital, self._subject[:2]))
        return f"{words} Data" if words else "Data Shop"

    @property
    def title(self) -> str:
        """Such as "Daily prices by ticker"."""
        interval = (self._pace and self._pace.interval) or 0
        pace = [word for word, (low, high) in _PACES.items() if low <= interval / _HOUR <= high]
        subject = " ".join(self._subject) or _series(self._values) or "data"
        own = naming.row_names(self._draft.table.name, last_word=True)
        labels = [naming.subject(name) for name in self._labels if not _UNNAMED.fullmatch(name)]
        by = _series([name for name in labels if name not in {"", "file", *own}])
        return _capital(" ".join([*pace, subject, *(["by", by] if by else [])]))

    @property
    def _labels(self) -> list[str]:
        """The key's columns that say what a record is of, and not when."""
        draft = self._draft
        parts = {part for parts in draft.settings.get("times", {}).values() for part in parts}
        return [
            name
            for name in draft.key.columns
            if name not in parts and not draft.survey.columns[name].tells_time
        ]

    def market_lines(self) -> Iterator[str]:
        yield from comment("What the shop's catalogue shows, and what its search finds.")
        yield f"title = {toml_text(self.title)}"
        yield '# description = "What the rows are, where they come from, and when they change."'
        yield from comment("The licence that buyers accept.")
        yield '# terms = "For your own use. No resale."'

    def provider_lines(self) -> Iterator[str]:
        yield from comment("Rows that anyone may see for free, the same ones for all.")
        yield f"# sample = {max(1, min(_SAMPLE_ROWS, self._draft.rows // _SAMPLE_SHARE))}"
        if scopes := self._labels:
            yield from comment(
                "The columns by which buyers may pick records, and pay less. Without this line, "
                "they are the key's, but for dates and times. [] allows none."
            )
            yield f"# scopes = {toml_value(scopes)}"


def meaning_lines(columns: Sequence[str], provider: str) -> Iterator[str]:
    yield f"[{provider}.describe]"
    yield from comment("What each column means, with its unit. The shop shows it beside the name.")
    yield from (f'# {toml_key(name)} = ""' for name in columns[:_MOST_DESCRIBED])


def _words(name: str) -> list[str]:
    """Short words in capitals stay so, as they are likely to be acronyms.

    >>> _words("ERCOT_LoadForecast"), _words("TEMPERATURE")
    (['ERCOT', 'load', 'forecast'], ['temperature'])
    """
    words = naming.spoken(name).split()
    return [w.upper() if len(w) <= 5 and w.upper() in name else w for w in words]


def _series(columns: Sequence[str]) -> str:
    """Empty where they are too many for a title, or have no names.

    >>> _series(["Open", "Close", "trade_count"])
    'open, close and trade count'
    """
    if len(columns) > _MOST_NAMED_COLUMNS or any(map(_UNNAMED.fullmatch, columns)):
        return ""
    names = [" ".join(_words(name)) for name in columns]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
