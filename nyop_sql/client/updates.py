"""A shop as the source of a synced table."""

from pathlib import Path
from typing import cast
from urllib.parse import urlencode

from nyop_sql.client.download import download, download_checked
from nyop_sql.client.transport import Transport, segment
from nyop_sql.delivery.sync.source import UpdateData


class ShopSource:
    def __init__(self, shop: Transport, order: str) -> None:
        self._shop, self._order = shop, order

    def update(self, bookmark: str | None) -> UpdateData:
        query = f"?{urlencode({'bookmark': bookmark})}" if bookmark else ""
        return cast(UpdateData, self._shop.json(f"/orders/{segment(self._order)}/update{query}"))

    def fetch(self, update: UpdateData, file: Path) -> None:
        if update["method"] == "changes":
            path = f"/orders/{segment(update['order'])}/file?since={segment(update['since'])}"
            download_checked(self._shop, update["order"], path, file, update["sha256"])
        else:
            download(self._shop, update["order"], file)
