"""Where a lake's files are: on this machine, or in a bucket."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath

from nyop_sql.support.cache import fingerprint


class Folders(ABC):
    @abstractmethod
    def names(self, folder: PurePath) -> Iterator[str]:
        """The files right in a folder, which need not exist."""

    @abstractmethod
    def times(self, folder: PurePath) -> dict[PurePath, float]:
        """When each file at any depth of a folder was written, in seconds since 1970."""

    @abstractmethod
    def has(self, folder: PurePath) -> bool:
        """False too if we may not look, as is common above the folder that a seller names."""

    @abstractmethod
    def tag(self, file: PurePath) -> str:
        """A text that changes with the file's content."""

    @abstractmethod
    def address(self, path: PurePath) -> str: ...

    def access(self) -> dict[str, str]:
        """What another client needs to get at the same files, by the names of AWS's variables."""
        return {}


class LocalFolders(Folders):
    def names(self, folder: PurePath) -> Iterator[str]:
        with suppress(OSError):
            yield from os.listdir(folder)

    def times(self, folder: PurePath) -> dict[PurePath, float]:
        found: dict[PurePath, float] = {}
        for parent, _, names in os.walk(folder):
            for name in names:
                with suppress(OSError):  # A writer may remove it meanwhile.
                    found[Path(parent, name)] = Path(parent, name).stat().st_mtime
        return found

    def has(self, folder: PurePath) -> bool:
        return os.path.isdir(folder)

    def tag(self, file: PurePath) -> str:
        return fingerprint([Path(file)])

    def address(self, path: PurePath) -> str:
        return str(path)
