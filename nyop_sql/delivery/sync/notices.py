"""A subscriber who only fetches data hears here what they should know or do."""

import logging
from collections.abc import Mapping
from typing import Any


class Notices:
    """Tells each notice once, for as long as it stands."""

    def __init__(self) -> None:
        self._standing: list[str] = []

    def tell(self, subscription: Mapping[str, Any] | None) -> None:
        own = subscription or {"notices": []}
        found = [f"{own['order']}: {notice}" for notice in own["notices"]]
        for notice in (notice for notice in found if notice not in self._standing):
            logging.getLogger("nyop_sql").warning("%s", notice)
        self._standing = found
