"""The options that make times of columns which are read as numbers or text."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from nyop_sql.sources.cells.number_forms import value_of
from nyop_sql.sources.cells.time_formats import is_period
from nyop_sql.sources.option_values import COUNTED_TIMES

TIME_NAME = re.compile(
    r"(?i:date|datum|time|zeit|updated|created|modified|epoch|yyyy|(^|_)(day|ts|dt|t)$|_at$)"
    r"|[a-z]At$"
)
_MONTH_NAME = re.compile(r"(?i)month|monat|period")
_YEAR, _MONTH, _DAY = r"(?:1[89]|20)\d\d", r"(?:0[1-9]|1[0-2])", r"[0-3]\d"
_COMPACT_DATE = re.compile(rf"{_YEAR}{_MONTH}{_DAY}(\d\d){{0,3}}")
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTHS = {
    rf"{_YEAR}([-/M]|-M|){_MONTH}": r"%Y\1%m",
    rf"{_MONTH}([/.-]){_YEAR}": r"%m\1%Y",
    rf"(?i:{_MONTH_NAMES})([- ]){_YEAR}": r"%b\1%Y",
    rf"(?i:{_MONTH_NAMES})[a-z]+([- ]){_YEAR}|May( ){_YEAR}": r"%B\1\2%Y",
    rf"{_YEAR}([- ])(?i:{_MONTH_NAMES})": r"%Y\1%b",
}
_SHORT_MONTH = re.compile(rf"(?i:{_MONTH_NAMES})-\d\d")
_COMPACT_TIME = re.compile(
    rf"{_YEAR}(-?)[01]\d\1{_DAY}([-T:_ .])[0-2]\d(?:([-:._]?)([0-5]\d)(\3[0-5]\d)?)?(Z?)"
)
_DATED_NAME = re.compile(rf"([^%]*?){_YEAR}([-_./]?){_MONTH}\2{_DAY}([^%]*)")


class Hint(NamedTuple):
    meaning: str
    settings: dict[str, Any]


def time_hint(name: str, texts: Sequence[str], *, is_file_name: bool = False) -> Hint | None:
    """What a column with these examples, its least and greatest among them, is likely to hold."""

    def hint(meaning: str, type_name: str, pattern: str | None = None) -> Hint:
        return Hint(
            meaning, {**({"date_format": pattern} if pattern else {}), "types": {name: type_name}}
        )

    if all(map(is_period, texts)):
        return Hint("periods", {"times": {f"{name}_start": [name]}})
    if len(patterns := set(map(_compact_pattern, texts))) == 1 and None not in patterns:
        return hint("times", "timestamp", patterns.pop())
    # In a file without names, bars of whole minutes start with their time.
    are_bars = name == "column_1" and all(_is_minute(text) for text in texts)
    is_named = is_file_name or are_bars or TIME_NAME.search(name)
    for spelling, pattern in _MONTHS.items():
        months = {
            match and match.expand(pattern) for match in (re.fullmatch(spelling, t) for t in texts)
        }
        if len(months) == 1 and None not in months and (is_named or _MONTH_NAME.search(name)):
            return hint("months", "date", months.pop())
    # As a spreadsheet saves a month. Under another name, Jan-25 may well be a day.
    if _MONTH_NAME.search(name) and all(map(_SHORT_MONTH.fullmatch, texts)):
        return hint("months", "date", "%b-%y")
    if not is_named:
        return None
    if all(map(_COMPACT_DATE.fullmatch, texts)):
        return hint("dates", "date" if len(texts[0]) == 8 else "timestamp")
    if is_file_name:
        dated = map(_DATED_NAME.fullmatch, texts)
        patterns = {match and match.expand(r"\1%Y\2%m\2%d\3") for match in dated}
        if len(patterns) > 1 or None in patterns:
            return None
        return hint("dates", "date", None if patterns == {"%Y-%m-%d"} else patterns.pop())
    values = [value_of(text, ".") or value_of(text, ",") or 0 for text in texts]
    for unit, (meaning, low, high) in COUNTED_TIMES.items():
        if low <= min(values) and max(values) <= high:
            is_day = unit == "excel" and all(text.isdigit() for text in texts)
            return hint(
                meaning, "date" if is_day else "timestamp" + "_ns" * (unit == "unix_ns"), unit
            )
    return None


def _is_minute(count: str) -> bool:
    """Whether it is a whole minute, as seconds or a finer unit since 1970."""
    digits = re.fullmatch(r"(1\d{9})(000){0,3}", count)
    return digits is not None and int(digits[1]) % 60 == 0


def _compact_pattern(text: str) -> str | None:
    """
    >>> _compact_pattern("20190304:0010")
    '%Y%m%d:%H%M'
    """
    if not (time := _COMPACT_TIME.fullmatch(text)):
        return None
    dash, gap, colon, minutes, seconds, zone = time.groups()
    clock = (colon or "").join(["%H", *["%M"] * bool(minutes), *["%S"] * bool(seconds)])
    return f"%Y{dash}%m{dash}%d{gap}{clock}{zone}"
