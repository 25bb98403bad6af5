"""Due work, with workers that race, fail and vanish."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from nyop_sql.books import accounts, jobs, parties
from nyop_sql.service.worker import LEASE, run_due

NOW, SECOND = datetime(2030, 1, 1, tzinfo=UTC), timedelta(seconds=1)


@pytest.fixture
def ledger(seller):
    seller.buyers.add("buyer-1")
    return seller.buyers.ledger


def add(ledger, cause, due=NOW, kind="credit"):
    with ledger.writing() as con:
        return jobs.add(con, kind, cause, {"cents": 100}, due)


def credit(job):
    def commit(con):
        buyer = parties.account_holder(con, "buyer-1")
        accounts.transfer(con, buyer, job.payload["cents"], "USD", None, "")

    return commit


def balance(seller):
    return seller.buyers.statement("buyer-1").balance


def test_racing_workers_do_each_due_job_once(seller, ledger):
    assert [add(ledger, str(number % 20)) for number in range(22)] == [True] * 20 + [False] * 2
    add(ledger, "later", NOW + SECOND)
    add(ledger, "of a later release", kind="other")
    with ThreadPoolExecutor(4) as pool:
        done = pool.map(lambda _: run_due(ledger, {"credit": credit}, lambda: NOW), range(4))
    assert sum(done) == balance(seller) == 20


def test_a_worker_that_outstays_its_lease_changes_nothing(seller, ledger):
    add(ledger, "once")

    def slow(job):
        assert run_due(ledger, {"credit": credit}, lambda: NOW + LEASE - SECOND) == 0
        assert run_due(ledger, {"credit": credit}, lambda: NOW + LEASE) == 1
        return credit(job)

    assert run_due(ledger, {"credit": slow}, lambda: NOW) == 0
    assert balance(seller) == 1


def test_a_failure_is_undone_and_tried_again_ever_later(seller, ledger):
    add(ledger, "once")
    attempts = []

    def failing(job):
        attempts.append(job.attempt)
        return lambda con: (credit(job)(con), 1 / 0)

    for seconds in (0, 59, 60, 179, 180):
        assert run_due(ledger, {"credit": failing}, lambda s=seconds: NOW + s * SECOND) == 0
    assert (attempts, balance(seller)) == ([1, 2, 3], 0)
    assert run_due(ledger, {"credit": credit}, lambda: NOW + 420 * SECOND) == balance(seller) == 1
