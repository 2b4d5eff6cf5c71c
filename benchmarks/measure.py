"""Timing, and the form of a result."""

import pkgutil
import socket
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Comparison:
    """Two measurements from one run. The target bounds `ours / theirs`."""

    work: str
    beside: str
    ours: float
    theirs: float
    at_most: float
    unit: str = "ms"
    details: Mapping[str, float] = field(default_factory=dict)

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    @property
    def holds(self) -> bool:
        return self.ratio <= self.at_most


def collect(name: str) -> list[Comparison]:
    """Run the benchmark `module:function`."""
    return list(pkgutil.resolve_name(f"benchmarks.{name}")())


def timings(step: Callable[[], object], count: int) -> list[float]:
    """The milliseconds that each of `count` calls took."""
    taken = []
    for _ in range(count):
        start = time.perf_counter()
        step()
        taken.append((time.perf_counter() - start) * 1000)
    return taken


def in_turns(steps: Sequence[Callable[[int], list[float]]], count: int, turns: int = 10) -> list[list[float]]:
    """Each step's timings. They take turns, so that a busy moment hits them alike; a first turn warms up."""
    samples: list[list[float]] = [[] for _ in steps]
    for turn in range(turns + 1):
        for step, sample in zip(steps, samples, strict=True):
            taken = step(max(1, count // turns))
            sample += taken if turn else []
    return samples


class Metered:
    """A step of `in_turns` that also adds up the CPU time of this process and of its children."""

    def __init__(self, step: Callable[[int], list[float]]) -> None:
        self._step, self._count = step, 0
        self._seconds: Counter[int] = Counter()

    def __call__(self, count: int) -> list[float]:
        before = _cpu_seconds()
        taken = self._step(count)
        self._seconds.update(_cpu_seconds() - before)
        self._count += count
        return taken

    def cpu(self, name: str, cases: int = 1) -> dict[str, float]:
        """Milliseconds for each of a step's cases: in all the processes, and in the busiest."""
        each = [1000 * seconds / self._count / cases for seconds in self._seconds.values()]
        return {f"{name}_cpu": sum(each), f"{name}_busiest_cpu": max(each)}


def _cpu_seconds() -> Counter[int]:
    own = psutil.Process()
    return Counter({each.pid: sum(each.cpu_times()[:2]) for each in (own, *own.children())})


def percentiles(name: str, sample: Sequence[float]) -> dict[str, float]:
    return {f"{name}_p50": statistics.median(sample), f"{name}_p99": statistics.quantiles(sample, n=100)[-1]}


@contextmanager
def children(commands: Sequence[Sequence[object]], *, quiet: bool = False) -> Iterator[None]:
    """Run `python ARGUMENTS` for each command until the block ends."""
    with ExitStack() as stack:
        for arguments in commands:
            command, errors = [sys.executable, *map(str, arguments)], subprocess.DEVNULL if quiet else None
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=ROOT, stderr=errors)).kill)
        yield


def resident_mb(process: int | None = None) -> float:
    return float(psutil.Process(process).memory_info().rss) / 2**20


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
