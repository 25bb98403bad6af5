"""The usual ways to write a date or a time, as strptime patterns."""

import re
from functools import lru_cache

from nyop_sql.sources.zones import REPEATED, zones_with

DAY_FIRST, MONTH_FIRST, YEAR_FIRST, NAMED = "day", "month", "year", "named"

_MONTHS = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAYS = "(?:mon|fri|sun)(?:day)?|tue(?:sday)?|wed(?:nesday)?|thu(?:rsday)?|sat(?:urday)?"
WORDS = f"{_MONTHS}|{_WEEKDAYS}|am|pm|utc|gmt"
ODD_SPACES = "[\xa0\u2009\u202f]"
"""Web pages have them, and browsers, Java and macOS write one before AM and PM."""
UTC_NAMES = r"(?i) ?\(?(z|utc|gmt)\)?$"
PERIOD_END = (
    "(?: +(?:-|to|bis|/) +| *[\u2013\u2014] *).*$"
    r"|/(?:\d{4}-|P|\d\d:).*$|(:\d\d)-(?:\d\d?:\d\d(?::\d\d)?(?: .*)?|\d+[./-]\d+[./-].*)$"
)
"""What follows the start of a period. The group is still part of the start."""
QUARTER = r"^(\d{4})[-/ ]?Q([1-4])$"
WEEK = r"^(\d{4})-?W(0[1-9]|[1-4]\d|5[0-3])$"

_FLAGS = re.ASCII | re.IGNORECASE
_CLOCK = re.compile(
    r"(?P<gap>T|,? +)\d\d?:\d\d(?P<seconds>:\d\d(?:(?P<mark>[.,])(?P<fraction>\d{1,9}))?)?"
    r"(?P<half> ?[ap]m)?(?P<zone> ?(?:z|[-+]\d\d(?::?\d\d)?)"
    r"| ?\(?(?:(?:utc|gmt)(?:[-+]\d\d?(?::?\d\d)?)?|(?P<label>(?-i:[A-Z]{2,5})))\)?)?$",
    _FLAGS,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})", _FLAGS)
_NAMED = re.compile(
    rf"(?:(?P<weekday>{_WEEKDAYS})(?P<comma>,? ))?"
    rf"(?:\d\d?(?P<a>[- /]|\. |)(?P<month>{_MONTHS})(?P<b>[- /]|, |)"
    rf"|(?P<lead>{_MONTHS})(?P<c>[- ]|\. )\d\d?(?P<d>[- ]|, ))(?P<year>\d{{4}}|\d\d)",
    _FLAGS,
)


@lru_cache(maxsize=4096)
def formats_of(text: str) -> dict[str, str]:
    """For each order of day, month and year that `text` may have, its pattern.

    Only the spelling is judged, not whether such a day exists.

    >>> formats_of("1/2/2024 10:30")
    {'day': '%d/%m/%Y %H:%M', 'month': '%m/%d/%Y %H:%M'}
    """
    text = re.sub(ODD_SPACES, " ", text)
    clock = _CLOCK.search(text)
    if clock and clock["label"] not in (None, REPEATED) and not zones_with(clock["label"]):
        return {}
    dates = _date_formats(text[: clock.start()] if clock else text)
    return {order: date + (_clock_format(clock) if clock else "") for order, date in dates.items()}


def zone_label(text: str) -> str | None:
    """The letters after a date and time, such as CEST, whether or not they are a known zone's."""
    clock = _CLOCK.search(text)
    if clock is None or not _date_formats(text[: clock.start()]):
        return None
    return clock["label"] or ("GMT" if text.rstrip(")").endswith("GMT") else None)


def is_period(text: str) -> bool:
    """
    >>> is_period("13.01.2025 23:00 - 14.01.2025 00:00"), is_period("2025-01-13 - cancelled")
    (True, False)
    """
    if re.match(QUARTER, text) or re.match(WEEK, text):
        return True
    end = re.search(PERIOD_END, text)
    start = re.sub(PERIOD_END, r"\1", text)
    return bool(end and formats_of(start) and re.search(r"\d[-:./]\d|\d{4}|/P", end[0]))


def _date_formats(text: str) -> dict[str, str]:
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, middle, last = numeric.groups()
        if len(first) == 4 and len(last) <= 2:
            # 2024.1.2 is more likely a version.
            is_version = mark == "." and len(middle + last) < 4
            return {} if is_version else {YEAR_FIRST: mark.join(("%Y", "%m", "%d"))}
        is_short = len(last) == 2
        if (
            len(first) > 2
            or len(last) not in (2, 4)
            or (is_short and mark != "/" and len(text) < 8)
        ):
            return {}
        year = "%y" if is_short else "%Y"
        formats = {DAY_FIRST: mark.join(("%d", "%m", year))}
        if mark != "." or not is_short:
            formats[MONTH_FIRST] = mark.join(("%m", "%d", year))
        if mark == "-" and is_short:
            formats[YEAR_FIRST] = "%y-%m-%d"
        return formats
    named = _NAMED.fullmatch(text)
    if named is None:
        return {}
    month = "%b" if len(named["month"] or named["lead"]) == 3 else "%B"
    year = "%Y" if len(named["year"]) == 4 else "%y"
    weekday = named["weekday"] or ""
    prefix = weekday and ("%a" if len(weekday) == 3 else "%A") + named["comma"]
    if named["lead"]:
        return {NAMED: f"{prefix}{month}{named['c']}%d{named['d']}{year}"}
    return {NAMED: f"{prefix}%d{named['a']}{month}{named['b']}{year}"}


def _clock_format(clock: re.Match[str]) -> str:
    pattern = clock["gap"] + ("%I:%M" if clock["half"] else "%H:%M")
    if clock["seconds"]:
        pattern += ":%S"
    if clock["fraction"]:
        pattern += clock["mark"] + ("%f" if len(clock["fraction"]) <= 6 else "%n")
    if clock["half"]:
        pattern += clock["half"][:-2] + "%p"
    if clock["zone"]:
        pattern += " %z" if re.match(" [-+]", clock["zone"]) else "%z"
    return pattern
