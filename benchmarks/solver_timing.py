"""Times one solver on one instance, in a process of its own, and checks what it answers."""

import importlib
import os
import resource
import signal
import statistics
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing import get_context

from solver_instances import Case, strongly_correlated
from solver_peers import RIVALS, SOLVERS, TooLarge

MOST_RUNS = 7
ENOUGH_SECONDS = 0.6
GRACE_SECONDS = 4


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    profit: int | None  # recomputed from the choices; None where there are none that fit
    proven: bool
    gap: int


@dataclass(frozen=True)
class Row:
    """One instance's timings by solver. A solver that it is too large for has none."""

    name: str
    optimum: int | None
    timings: dict[str, Timing]

    def best_profit(self) -> int:
        known = [self.optimum, *(timing.profit for timing in self.timings.values())]
        return max(profit for profit in known if profit is not None)

    def is_wrong(self, solver: str) -> bool:
        """Whether the solver called an answer optimal that doesn't fit, or that another beats."""
        timing = self.timings[solver]
        return timing.proven and timing.profit != self.best_profit()


class Stopwatch(ExitStack):
    """Keeps a process per library, since OR-Tools and scipy each bring their own HiGHS."""

    def __init__(self, cap: float) -> None:
        super().__init__()
        self._cap = cap
        self._hosts = {
            module: self.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
            for module in {solver.module for solver in SOLVERS.values()}
        }

    def row(self, case: Case, solvers: Iterable[str]) -> Row:
        print(f"{case.name} ...", file=sys.stderr, flush=True)
        timings = {}
        for name in solvers:
            host = self._hosts[SOLVERS[name].module]
            if timing := host.submit(_in_a_fork, name, case, self._cap).result():
                timings[name] = timing
        return Row(case.name, case.optimum, timings)


def _in_a_fork(name: str, case: Case, cap: float) -> Timing | None:
    """A fork starts with the library loaded, and with no peak memory from earlier instances."""
    importlib.import_module(SOLVERS[name].module)
    with ProcessPoolExecutor(1, get_context("fork")) as fork:
        start = time.perf_counter()
        try:
            return fork.submit(_measure, name, case, cap).result()
        except BrokenProcessPool:
            if name not in RIVALS or time.perf_counter() - start < cap:
                raise
            return Timing(cap, megabytes=0, profit=None, proven=False, gap=0)


def _measure(name: str, case: Case, cap: float) -> Timing | None:
    solve = SOLVERS[name].solve
    os.dup2(2, 1)  # HiGHS prints notes to stdout, where the report goes
    if name in RIVALS:
        # HiGHS can overrun its time limit by a minute. The alarm ends this process.
        signal.setitimer(signal.ITIMER_REAL, cap + GRACE_SECONDS)
    solve(strongly_correlated(3, 4, 100), cap)  # first calls pay for lazy set-up
    before = _peak_megabytes()
    seconds: list[float] = []
    while len(seconds) < MOST_RUNS and sum(seconds) < ENOUGH_SECONDS:
        start = time.perf_counter()
        try:
            answer = solve(case, cap)
        except TooLarge:
            return None
        seconds.append(time.perf_counter() - start)
    megabytes = _peak_megabytes() - before
    profit = None if answer.choices is None else _profit(case, answer.choices)
    return Timing(statistics.median(seconds), megabytes, profit, answer.proven, answer.gap)


def _profit(case: Case, choices: list[int]) -> int | None:
    picked = [items[index] for items, index in zip(case.classes, choices, strict=True)]
    fits = sum(weight for weight, _ in picked) <= case.capacity
    return sum(profit for _, profit in picked) if fits else None


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
