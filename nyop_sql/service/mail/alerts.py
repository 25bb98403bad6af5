"""Mail to the seller when a market is closed, held or late, once for each spell of it."""

import json
from datetime import datetime, timedelta

from nyop_sql.books import troubles
from nyop_sql.books.database import Ledger
from nyop_sql.service.mail import outbox
from nyop_sql.service.mail.sending import Mail
from nyop_sql.service.mail.subscribers import Late
from nyop_sql.service.status import Status
from nyop_sql.spec.shop import ShopFile

# A market file that is being saved, or an export that is being written, mends itself.
_CLOSED_FOR = timedelta(seconds=30)
_SUBJECTS = {
    "closed": "{} is closed",
    "held": "New data of {} is held",
    "late": "The data of {} is late",
}


def alert_seller(ledger: Ledger, shop: ShopFile, status: Status, now: datetime) -> Late:
    """Returns what subscribers should hear of too."""
    found = {
        json.dumps([one["market"], one["provider"], state]): (one, state)
        for one in status["providers"]
        for state in dict.fromkeys([one["state"], *(["late"] if one["late"] else [])])
        if state != "ok"
    }
    late = {}
    with ledger.writing() as con:
        for name, since in troubles.note(con, found, now).items():
            one, state = found[name]
            # Editions date a spell themselves, so a restart or a rename doesn't begin another.
            dated = {"late": one["edition_time"], "held": one["held_since"]}.get(state)
            spell = f"{state} {dated} {one['provider']}" if dated else f"{name} {since.isoformat()}"
            if state == "late":
                late[one["market"], one["provider"]] = spell, one["late"]
            if shop.contact and (state != "closed" or now - since >= _CLOSED_FOR):
                what = " in ".join(filter(None, [one["provider"], f"the market {one['market']}"]))
                subject = _SUBJECTS[state].format(what).replace("the", "The", what[:4] == "the ")
                advice = "`nyop-sql status`, in the shop's folder, shows how it stands now."
                outbox.add(con, spell, Mail(shop.contact, subject, [*one["reasons"], advice]))
    return late
