"""Ctrl-C and `kill` stop a running query at once, and unwind so that no half-written file stays."""

import os
import signal
import sys
import threading


def stop_cleanly_on_signals() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    if os.name == "nt":
        return
    # Python runs a handler only once the main thread leaves DuckDB, but it writes here right away.
    received, notify = os.pipe()
    os.set_blocking(notify, False)
    signal.set_wakeup_fd(notify)
    threading.Thread(target=_interrupt_queries, args=(received,), daemon=True).start()


def _interrupt_queries(received: int) -> None:
    while os.read(received, 1):
        if connections := sys.modules.get("nyop_sql.support.connections"):
            connections.interrupt_all()
