"""Whether time per round and memory stay flat: over a million rounds, and with 100 connected sites."""

import itertools
import statistics
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.measure import Comparison, children, in_turns, resident_mb, timings
from benchmarks.rounds import constant_sites, one_round
from flwr_coma.client import connect, site_app
from flwr_coma.server import GrpcGrid
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import DecentralizedComa

MANY_SITES = 100
HOSTS = 2  # processes that hold the sites, each site with a connection of its own


def million_rounds() -> Iterator[Comparison]:
    def new_run() -> Callable[[], None]:
        return one_round(DecentralizedComa(), LocalGrid(map(site_app, constant_sites())))

    old, young = new_run(), new_run()
    yield from _aged("round 1,000,000, 3 sites", "round 100,000", old, 1_000_000, young, 100_000)


def many_sites() -> Iterator[Comparison]:
    with GrpcGrid() as first, GrpcGrid() as second:
        hosts = itertools.product((first.address, second.address), range(HOSTS))
        with children([["-m", "benchmarks.endurance", address, host] for address, host in hosts]):
            old, young = (
                one_round(DecentralizedComa(min_sites=MANY_SITES), grid) for grid in (first, second)
            )
            yield from _aged("round 3,000, 100 sites over grpc", "round 300", old, 3000, young, 300)


def _aged(
    work: str, beside: str, old: Callable[[], None], old_age: int, young: Callable[[], None], young_age: int
) -> Iterator[Comparison]:
    """An old run and a young one are timed in turns, so that the machine's own drift cancels."""
    for _ in range(young_age):
        young()
        old()
    early_memory = resident_mb()
    for _ in range(old_age - young_age):
        old()
    late_memory = resident_mb()
    late, early = in_turns([partial(timings, old), partial(timings, young)], min(young_age, 5000))
    yield Comparison(f"time at {work}", beside, statistics.mean(late), statistics.mean(early), 1.2)
    yield Comparison(f"memory at {work}", beside, late_memory, early_memory, 1.2, unit="MB")


if __name__ == "__main__":
    for site in constant_sites(MANY_SITES)[int(sys.argv[2]) :: HOSTS]:
        threading.Thread(target=connect, args=(site_app(site), sys.argv[1])).start()
