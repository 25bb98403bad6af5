"""Whether the markets sell what they should, for a monitor. Its reasons are the seller's."""

import time
from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from nyop_sql.books.database import Ledger
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NyopError
from nyop_sql.market_file.finding import market_files
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.editions.holds import hold_text
from nyop_sql.providers.editions.selling import edition_of
from nyop_sql.providers.lateness import lateness
from nyop_sql.sales.contracts.signing_key import existing_key
from nyop_sql.service.loading import load_context
from nyop_sql.spec.values import parse_time
from nyop_sql.support.times import SECOND, from_micros, to_micros

Json = dict[str, Any]


class Status(Result, dict[str, Any]):
    """`ok`, and in `providers` each one's `state`, which is ok, late, held or closed."""

    @property
    def ok(self) -> bool:
        return bool(self["ok"])

    def _blocks(self) -> list[Block]:
        def minute(time: str | None) -> str:
            return (time or "")[:16].replace("T", " ")

        found = self["providers"]
        headers = ["Market", "Provider", "State", "Records", "Edition", "Made (UTC)"]
        rows = [
            [
                *(one["market"], one["provider"] or "", one["state"]),
                *("" if one[n] is None else f"{one[n]:,}" for n in ("records", "edition")),
                minute(one["edition_time"]),
            ]
            for one in found
        ]
        reasons = [f"{one['market']}: {text}" for one in found for text in one["reasons"]]
        fine = f"All is well with {words.counted(len({one['market'] for one in found}), 'market')}."
        return [Table(headers, rows, numeric=headers[3:5]), *(reasons or [fine])]


def status_at(place: Path, now: datetime | date | str | None) -> Status:
    """Of a market file, or of all in a folder."""
    place = place.expanduser()
    files = market_files(place) if place.is_dir() else [place]
    if not files:
        raise InputError(
            f"There is no market file in {place.absolute()}. Run this in the shop's folder, or "
            "name that with --market."
        )
    return status({file.stem: partial(load_context, file) for file in files}, now)


def status(
    markets: Mapping[str, Callable[[], MarketContext]], now: datetime | date | str | None = None
) -> Status:
    """`markets` opens each market, by its name."""
    moment, found = None if now is None else parse_time(now, "--now"), []
    for name, opened in markets.items():
        try:
            market = opened()
            market.state.secret()  # Nothing is sold with a wrong one.
            existing_key(Ledger(market.state))
        except (NyopError, OSError) as error:
            found.append(_entry(name, None, "closed", [str(error)]))
            continue
        found += [_provider(name, market, one, moment) for one in market.providers]
    return Status(ok={one["state"] for one in found} == {"ok"}, providers=found)


def _provider(name: str, market: MarketContext, provider: str, moment: datetime | None) -> Json:
    spec = market.providers[provider].spec
    now = int(time.time() * SECOND) if moment is None else to_micros(moment, spec.timezone)
    try:
        snapshot = market.snapshot(provider)
        late = lateness(snapshot, now, market.settings)
        # A hold leaves the edition as it is, and with it the snapshot.
        head = market.store(provider).head() if edition_of(snapshot.sources) else None
    except (NyopError, OSError) as error:
        return _entry(name, provider, "closed", [f"{provider} can't sell. {error}"])
    held = hold_text(provider, head) if head and spec.checks else None
    held = market.providers[provider].unstored or held
    reasons = [*([held] if held else []), *([f"{provider}: {late}"] if late else [])]
    entry = _entry(name, provider, "held" if held else "late" if late else "ok", reasons)
    entry["late"] = late and str(late)
    entry["records"] = head.edition.records if head else snapshot.profile.records
    if head:
        entry["held_since"] = (
            from_micros(head.held.since).isoformat() if held and head.held else None
        )
        entry["edition"] = head.edition.number
        entry["edition_time"] = from_micros(head.edition.time).isoformat()
    return entry


def _entry(market: str, provider: str | None, state: str, reasons: list[str]) -> Json:
    facts = dict.fromkeys(["records", "edition", "edition_time", "held_since", "late"])
    return {"market": market, "provider": provider, "state": state, **facts, "reasons": reasons}
