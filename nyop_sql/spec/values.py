"""Amounts, shares, durations and times, as people type them."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from uuid import UUID
from zoneinfo import available_timezones

from nyop_sql.errors import InputError, resolve
from nyop_sql.support.times import SECOND

MAX_CENTS = 10**17

_MAX_NAME_LENGTH = 1000
_CURRENCY_MARK = r"(?:[$€£¥₹]|[A-Z]{3}|(?i:usd|eur|gbp|chf|us\$))"
_UNITS = {
    1: "us µs microsecond",
    1000: "ms millisecond",
    SECOND: "s sec second",
    60 * SECOND: "m min minute",
    3600 * SECOND: "h hr hour",
    86_400 * SECOND: "d day",
    7 * 86_400 * SECOND: "w wk week",
    30 * 86_400 * SECOND: "mo month",
    365 * 86_400 * SECOND: "y yr year",
}
_MICROS_BY_UNIT = {name: micros for micros, names in _UNITS.items() for name in names.split()}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MAX_DURATION = 1000 * _MICROS_BY_UNIT["year"]
_DURATION_PART = r"(\d+(?:\.\d+)?|\.\d+)\s*([a-zµ]+)"


def parse_number(value: object, what: str) -> Fraction:
    """A number of 0 or more, exactly as it was written: 0.1 is one tenth.

    >>> parse_number("80%", "floor"), parse_number(0.35, "weight"), parse_number("1/3", "weight")
    (Fraction(4, 5), Fraction(7, 20), Fraction(1, 3))
    """
    text = str(value).strip()
    if re.fullmatch(r"\d+,(\d{1,2}|\d{4,})\s*%?|0,\d+", text):
        text = text.replace(",", ".")
    numerator, slash, denominator = text.removesuffix("%").partition("/")
    try:
        number = _exact(numerator) / (_exact(denominator) if slash else 1)
    except InvalidOperation, ValueError, ZeroDivisionError:
        raise InputError(f"{what} must be a number such as 0.5, not {text!r}.") from None
    if number < 0:
        raise InputError(f"{what} can't be negative, but is {text}. Use 0 or more.")
    return number / 100 if text.endswith("%") else number


def _exact(text: str) -> Fraction:
    number = Decimal(text.strip())
    # A huge exponent, or very many digits, would take minutes to expand.
    if not number.is_finite() or len(text) > 200 or abs(number.adjusted()) > 100:
        raise ValueError(text)
    return Fraction(number)


def parse_cents(value: object, what: str) -> int:
    """An amount of money in cents.

    >>> parse_cents("$1,000", "bid"), parse_cents("1.200,50 €", "ask"), parse_cents(9.9, "bid")
    (100000, 120050, 990)
    """
    # Sums of floats, such as 0.1 + 0.2, carry dust far below a cent.
    typed = repr(round(float(value), 8)) if isinstance(value, float) else str(value)
    text = re.sub(rf"^(-?){_CURRENCY_MARK}|{_CURRENCY_MARK}$", r"\1", typed.strip()).strip()
    text = re.sub(r"(?<=\d)[\s'\u2019_](?=\d{3})", "", text)
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise InputError(
            f"{what} {typed!r} is ambiguous: the dot may mark thousands or decimals. "
            f"Write {text.replace('.', '')} or {text[:-1]}."
        )
    if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"-?(\d+|\d{1,3}(\.\d{3})+),\d{1,2}|-?\d{1,3}(\.\d{3}){2,}", text):
        text = text.replace(".", "").replace(",", ".")
    try:
        cents = _exact(text) * 100
    except InvalidOperation, ValueError:
        raise InputError(
            f"{what} must be an amount such as 1000 or 999.50, not {typed!r}."
        ) from None
    if cents < 0:
        raise InputError(f"{what} can't be negative, but is {typed}. Use 0 or more.")
    if cents.denominator != 1:
        raise InputError(f"{what} {typed} has a fraction of a cent. Use at most two decimals.")
    if cents > MAX_CENTS:
        raise InputError(f"{what} {typed} is past the limit. Use at most {MAX_CENTS // 100:,}.")
    return int(cents)


def parse_duration(value: object, what: str) -> int:
    """A length of time in microseconds. A month is 30 days and a year 365.

    >>> {parse_duration(text, "volatility") for text in ("24h", "1 day", "PT24H", "23h 60min")}
    {86400000000}
    """
    if isinstance(value, timedelta):
        value = f"{value // timedelta(microseconds=1)}us"
    text = str(value).strip().lower()
    if iso := re.fullmatch(r"p([\d.ymwd]*)(?:t([\d.hms]+))?", text):
        text = iso[1].replace("m", "mo") + (iso[2] or "")
    elif clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", text):
        text = f"{clock[1]}h {clock[2]}m {clock[3] or 0}s"
    text = re.sub(r"(?<=\d),(?=\d{1,2}(?!\d))", ".", text)
    parts = [
        (Fraction(count), _MICROS_BY_UNIT.get(unit) or _MICROS_BY_UNIT.get(unit.removesuffix("s")))
        for count, unit in re.findall(_DURATION_PART, text)
    ]
    rest = re.sub(rf"{_DURATION_PART}|,\s|\band\b|\s", "", text)
    if not parts or rest or not all(micros for _, micros in parts):
        raise InputError(
            f'{what} must be a duration such as "24h", "1 day" or "PT24H", not {value!r}.'
        )
    total = round(sum(count * (micros or 0) for count, micros in parts))
    if total > _MAX_DURATION:
        raise InputError(f"{what} {value!r} is past the limit. Use at most 1000 years.")
    return total


def parse_time(value: object, what: str) -> datetime:
    """A date or time, with or without an offset.

    >>> {parse_time(text, "now").month for text in ("7.5.2024", "7 May 2024", "5/17/2024 9:30")}
    {5}
    """
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    text = re.sub(r"\s*(UTC|GMT|Z)$", "+00:00", str(value).strip().upper())
    text = re.sub(r"(?<=[ T])(?=\d:)", "0", _with_iso_date(text, what))
    text = re.sub(r"(?<=:\d\d)\s+(?=[+-]\d)", "", text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{what} must be a time such as 2024-05-07T17:00 or 2024-05-07T17:00+02:00, "
            f"not {value!r}."
        ) from None


def _with_iso_date(text: str, what: str) -> str:
    spellings = (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<day>\d\d?)[-. ]+(?P<month>[A-Z]{3})[A-Z]*[-., ]+(?P<year>\d{4})",
        r"(?P<month>[A-Z]{3})[A-Z]*[. ]+(?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<day>\d\d?)(?P<either_order>[-/])(?P<month>\d\d?)[-/](?P<year>\d{4})",
    )
    found = next(filter(None, (re.match(spelling, text) for spelling in spellings)), None)
    if found is None or not (found["month"].isdigit() or found["month"] in _MONTHS):
        return text
    day = int(found["day"])
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    if "either_order" in found.groupdict() and month > 12:
        day, month = month, day
    elif "either_order" in found.groupdict() and month != day <= 12:
        raise InputError(
            f"{what} {text!r} is ambiguous, as the day or the month may come first. "
            f"Write {found['year']}-{month:02}-{day:02} or {found['year']}-{day:02}-{month:02}."
        )
    return f"{found['year']}-{month:02}-{day:02}{text[found.end() :].removeprefix(',')}"


def parse_zone(name: str) -> str:
    """The IANA name of a time zone."""
    if name.strip().upper() in ("UTC", "Z", "GMT", "ETC/UTC"):
        return "UTC"
    return resolve("time zone", name, sorted(available_timezones() - {"localtime"}))


def parse_name(text: object, option: str) -> str:
    """A buyer's name or an idempotency key."""
    name = str(text).strip() if isinstance(text, str | int | UUID) else ""
    is_text = name.encode(errors="replace").decode() == name and "\0" not in name
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not is_text:
        raise InputError(
            f"{option} must be text of 1 to {_MAX_NAME_LENGTH:,} characters.", public=True
        )
    return name


def parse_group(text: object) -> str:
    """A group of buyers is the same in any letter case."""
    name = " ".join(str(text).casefold().split())
    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        raise InputError(f"{str(text)[:100]!r} can't name a group. Use a word such as students.")
    return name
