"""All of a shop's mail but its sign-in links, for `serve` and for `renew`."""

from collections.abc import Callable
from datetime import UTC, datetime

from nyop_sql.books.database import Ledger
from nyop_sql.service.mail import outbox
from nyop_sql.service.mail.alerts import alert_seller
from nyop_sql.service.mail.entries import tell_of_entries
from nyop_sql.service.mail.subscribers import tell_subscribers
from nyop_sql.service.status import Status
from nyop_sql.spec.shop import ShopFile


class Mailer:
    def __init__(
        self, ledger: Ledger, shop: ShopFile, url: str, status: Callable[[], Status]
    ) -> None:
        """Without `url`, mails have no links."""
        self._ledger, self._shop, self._url, self._status = ledger, shop, url, status

    def look_for_news(self, now: datetime | None = None) -> None:
        """This opens every market, so it is done less often than `send`."""
        now = now or datetime.now(UTC)
        late = alert_seller(self._ledger, self._shop, self._status(), now)
        tell_subscribers(self._ledger, self._url, late, now)

    def send(self) -> int:
        tell_of_entries(self._ledger, self._shop, self._url)
        return outbox.send_due(self._ledger, self._shop)
