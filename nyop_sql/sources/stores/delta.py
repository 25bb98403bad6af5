"""A Delta table at its latest commit."""

import re
from dataclasses import dataclass
from pathlib import Path, PurePath

from nyop_sql.errors import InputError
from nyop_sql.sources.stores.copied import TABLE_FILE, Copied, failing_as, from_extra, write_batches
from nyop_sql.sources.stores.folders import Folders
from nyop_sql.sources.stores.lakes import DELTA_LOG

_COMMIT = re.compile(r"\d{20}\.json")
# Unless told, the client goes on trying a server that is down for three minutes.
_PATIENCE = {"max_retries": "3", "retry_timeout": "60s", "connect_timeout": "10s"}


@dataclass(frozen=True)
class DeltaTable(Copied):
    folders: Folders
    root: PurePath

    def current_copy(self) -> Path:
        log = self.root / DELTA_LOG
        commit = max(filter(_COMMIT.fullmatch, self.folders.names(log)), default=None)
        if commit is None:
            raise InputError(f"The Delta table {self.address} has no commit. Write to it first.")
        # The number alone would miss a table that was dropped and written again.
        version = commit, self.folders.tag(log / commit)
        number = int(commit.removesuffix(".json"))
        return self.cache.directory(self.address, version, lambda to: self._save(number, to))

    def _save(self, version: int, folder: Path) -> None:
        what = f"the Delta table {self.address}"
        deltalake = from_extra("deltalake", "delta", what)
        with failing_as(what, "Check that all its files can be read, and try again."):
            settings = self.folders.access()
            if settings:
                is_plain = settings.get("AWS_ENDPOINT_URL", "").startswith("http:")
                settings |= {"AWS_ALLOW_HTTP": str(is_plain).lower(), **_PATIENCE}
            is_local = isinstance(self.root, Path)
            location = Path(self.root).as_uri() if is_local else self.address
            table = deltalake.DeltaTable(location, version, settings or None)
            write_batches(table.scan(), folder / TABLE_FILE)
