"""Tuned prices into the market file, which keeps its comments and its layout."""

import codecs
import os
import shutil
from collections.abc import Mapping, MutableMapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.market_file.validate import validate_provider
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext, Provider
from nyop_sql.spec.keys import fold
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.atomic import replacing

_BY_HAND = "Leave out --write, and copy the prices."


def check_writable(market: MarketContext, spec: ProviderSpec) -> Path:
    """The file to write to, if it still has the provider as the market knows it."""
    if market.file is None or market.file.is_relative_to(str(files("nyop_sql"))):
        raise InputError(f"This market has no market file of your own to write to. {_BY_HAND}")
    file = market.file.resolve()
    if not os.access(file, os.W_OK) or not os.access(file.parent, os.W_OK):
        raise InputError(f"{file} or its folder is read-only. {_BY_HAND}")
    if _pricing_in(file, spec.name) != _pricing(spec):
        raise InputError(
            f"{file} doesn't have the prices of {spec.name} that the market was opened with. "
            "Open it again."
        )
    _document(file)
    return file


def write_prices(market: MarketContext, tuned: ProviderSpec) -> Path:
    """The open market sells at the new prices too."""
    provider = market.providers[tuned.name]
    file = check_writable(market, provider.spec)
    document, mark, line_end = _document(file)
    _put_prices(document[_key(document, "providers")][tuned.name], tuned)
    with replacing(file, durable=True) as draft:
        draft.write_bytes(mark + tomlkit.dumps(document).replace("\n", line_end).encode())
        shutil.copymode(file, draft)
        try:
            is_right = _pricing_in(draft, tuned.name) == _pricing(tuned)
        except InputError:
            is_right = False
        if not is_right:
            raise InputError(f"The prices don't fit into the layout of {file}. {_BY_HAND}")
    market.providers[tuned.name] = Provider(tuned, provider.adopted)
    return file


def _pricing(spec: ProviderSpec) -> object:
    # The order of the criteria decides ties.
    return spec.ask, spec.advertised, spec.min_charge, spec.rules, list(spec.criteria.items())


def _pricing_in(file: Path, name: str) -> object:
    entry = read_market_file(file)[1].get(name)
    return entry and _pricing(validate_provider(name, entry))


def _document(file: Path) -> tuple[Any, bytes, str]:
    """Also the file's byte order mark and line ending."""
    content = file.read_bytes()
    try:
        document = tomlkit.parse(content.decode("utf-8-sig").replace("\r\n", "\n"))
    except UnicodeDecodeError, TOMLKitError:
        raise InputError(f"Can't edit {file}. Save it as plain TOML in UTF-8 first.") from None
    mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    return document, mark, "\r\n" if b"\r\n" in content else "\n"


def _key(table: Mapping[str, Any], name: str) -> str:
    """The key as the seller spelled it."""
    return next((key for key in table if fold(key) == name), name)


def _number(cents: int) -> Any:
    return tomlkit.value(str(amount(cents)).removesuffix(".00"))


def _put_prices(entry: MutableMapping[str, Any], tuned: ProviderSpec) -> None:
    entry[_key(entry, "ask")] = _number(tuned.ask)
    advertised = _key(entry, "advertised")
    is_amount = str(entry.get(advertised, True)).strip().lower() not in ("true", "false")
    if is_amount and tuned.advertised == tuned.ask:
        entry[advertised] = _number(tuned.ask)
    key = _key(entry, "criteria")
    if not (entry.get(key) and isinstance(entry[key], Mapping)):  # A list, or the default.
        entry[key] = _inline({name: _inline({}) for name in tuned.criteria})
    for name, terms in tuned.criteria.items():
        criteria = entry[key]
        own, prices = _key(criteria, name), tomlkit.array()
        prices.extend(map(_number, terms.prices))
        if isinstance(given := criteria[own], InlineTable):
            kept = {k: v for k, v in given.items() if fold(k) not in ("pricing", "prices")}
            criteria[own] = _inline({**kept, "prices": prices})
        elif isinstance(given, MutableMapping):
            given[_key(given, "prices")] = prices
            criteria[own].pop(_key(given, "pricing"), None)
        else:
            criteria[own] = _inline({"weight": given, "prices": prices})


def _inline(values: Mapping[str, Any]) -> Any:
    """Made from text, or a value's comment would come along into the braces."""
    pairs = (
        f"{tomlkit.key(k).as_string()} = {tomlkit.item(v).as_string()}" for k, v in values.items()
    )
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")
