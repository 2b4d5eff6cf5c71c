"""Timing, and the form of a result."""

import os
import pkgutil
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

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
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process or os.getpid())])) / 1024


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
