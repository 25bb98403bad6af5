"""Where a provider's ingested versions are, and how the market reads them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from nyop_sql.errors import InputError, NyopError
from nyop_sql.providers.version_store.part import Part, projection_options, read_store
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache, fingerprint

TIME = "version_time"
REMOVED = "version_removed"
# The format is in the name, so that a quote can check it without opening the file.
_FILE = "format-1.parquet"


def store_file(
    state: Path, market_file: Path | None, provider: str, former_files: Sequence[str] = ()
) -> Path:
    """Market files in one folder share their state, so each has its own stores.

    A store follows its market file through a rename.
    """

    def folder_of(file: Path | None) -> Path:
        return state / "versions" / quote(f"{file.stem if file else 'python'}.{provider}", safe="")

    folder = folder_of(market_file)
    for former in (market_file.with_name(n) for n in former_files if n and market_file):
        if not (folder / _FILE).exists() and not former.exists():
            with suppress(FileNotFoundError):  # It has none, or another process was quicker.
                folder_of(former).rename(folder)
    if others := [file for file in folder.glob("format-*") if file.name != _FILE]:
        raise NyopError(
            f"This release can't read the versions in {others[0]}. "
            "Run `pip install --upgrade nyop-sql`."
        )
    return folder / _FILE


def stored_spec(spec: ProviderSpec, file: Path, cache: Cache) -> ProviderSpec:
    """The provider, selling its stored versions in place of its tables."""
    if not file.exists():
        raise InputError(
            f"{spec.name} has ingest = true, but there are no versions in {file.parent} yet. "
            "Run `nyop-sql ingest`."
        )
    part = Part(**cache.result(("part", fingerprint([file])), lambda: vars(read_store(file)[0])))
    if part.options != projection_options(spec.tables):
        raise InputError(
            f"The columns, exclude, where or join of {spec.name}'s tables have changed since its "
            "versions were stored. Run `nyop-sql ingest`."
        )
    sold = [*part.sold, TIME] if part.sold else None
    return replace(
        spec,
        tables={"versions": TableOptions(path=str(file), columns=sold)},
        ingested_from=spec.tables,
        last_updated=(*spec.last_updated, TIME),
        removed=REMOVED,
        protect=None if spec.protect is None else (*spec.protect, TIME),
    )
