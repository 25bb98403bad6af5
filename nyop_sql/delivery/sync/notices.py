"""A subscriber who only fetches data hears here what they should know or do."""

import logging

from nyop_sql.display import feeds
from nyop_sql.spec.offer import SubscriptionData

_log = logging.getLogger("nyop_sql")


class Notices:
    """Tells each notice once for as long as it stands, and each renewal since the last look."""

    def __init__(self) -> None:
        self._last: SubscriptionData | None = None

    def tell(self, subscription: SubscriptionData | None) -> None:
        last, self._last = self._last, subscription
        if subscription is None:
            return
        order, until = subscription["order"], subscription["paid_until"]
        if last and last["paid_until"] != until:
            _log.warning("%s is now paid until %s.", order, feeds.time_text(until))
        for notice in subscription["notices"]:
            if not (last and notice in last["notices"]):
                _log.warning("%s: %s", order, notice)
