"""Timing whole processes side by side."""

import os
import platform
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

import psutil

NYOP = [sys.executable, "-m", "nyop_sql"]


@dataclass(frozen=True)
class Job:
    command: Sequence[str]
    before: Callable[[], object] = lambda: None
    """Runs ahead of each round, off the clock."""
    environment: Mapping[str, str] = field(default_factory=dict)
    check: Callable[[str], object] = lambda output: None
    """Runs after the last round's run, off the clock, on what it printed."""
    times_itself: bool = False
    """It prints the seconds that count, so that its start-up doesn't."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_megabytes: float
    output: str


def python(code: str) -> list[str]:
    return [sys.executable, "-c", code]


def run(job: Job, folder: Path) -> Timing:
    job.before()
    os.sync()  # Or a job would pay for writing the previous one's file to disk.
    environment = {**os.environ, "NYOP_SECRET": "benchmark", **job.environment}
    peak, done = [0], threading.Event()
    start = time.perf_counter()
    with subprocess.Popen(
        job.command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        threading.Thread(target=_watch, args=(process.pid, peak, done), daemon=True).start()
        output, errors = process.communicate()
    seconds = time.perf_counter() - start
    done.set()
    if process.returncode:
        raise SystemExit(f"{' '.join(job.command)} failed:\n{errors[-2000:]}")
    return Timing(float(output) if job.times_itself else seconds, peak[0] / 2**20, output)


def _watch(pid: int, peak: list[int], done: threading.Event) -> None:
    """Resident memory of the process and its children, which are looked for once a second."""
    family, looks = [], 0
    while not done.wait(0.04):
        with suppress(psutil.Error):
            if looks % 25 == 0:
                root = psutil.Process(pid)
                family = [root, *(root.children(recursive=True) if looks else ())]
            looks += 1
            peak[0] = max(peak[0], sum(member.memory_info().rss for member in family))


def side_by_side(jobs: Mapping[str, Job], folder: Path, rounds: int) -> dict[str, Timing]:
    """Medians of rounds in which the jobs take turns, so that noise hits them all alike."""
    runs: dict[str, list[Timing]] = {name: [] for name in jobs}
    for left in reversed(range(rounds)):
        for name, job in jobs.items():
            runs[name].append(run(job, folder))
            print(f"{name}: {runs[name][-1].seconds:.2f} s", file=sys.stderr)
            if not left:
                job.check(runs[name][-1].output)
    return {
        name: Timing(
            statistics.median(timing.seconds for timing in timings),
            max(timing.peak_megabytes for timing in timings),
            timings[-1].output,
        )
        for name, timings in runs.items()
    }


def machine(*packages: str) -> str:
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GB, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}"
    )
