"""A PostgreSQL server and an S3 stand-in on loopback, and a relay that can cut them off."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from glob import glob
from pathlib import Path

import pytest

PASSWORD = "c0rrect-h0rse"
SECRET_KEY = "s3cret-of-the-tests"


def needing(module, extra):
    if os.environ.get("CI"):  # There, a missing library is a failure.
        return __import__(module, fromlist=["_"])
    return pytest.importorskip(module, reason=f'needs the "{extra}" extra')


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def postgres_server():
    """Yields the port. The user seller has `PASSWORD`."""
    programs = [*glob("/usr/lib/postgresql/*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    if not programs and not os.environ.get("CI"):
        pytest.skip("needs PostgreSQL's server")
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [Path(programs[0]).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        port = free_port()
        run(
            "initdb", "-U", "seller", "--pwfile=password", "-A", "scram-sha-256", "-N", "-E", "UTF8"
        )
        settings = f"-p {port} -h 127.0.0.1 -k '' -c fsync=off -c autovacuum=off"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", settings)
        try:
            yield port
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@contextmanager
def s3_server():
    """Yields the port."""
    server = needing("moto.server", "test").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        yield server.get_host_and_port()[1]
    finally:
        server.stop()


def s3_environment(port):
    """All that a client could look for, so that none looks anywhere else."""
    return {
        "AWS_ACCESS_KEY_ID": "tests",
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }


class Relay:
    """Passes connections on to a port. It ends each after `limit` bytes from the server."""

    def __init__(self, target):
        self.limit, self.received = None, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, args=[target], daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self, target):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                server = socket.create_connection(("127.0.0.1", target))
                for ends in ((client, server, False), (server, client, True)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink, is_answer):
        passed = 0
        with source, suppress(OSError):
            while data := source.recv(2**14):
                passed += len(data)
                self.received += len(data) * is_answer
                if is_answer and self.limit and passed > self.limit:
                    break
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
