"""Tables of keys and values, in any letter case, with the nearest key suggested for a typo."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec

from nyop_sql.errors import InputError, unknown

_PLAIN_WORDS = {
    " | null": "",
    "`str`": "text in quotes",
    "`int`": "a whole number",
    "`float`": "a number",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
    "`": "",
    " | ": " or ",
}


def fold(name: str) -> str:
    """The spelling of a key or criterion that the package uses.

    >>> fold(" Response-Time")
    'response_time'
    """
    return "_".join(name.casefold().replace("-", " ").split())


def known_keys(raw: object, known: Iterable[str], where: str, kind: str = "key") -> dict[str, Any]:
    """`raw` with each key in its usual spelling."""
    if not isinstance(raw, Mapping):
        raise InputError(f"{where} must be a table of names and values, not {raw!r}.")
    names = list(known)
    found: dict[str, Any] = {}
    for key, value in raw.items():
        name = fold(str(key))
        if name not in names:
            raise unknown(kind, str(key), names, where)
        if name in found:
            raise InputError(f"{where} has {name!r} twice. Keep one.")
        found[name] = value
    return found


def structured[S: msgspec.Struct](raw: object, shape: type[S], where: str) -> S:
    """`raw` as a `shape`, with the type of each value checked."""
    values = known_keys(raw, shape.__struct_fields__, where)
    try:
        return msgspec.convert(values, shape, strict=False)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$.")
        for technical, plain in _PLAIN_WORDS.items():
            problem = problem.replace(technical, plain)
        raise InputError(
            f"Wrong value for {path.rstrip('`')!r} in {where}: {problem[0].lower()}{problem[1:]}."
        ) from None


def items(given: Sequence[str] | str) -> tuple[str, ...]:
    """A list as it is, or one line of CSV, where quotes let a name hold a comma."""
    if not isinstance(given, str):
        return tuple(map(str, given))
    try:
        items = next(csv.reader([given], skipinitialspace=True), [])
    except csv.Error:
        raise InputError(f"Can't read the list {given[:80]!r}. Separate names by commas.") from None
    return tuple(item for item in items if item.strip())
