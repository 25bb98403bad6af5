"""What a sync needs of the seller, whether that is a shop or a market on this machine."""

from pathlib import Path
from typing import Literal, NotRequired, Protocol, TypedDict


class UpdateData(TypedDict):
    """How to get from a bookmark to the latest version of a purchase."""

    order: str
    bookmark: str
    rows: int
    method: Literal["none", "changes", "whole"]
    since: NotRequired[str]
    """With changes: the order that they apply to."""
    key: NotRequired[list[str]]
    """With changes: rows that match one in these columns are deleted first. Empty for additions."""
    sha256: NotRequired[str]
    """With changes from a shop: that of their file."""


class Source(Protocol):
    def update(self, bookmark: str | None) -> UpdateData:
        """Raises an error with the code `other_purchase` if the bookmark isn't of this one."""

    def fetch(self, update: UpdateData, file: Path) -> None:
        """Write the update as Parquet. The file appears whole or not at all."""
