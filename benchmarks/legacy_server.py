"""Flower's deprecated `start_server`, with three clients that do nothing."""

import itertools
import logging
import statistics
import sys
import time
from collections.abc import Iterator
from typing import Any

from flwr.client import NumPyClient, start_client
from flwr.common import ndarrays_to_parameters
from flwr.server import ServerConfig, start_server
from flwr.server.strategy import FedAvg

from benchmarks.measure import Comparison, children, free_port
from benchmarks.rounds import SITES, grpc_round_ms

logging.getLogger("flwr").setLevel(logging.ERROR)


class Idle(NumPyClient):
    def fit(self, parameters: Any, config: Any) -> Any:
        return [], 1, {}


def round_ms(clients: int, rounds: int = 500) -> float:
    address = f"127.0.0.1:{free_port()}"
    marks: list[float] = []
    strategy = FedAvg(
        fraction_evaluate=0.0,
        min_fit_clients=clients,
        min_available_clients=clients,
        initial_parameters=ndarrays_to_parameters([]),
        evaluate_fn=lambda *_: marks.append(time.perf_counter()),
    )
    with children([["-m", "benchmarks.legacy_server", address]] * clients):
        start_server(server_address=address, config=ServerConfig(num_rounds=rounds), strategy=strategy)
    return statistics.median(later - earlier for earlier, later in itertools.pairwise(marks)) * 1000


def against_start_server() -> Iterator[Comparison]:
    yield Comparison("a round over grpc", "Flower's start_server", grpc_round_ms(), round_ms(SITES), 1 / 2)


if __name__ == "__main__":
    start_client(server_address=sys.argv[1], client=Idle().to_client(), insecure=True, max_retries=20)
