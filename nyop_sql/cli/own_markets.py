"""`markets` in the seller's folder, which shows what a shop would, without one."""

from contextlib import suppress
from pathlib import Path

from nyop_sql.books.database import Ledger
from nyop_sql.client import wording
from nyop_sql.client.shop import Listing
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sales.contracts.signing_key import fingerprint
from nyop_sql.service.actors import OPERATOR
from nyop_sql.service.loading import folder_state
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.shop.listing import Json, listing_of, summary


class _Described(Result, Json):
    def _blocks(self) -> list[Block]:
        return wording.market_blocks(self)


def own_markets(name: str | None) -> Result:
    folder = Path.cwd()
    markets = Markets(folder)
    if not markets.all():
        raise InputError(
            f"There is no market file in {folder}. Name a shop with --shop URL, or run this in "
            "the seller's folder."
        )
    signer = {"signer": fingerprint(Ledger(folder_state(folder)))}
    if name is not None:
        return _Described(_listing(markets.get(name.removesuffix(".toml"), OPERATOR)) | signer)
    listed = []
    for file in markets.all():
        with suppress(NyopError):  # A closed market has logged why.
            listed.append(summary(_listing(file)) | signer)
    return Listing(listed, listed, wording.catalogue_blocks)


def _listing(file: MarketFile) -> Json:
    return listing_of(file, file.snapshots())
