"""Whether a round's time grows in step with the connected sites, from 100 to 1,000."""

import gc
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.live import COMA, Caller, check_complete, wait_for_sites
from benchmarks.measure import Comparison, children, free_port, in_turns, timings
from benchmarks.rounds import constant_sites, one_round
from flwr_coma.server import CoordinatorClient
from flwr_coma.simulations.runtimes.shared_loop import connect_together
from flwr_coma.simulations.runtimes.simulate import open_grid
from flwr_coma.strategies import DecentralizedComa

FEW, MANY = 100, 1000
HOSTS = 2  # processes that hold the sites of a live run

Rounds = Callable[[int], list[float]]


@contextmanager
def simulated(sites: int) -> Iterator[Rounds]:
    strategy = DecentralizedComa(min_sites=sites)
    with open_grid(constant_sites(sites), "grpc") as grid:
        yield partial(timings, one_round(strategy, grid))
    check_complete(strategy.aggregator.summary(), sites)


@contextmanager
def served(sites: int) -> Iterator[Rounds]:
    """In plain text, and the sites store nothing: a thousand stores would measure this machine's disk."""
    address, names = f"127.0.0.1:{free_port()}", [site.name for site in constant_sites(sites)]
    with tempfile.TemporaryDirectory() as folder, CoordinatorClient(address, insecure=True) as client:
        config = Path(folder, "coordinator.toml")
        config.write_text(
            f'listen = "{address}"\ndeadline = 30\n[access]\nsites = {names}\n'
            '[run]\ntask = "regression"\nmode = "decentralized"\npolicy = "blend"\n'
        )
        with children([[*COMA, "serve", config, "--insecure"]], quiet=True):
            wait_for_sites(client, "disconnected")
            with children([["-m", "benchmarks.crowd", address, sites, host] for host in range(HOSTS)]):
                wait_for_sites(client)
                yield Caller(client).calls
                check_complete(client.status().summary, sites)


def a_thousand_sites() -> Iterator[Comparison]:
    yield _growth("a round over grpc", simulated)
    yield _growth("a Predict through coma serve", served)


def _growth(work: str, run: Callable[[int], AbstractContextManager[Rounds]]) -> Comparison:
    with run(FEW) as few, run(MANY) as many:
        small, large = map(statistics.median, in_turns([few, many], 30))
    work, details = (
        f"a site's share of {work}, with {MANY:,} sites",
        {"ms_with_few": small, "ms_with_many": large},
    )
    return Comparison(work, f"with {FEW}", large / MANY, small / FEW, 1.2, details=details)


if __name__ == "__main__":
    count, host = map(int, sys.argv[2:])
    own = constant_sites(count)[host::HOSTS]
    gc.freeze()  # as `coma site` does
    connect_together(own, sys.argv[1])
