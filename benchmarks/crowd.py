"""Whether a round's time grows in step with the connected sites, from 100 to 1,000."""

import gc
import statistics
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from benchmarks.measure import Comparison, children, in_turns, resident_mb, timings
from benchmarks.rounds import constant_sites, one_round
from flwr_coma.client import connect, site_app
from flwr_coma.server import GrpcGrid
from flwr_coma.strategies import DecentralizedComa

FEW, MANY = 100, 1000
SITES_A_PROCESS = 50


@contextmanager
def crowd(sites: int) -> Iterator[Callable[[], None]]:
    """Yields a round with so many sites, each on a connection of its own. Each must answer every case."""
    strategy = DecentralizedComa(min_sites=sites)
    with GrpcGrid() as grid:
        firsts = range(0, sites, SITES_A_PROCESS)
        with children([["-m", "benchmarks.crowd", grid.address, sites, first] for first in firsts]):
            yield one_round(strategy, grid)
    summary = strategy.aggregator.summary()
    if [site.rounds for site in summary.sites.values()] != [summary.rounds] * sites:
        raise RuntimeError("a site missed some rounds")


def a_thousand_sites() -> Iterator[Comparison]:
    with crowd(FEW) as few, crowd(MANY) as many:
        few(), many()  # which wait for the sites
        small, large = map(statistics.median, in_turns([partial(timings, few), partial(timings, many)], 50))
        details = {"round_of_100": small, "round_of_1000": large, "coordinator_mb": resident_mb()}
    work = f"a site's share of a round with {MANY:,} sites"
    yield Comparison(work, f"with {FEW}", large / MANY, small / FEW, 1.2, details=details)


if __name__ == "__main__":
    count, first = map(int, sys.argv[2:])
    apps = [site_app(site) for site in constant_sites(count)[first : first + SITES_A_PROCESS]]
    gc.freeze()  # as `coma site` does
    for app in apps:
        threading.Thread(target=connect, args=(app, sys.argv[1])).start()
