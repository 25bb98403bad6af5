"""Running the ledger's due jobs. Any number of workers can, and each job takes effect once."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta

from nyop_sql.books import jobs
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.jobs import Job

Handler = Callable[[Job], Callable[[Connection], None] | None]
"""Does the slow part, which may be repeated. What it returns is committed with the job's end."""

LEASE = timedelta(minutes=15)
_FIRST_RETRY, _LONGEST_RETRY = timedelta(minutes=1), timedelta(hours=6)


def run_due(
    ledger: Ledger,
    handlers: Mapping[str, Handler],
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
) -> int:
    """Returns how many were finished. One that fails is tried again later, ever less often."""
    finished = 0
    while True:
        with ledger.writing() as con:
            job = jobs.claim(con, handlers, clock(), LEASE)
        if job is None:
            return finished
        try:
            finished += _run(ledger, job, handlers[job.kind])
        except Exception as error:  # One job must not stop the others.
            logging.getLogger("nyop_sql").warning("The job %s failed: %s", job.kind, error)
            pause = min(_LONGEST_RETRY, _FIRST_RETRY * 2 ** min(job.attempt - 1, 20))
            with ledger.writing() as con:
                jobs.postpone(con, job, clock() + pause, str(error))


def _run(ledger: Ledger, job: Job, handler: Handler) -> bool:
    commit = handler(job)
    with ledger.writing() as con:
        if (is_still_ours := jobs.finish(con, job)) and commit:
            commit(con)
    return is_still_ours
