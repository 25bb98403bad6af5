"""The exported books, read by code that isn't ours."""

import csv
from collections import Counter
from decimal import Decimal

from beancount import loader
from beancount.core.data import Transaction
from beancount.ops import validation


def postings(file):
    """The CSV's rows, once each transaction is found to sum to zero in one currency."""
    with open(file, newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    sums, currencies = Counter(), {}
    for row in rows:
        sums[row["transaction"]] += Decimal(row["amount"])
        assert currencies.setdefault(row["transaction"], row["currency"]) == row["currency"]
    assert not any(sums.values())
    return rows


def balances(file):
    sums = Counter()
    for row in postings(file):
        sums[row["account"], row["currency"]] += Decimal(row["amount"])
    return {place: amount for place, amount in sums.items() if amount}


def beancount_transactions(file):
    """With the checks that `bean-check` runs."""
    loader.initialize(use_cache=False)
    entries, errors, _ = loader.load_file(
        str(file), extra_validations=validation.HARDCORE_VALIDATIONS
    )
    assert errors == []
    return [entry for entry in entries if isinstance(entry, Transaction)]
