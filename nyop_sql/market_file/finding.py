"""The market files of a folder."""

import os
import re
from contextlib import suppress
from pathlib import Path

from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import MAX_BYTES, read_market_file
from nyop_sql.market_file.validate import validate_provider, validate_settings
from nyop_sql.spec.model import Settings

MARKET_FILE = "nyop.toml"
_PROVIDERS = re.compile(rb"""(?im)(?:^|\r)[^\w#\r\n]{0,200}providers["' \t]*[.\]=]""")


def market_files(folder: Path) -> list[Path]:
    names = sorted(os.listdir(folder)) if folder.is_dir() else []
    return [folder / name for name in names if is_market_file(folder / name)]


def files_at(place: Path) -> list[Path]:
    """A market file, or all in a folder."""
    place = place.expanduser()
    if not place.exists():
        raise InputError(f"{place} doesn't exist. Name a market file or its folder with --market.")
    if not (files := market_files(place) if place.is_dir() else [place]):
        raise InputError(
            f"There is no market file in {place.absolute()}. Run this in the shop's folder, or "
            "name that with --market."
        )
    return files


def is_market_file(file: Path) -> bool:
    """Tells one, even a broken one, from other TOML beside it."""
    if file.suffix != ".toml" or file.name.startswith(".") or file.name == "pyproject.toml":
        return False
    with suppress(OSError), file.open("rb") as content:
        text = content.read(MAX_BYTES).replace(b"\0", b"")
        return file.name == MARKET_FILE or bool(_PROVIDERS.search(text))
    return False


def meant_file(folder: Path) -> Path | None:
    """The folder's nyop.toml, or else its only market file. None if it has none."""
    if (folder / MARKET_FILE).exists():
        return folder / MARKET_FILE
    if len(files := market_files(folder)) > 1:
        raise InputError(
            f"{folder.absolute()} has several market files: {', '.join(f.name for f in files)}. "
            "Name one with --market."
        )
    return files[0] if files else None


def settings_of(file: Path) -> Settings | None:
    """None if the file is broken."""
    with suppress(InputError):
        return validate_settings(read_market_file(file)[0])
    return None


def usual_currency(folder: Path) -> str:
    """That of most of its markets."""
    used = [settings.currency for settings in _readable_settings(folder) if settings.currency]
    return max(used, key=used.count, default=Settings.currency)


def groups_named(folder: Path) -> set[str]:
    """In any audience or discount."""
    found = {group for settings in _readable_settings(folder) for group in settings.audience or ()}
    for file in market_files(folder):
        with suppress(InputError):
            for name, raw in read_market_file(file)[1].items():
                found.update(validate_provider(name, raw).discounts)
    return found


def _readable_settings(folder: Path) -> list[Settings]:
    return list(filter(None, map(settings_of, market_files(folder))))
