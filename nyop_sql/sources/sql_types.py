"""DuckDB's type names, by family."""

import re

TEXT = "VARCHAR"
ZONED = "TIMESTAMP WITH TIME ZONE"
FLOATS = ("FLOAT", "DOUBLE")
NAIVE_TIMES = ("DATE", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS")


def is_integer(name: str) -> bool:
    return re.fullmatch(r"U?((TINY|SMALL|BIG|HUGE)INT|INTEGER)", name) is not None


def decimal_places(name: str) -> int | None:
    sized = re.fullmatch(r"DECIMAL\(\d+, ?(\d+)\)", name)
    return int(sized[1]) if sized else None


def is_number(name: str) -> bool:
    return name in FLOATS or is_integer(name) or decimal_places(name) is not None


def is_time(name: str) -> bool:
    return name == ZONED or name in NAIVE_TIMES


def is_text(name: str) -> bool:
    return name in (TEXT, "UUID") or (name.startswith("ENUM") and not name.endswith("]"))


def common_type(left: str, right: str) -> str | None:
    """A type in which values of both can be compared, whatever the session's time zone.

    >>> common_type("INTEGER", "BIGINT"), common_type("BIGINT", "VARCHAR")
    ('BIGINT', None)
    """
    both = (left, right)
    if left == right:
        return left
    if all(map(is_text, both)):
        return TEXT
    if all(name in NAIVE_TIMES for name in both):
        return "TIMESTAMP_NS" if "TIMESTAMP_NS" in both else "TIMESTAMP"
    if not all(map(is_number, both)):
        return None
    if any(name in FLOATS for name in both):
        return "DOUBLE"
    if all(is_integer(name) and name != "UBIGINT" and "HUGE" not in name for name in both):
        return "BIGINT"
    return f"DECIMAL(38,{max(decimal_places(name) or 0 for name in both)})"
