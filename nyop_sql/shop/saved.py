"""Quotes and forms that a browser comes back to, as small files that every worker can read."""

import os
import re
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import msgspec

from nyop_sql.support.atomic import replacing

LIFETIME = timedelta(days=7)
_KEY = re.compile(r"[0-9a-f]{8,64}")


class Saved[T]:
    """Beyond `most` entries or `most_bytes`, the oldest go. Losing one never loses money."""

    def __init__(self, folder: Path, shape: type[T], most: int, most_bytes: int) -> None:
        self._folder, self._shape, self._most, self._most_bytes = folder, shape, most, most_bytes

    def put(self, key: str, value: T) -> None:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(self._folder / f"{key}.json") as draft:
            draft.write_bytes(msgspec.json.encode(value))
            now = time.time_ns()  # The disk may have another clock than the one that reads it.
            os.utime(draft, ns=(now, now))
        size = 0
        for place, (other, status) in enumerate(self._entries()):
            size += status.st_size
            is_over = place >= self._most or size > self._most_bytes
            if other != key and (is_over or _has_expired(status)):
                (self._folder / f"{other}.json").unlink(missing_ok=True)

    def get(self, key: str) -> T | None:
        file = self._folder / f"{key}.json"
        with suppress(FileNotFoundError, msgspec.DecodeError):
            if _KEY.fullmatch(key) and not _has_expired(file.stat()):
                return msgspec.json.decode(file.read_bytes(), type=self._shape)
        return None

    def newer_than(self, age: timedelta) -> dict[str, T]:
        """The newest first."""
        since = time.time() - age.total_seconds()
        keys = [key for key, status in self._entries() if status.st_mtime >= since]
        return {key: value for key in keys if (value := self.get(key)) is not None}

    def _entries(self) -> list[tuple[str, os.stat_result]]:
        found = []
        for file in self._folder.glob("*.json"):
            with suppress(FileNotFoundError):  # Another worker has just removed it.
                found.append((file.stem, file.stat()))
        return sorted(found, key=lambda entry: -entry[1].st_mtime_ns)


def _has_expired(status: os.stat_result) -> bool:
    return time.time() - status.st_mtime > LIFETIME.total_seconds()


Fields = list[tuple[str, str]]


class SavedForm(msgspec.Struct, frozen=True):
    action: str
    """The path that takes it. Empty for fields that only fill in a page."""
    purpose: str
    fields: Fields


class SavedQuote(msgspec.Struct, frozen=True):
    offer: dict[str, object]
    what: str
    """The order's kind, as a page names it."""
    back: str
    """The page that asked for it."""
    action: str
    asked: Fields
    """Sent to `action`, these ask for the same again."""
    last_order: int
    """The buyer's newest on that day, when the quote was made."""
    made: float
    refusal: str = ""
    """Why an attempt to order it found it stale."""
