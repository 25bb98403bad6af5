import os
import socket
import uuid
from contextlib import closing

import pytest
from servers import PASSWORD, Relay, needing, postgres_server, s3_environment, s3_server


@pytest.fixture(autouse=True)
def _no_settings_of_the_developer(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("AWS_", "PG", "PYICEBERG_")):
            monkeypatch.delenv(name)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        port = unanswered.getsockname()[1]
        for name, value in {**s3_environment(port), "PGPORT": str(port)}.items():
            monkeypatch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def postgres_port():
    with postgres_server() as port:
        yield port


@pytest.fixture(scope="session")
def s3_port():
    with s3_server() as port:
        yield port


class Database:
    """An empty database. The product reaches it through `relay`, at `address`."""

    def __init__(self, port, relay):
        self._driver = needing("adbc_driver_postgresql.dbapi", "postgres")
        name, self.relay = f"d{uuid.uuid4().hex}", relay
        self._direct = f"postgresql://seller@127.0.0.1:{port}/postgres"
        self.run(f"CREATE DATABASE {name}")
        self._direct = f"postgresql://seller@127.0.0.1:{port}/{name}"
        self.address = f"postgresql://seller@127.0.0.1:{relay.port}/{name}"

    def connect(self):
        return self._driver.connect(self._direct, autocommit=True)

    def run(self, *statements):
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)

    def store(self, name, table):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.adbc_ingest(name, table, mode="replace")


@pytest.fixture
def database(postgres_port, monkeypatch, _no_settings_of_the_developer):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    with closing(Relay(postgres_port)) as relay:
        yield Database(postgres_port, relay)


class Bucket:
    """An empty bucket. Every client reaches it through `relay`."""

    def __init__(self, relay):
        self.relay, self._name = relay, f"b{uuid.uuid4().hex}"
        self.address = f"s3://{self._name}"
        self._client = needing("boto3", "s3").Session().client("s3")
        self._client.create_bucket(Bucket=self._name)

    def put(self, key, content):
        self._client.put_object(Bucket=self._name, Key=key, Body=content)

    def delete(self, key):
        self._client.delete_object(Bucket=self._name, Key=key)


@pytest.fixture
def bucket(s3_port, monkeypatch, _no_settings_of_the_developer):
    with closing(Relay(s3_port)) as relay:
        for name, value in s3_environment(relay.port).items():
            monkeypatch.setenv(name, value)
        yield Bucket(relay)
