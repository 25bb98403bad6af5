"""All of a shop's mail but its sign-in links, for `serve` and for `renew`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from nyop_sql.books.database import Ledger
from nyop_sql.market_file.shop_file import read_shop_file
from nyop_sql.service.loading import folder_state
from nyop_sql.service.mail import outbox
from nyop_sql.service.mail.alerts import alert_seller
from nyop_sql.service.mail.entries import tell_of_entries
from nyop_sql.service.mail.subscribers import tell_subscribers
from nyop_sql.service.status import Status, status_at
from nyop_sql.spec.shop import ShopFile


class Mailer:
    def __init__(
        self, ledger: Ledger, shop: ShopFile, url: str, status: Callable[[], Status]
    ) -> None:
        """Without `url`, mails have no links."""
        self._ledger, self._shop, self._url, self._status = ledger, shop, url, status

    def start_reading(self) -> None:
        """From the first call on, no sale goes without its receipt. Earlier ones get none."""
        tell_of_entries(self._ledger, self._shop, self._url)

    def look_for_news(self, now: datetime | None = None) -> None:
        """This opens every market, so it is done less often than `send`."""
        now = now or datetime.now(UTC)
        late = alert_seller(self._ledger, self._shop, self._status(), now)
        tell_subscribers(self._ledger, self._url, late, now)

    def send(self) -> int:
        tell_of_entries(self._ledger, self._shop, self._url)
        return outbox.send_due(self._ledger, self._shop)


@contextmanager
def mailing(folder: Path, now: datetime | None) -> Iterator[None]:
    """Without a server: the mail that is due once the block's work is done."""
    folder = folder.absolute()
    if not (shop := read_shop_file(folder)).sends_mail:
        yield
        return
    ledger, url = Ledger(folder_state(folder)), shop.serving.get("public_url", "")
    mailer = Mailer(ledger, shop, url, partial(status_at, folder, now))
    mailer.start_reading()
    yield
    mailer.look_for_news(now and now.replace(tzinfo=now.tzinfo or UTC))
    mailer.send()
