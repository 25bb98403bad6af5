"""Telling a lake from plain files. Its folder also holds deleted and overwritten rows."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from nyop_sql.errors import InputError
from nyop_sql.sources.stores.folders import Folders

DELTA, ICEBERG, HUDI = "Delta", "Iceberg", "Hudi"
DELTA_LOG, ICEBERG_METADATA, HUDI_LOG = "_delta_log", "metadata", ".hoodie"
METADATA_NAME = re.compile(r"(?:v(\d+)|(\d{5,})-[\w-]+)(?:\.gz)?\.metadata\.json(?:\.gz)?")
"""The name of one version of an Iceberg table, with its number in one of two groups."""
METADATA_ENDINGS = (".metadata.json", ".metadata.json.gz")
_OF_ICEBERG = re.compile(rf"{METADATA_NAME.pattern}|snap-.*\.avro")
MARKS = {
    DELTA: f"{DELTA_LOG}/*.json",
    ICEBERG: f"{ICEBERG_METADATA}/{{[v0-9][0-9]*.metadata.json*,snap-*.avro}}",
    HUDI: f"{HUDI_LOG}/hoodie.properties",
}
"""For an engine that lists files itself: a glob that matches in a lake's folder."""
_DATA_SUFFIXES = (".parquet", ".orc", ".avro")
_ICEBERG_DATA = re.compile(r"\d{5}-\d+-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}(-\d+)*\.\w+")


def lake_kind(folders: Folders, folder: PurePath) -> str | None:
    if folders.has(folder / DELTA_LOG):
        return DELTA
    metadata = folder / ICEBERG_METADATA
    if folders.has(metadata) and any(map(_OF_ICEBERG.fullmatch, folders.names(metadata))):
        return ICEBERG
    return HUDI if folders.has(folder / HUDI_LOG) else None


def check_outside_lakes(folders: Folders, files: Iterable[PurePath], written: str) -> None:
    """Refuse files that only their lake's log can tell to be current."""
    above: set[PurePath] = set()
    stray = None
    for file in files:
        unpartitioned = [name for name in file.parent.parts if "=" not in name]
        if _ICEBERG_DATA.fullmatch(file.name) and unpartitioned[-1:] == ["data"]:
            stray = file
        if file.suffix.lower() in _DATA_SUFFIXES or file.parent.name == DELTA_LOG:
            for folder in file.parents:
                # No lake keeps data in a hidden folder, but a market's state may be there.
                if folder in above or folder.name.startswith("."):
                    break
                above.add(folder)
    for folder in sorted(above):
        if kind := lake_kind(folders, folder):
            raise inside_lake(kind, folders.address(folder), written)
    if stray:
        raise InputError(
            f"{written} takes in {stray.name}, a file of an Iceberg table whose metadata is "
            "elsewhere. Such files may hold deleted and overwritten rows. Give the "
            ".metadata.json file that your catalog names as the path."
        )


def inside_lake(kind: str, root: str, written: str) -> InputError:
    fix = "Export it as Parquet" if kind == HUDI else "Give that table's folder as the path"
    return InputError(
        f"{written} takes in files of the {kind} table {root}, which may hold deleted and "
        f"overwritten rows. {fix}."
    )
