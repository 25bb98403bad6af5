"""Making an edition unasked, once a provider's source has changed and is at rest."""

import time
from collections.abc import Mapping
from contextlib import suppress

from nyop_sql.errors import InputError
from nyop_sql.providers.editions.making import Publisher, TimingError
from nyop_sql.providers.editions.selling import can_be_sold
from nyop_sql.providers.editions.store import BusyError
from nyop_sql.sources.file_marks import SETTLE_SECONDS
from nyop_sql.sources.table import Source


def catch_up(publisher: Publisher, at: int | None = None) -> bool:
    """Returns whether it looked at a new state. With an edition, it waits for no ingest."""
    head, sources = publisher.store.head(), publisher.found_sources()
    look, has_edition = publisher.look(sources), can_be_sold(publisher.spec, head)
    if head and head.looked_at == look:
        return False
    if not isinstance(sources, InputError) and (rest := _seconds_to_rest(sources)):
        time.sleep(rest)
        if has_edition and publisher.look(publisher.found_sources()) != look:
            return False
    with suppress(*([BusyError, TimingError] if has_edition else [])):
        publisher.publish(at, waits=not has_edition)
        return True
    return False


def _seconds_to_rest(sources: Mapping[str, Source]) -> float:
    """An export that is being written looks like a broken one."""
    with suppress(InputError, OSError):
        touched = max(source.last_touched() for source in sources.values())
        return min(SETTLE_SECONDS, max(0, touched + SETTLE_SECONDS - time.time()))
    return 0
