"""A stored site with 1,000,000 waiting cases beside one with 1,000, and its disk use under a retention."""

import itertools
import multiprocessing
import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from pathlib import Path

from sklearn.linear_model import LinearRegression

from benchmarks.measure import Comparison, in_turns, percentiles, resident_mb
from flwr_coma.client import Site, SplitConformal, StoredSite
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.proto.codec import encode_query
from flwr_coma.proto.messages import Outcome, Query

FEW, MANY = 1000, 1_000_000
SETTINGS = Settings(mode="decentralized")


def site_waiting() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folders = {count: Path(scratch, str(count)) for count in (MANY, FEW)}
        for count, folder in folders.items():
            with StoredSite(folder, _site) as site:
                for start in range(0, count, 10_000):
                    site.respond(_frame(range(start, min(count, start + 10_000))))
        size = {"disk_mb": _megabytes(folders[MANY])}
        work, beside = f"with {MANY:,} cases waiting at a site", f"with {FEW:,}"

        many, few = in_turns([partial(_restarts, folder) for folder in folders.values()], 50)
        yield Comparison(f"a restart {work}", beside, *map(statistics.median, (many, few)), 2, details=size)

        # Each has a process of its own, so that its memory and its background work are its own.
        spawn = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, spawn, _open, pair)) for pair in folders.items()]
        for batch, count in ((1, 5000), (200, 300)):
            many, few = in_turns([partial(_in, pool, batch) for pool in pools], count)
            details = percentiles("many", many) | percentiles("few", few)
            p99s = details["many_p99"], details["few_p99"]
            yield Comparison(f"p99 of a query of {batch} {work}", beside, *p99s, 2, details=details)
        memory = [pool.submit(resident_mb).result() for pool in pools]
        yield Comparison(f"memory {work}", beside, *memory, 2, "MB")


def site_retention() -> Iterator[Comparison]:
    """1,000 cases a second for ten periods of four seconds, of which one in ten never gets its outcome."""
    period, sizes = 4, []
    with (
        tempfile.TemporaryDirectory() as folder,
        StoredSite(folder, _site, retention=timedelta(seconds=period)) as site,
    ):
        start = time.monotonic()
        for step in range(10 * period * 20):
            time.sleep(max(0, start + step / 20 - time.monotonic()))
            cases = range(50 * step, 50 * step + 50)
            site.respond(_frame(cases, [(case - 49, case - 50) for case in cases if step and case % 10]))
            sizes.append(_megabytes(Path(folder), "site.sqlite"))
    yield Comparison(
        "a site's file after ten periods of retention", "five", sizes[-1], sizes[len(sizes) // 2], 1.2, "MB"
    )


def _site() -> Site:
    rng = random.Random(0)
    x = [[rng.random() for _ in range(5)] for _ in range(400)]
    return Site("site", SplitConformal(LinearRegression()).fit(x, [sum(row) + rng.random() for row in x]))


def _frame(cases: range, outcomes: list[tuple[int, int]] | None = None) -> bytes:
    """Each outcome is its sequence number and its case."""
    rows = Rows((), [[random.random() for _ in range(5)] for _ in cases])
    told = [Outcome(sequence, f"case-{case}", 2 + 2 * random.random()) for sequence, case in outcomes or ()]
    return encode_query(Query("run", 1, SETTINGS, 0.1, told, Cases([f"case-{case}" for case in cases], rows)))


def _restarts(folder: Path, count: int) -> list[float]:
    taken = []
    for _ in range(count):
        start = time.perf_counter()
        with StoredSite(folder, _site):
            taken.append((time.perf_counter() - start) * 1000)
    return taken


_query: Callable[[int], float]


def _open(count: int, folder: Path) -> None:
    """Each query brings new cases and as many outcomes, of waiting cases drawn at random."""
    global _query
    site, sequence = StoredSite(folder, _site), itertools.count(1)
    waiting, issued = random.sample(range(count), min(count, 100_000)), count

    def query(batch: int) -> float:
        nonlocal issued
        cases, issued = range(issued, issued + batch), issued + batch
        places = random.sample(range(len(waiting)), batch)
        frame = _frame(cases, [(next(sequence), waiting[place]) for place in places])
        for place, case in zip(places, cases, strict=True):
            waiting[place] = case
        start = time.perf_counter()
        site.respond(frame)
        return (time.perf_counter() - start) * 1000

    _query = query


def _queries(batch: int, count: int) -> list[float]:
    return [_query(batch) for _ in range(count)]


def _in(pool: ProcessPoolExecutor, batch: int, count: int) -> list[float]:
    return pool.submit(_queries, batch, count).result()


def _megabytes(folder: Path, pattern: str = "*") -> float:
    return sum(file.stat().st_size for file in folder.glob(pattern)) / 1e6
