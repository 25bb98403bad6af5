"""A contract as the bytes that are signed: RFC 8785's JSON, however its YAML is written."""

import json
import math
from decimal import Decimal


def canonical(value: object) -> bytes:
    """Raises `TypeError` for what JSON can't hold.

    >>> canonical({"b": [30.0, 1e-7, None], "a": "é"}).decode()
    '{"a":"é","b":[30,1e-7,null]}'
    """
    return _text(value).encode(errors="surrogatepass")


def _text(value: object) -> str:
    match value:
        case dict():
            names = sorted(value, key=lambda name: str.encode(name, "utf-16-be", "surrogatepass"))
            return "{" + ",".join(f"{_text(name)}:{_text(value[name])}" for name in names) + "}"
        case list():
            return "[" + ",".join(map(_text, value)) + "]"
        case float() if math.isfinite(value):
            return _number(value)
        # The standard would round integers above 2**53, and so leave their last digits unsigned.
        case str() | int() | float() | None:
            return json.dumps(value, ensure_ascii=False)
    raise TypeError(f"JSON has no {type(value).__name__}")


def _number(value: float) -> str:
    """As ECMAScript writes it."""
    if not value:
        return "0"
    shortest = Decimal(repr(value))
    if 1e-6 <= abs(value) < 1e21:
        whole, _, fraction = f"{shortest:f}".partition(".")
        return f"{whole}.{fraction}".rstrip("0").rstrip(".")
    return f"{shortest:e}"
