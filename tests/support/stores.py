"""A market over one path, and tables written by each store's own library."""

import json
from pathlib import Path

import pyarrow
from driving import records
from servers import needing

from nyop_sql import Market


def items(ids, markup=0):
    ids = list(ids)
    return pyarrow.table(
        {
            "id": ids,
            "price": [number * 1.5 + markup for number in ids],
            "region": [("east", "west")[number % 2] for number in ids],
        }
    )


def market_at(path, provider='key = "id"', **options):
    entries = (f"{name} = {json.dumps(value)}" for name, value in options.items())
    Path("nyop.toml").write_text(
        f"[providers.p]\nask = 1000\n{provider}\n[providers.p.tables.t]\n"
        f"path = {json.dumps(str(path))}\n" + "\n".join(entries)
    )
    return Market.load("nyop.toml")


def by_id(rows):
    return sorted(rows if isinstance(rows, list) else records(rows), key=lambda row: row["id"])


def sold_from(path, **options):
    return by_id(market_at(path, **options).quote(1000).relation())


def write_delta(location, table, mode="overwrite", **options):
    library = needing("deltalake", "delta")
    settings = {"AWS_ALLOW_HTTP": "true"} if "://" in str(location) else None
    library.write_deltalake(location, table, mode=mode, storage_options=settings, **options)
    return library.DeltaTable(location, storage_options=settings)


def new_iceberg(location, schema, environment=None, catalog="catalog", **options):
    settings = environment and {
        "s3.endpoint": environment["AWS_ENDPOINT_URL"],
        "s3.region": environment["AWS_REGION"],
        "s3.access-key-id": environment["AWS_ACCESS_KEY_ID"],
        "s3.secret-access-key": environment["AWS_SECRET_ACCESS_KEY"],
    }
    tables = needing("pyiceberg.catalog.sql", "test").SqlCatalog(
        "tests", uri=f"sqlite:///{catalog}.db", **(settings or {})
    )
    tables.create_namespace("shop")
    return tables.create_table("shop.items", schema, location=str(location), **options)
