"""Many sites on Flower's Ray engine, beside the same run in one process. Fails unless the two agree.

python -m benchmarks.ray_sites --sites 100
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

from flwr_coma import Summary
from flwr_coma.client.models.presets import DEFAULT_MODELS
from flwr_coma.host.choices import Runtime
from flwr_coma.simulations.partition import Sample
from flwr_coma.simulations.runtimes.simulate import open_grid
from flwr_coma.simulations.sites import site_builders, site_names
from flwr_coma.strategies import DecentralizedComa, Stream

ROWS = 200


def sample(count: int, seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 4))
    y = x[:, 0] + np.sin(2 * x[:, 1]) + rng.normal(size=count) / 2
    return Sample(pd.DataFrame(x, columns=list("abcd")), y.tolist())


def run(runtime: Runtime, sites: int, rounds: int, batch: int) -> tuple[Summary, float, float]:
    """The summary, the seconds until every site has fitted and joined, and the seconds for each round."""
    private = {name: sample(ROWS, n) for n, name in enumerate(site_names(DEFAULT_MODELS, sites), start=1)}
    cases = sample(rounds * batch, 0)
    strategy = DecentralizedComa(Stream(cases.features, cases.outcomes, batch=batch), quorum=sites)
    start = time.perf_counter()
    with open_grid(site_builders(private, DEFAULT_MODELS, "regression"), runtime) as grid:
        strategy.exchange.roster.wait_for(sites, grid, timeout=600)
        ready = time.perf_counter()
        strategy.start(grid)
        return strategy.aggregator.summary(), ready - start, (time.perf_counter() - ready) / rounds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("sites", 100), ("rounds", 10), ("batch", 100)):
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = vars(parser.parse_args())
    local, flower = run("local", **arguments), run("flower", **arguments)
    print("runtime  sites  cases  coverage  start, s  round, s")
    for name, (summary, start, round_) in (("local", local), ("flower", flower)):
        counts = f"{len(summary.sites):6} {summary.rounds:6}"
        print(f"{name:7} {counts} {summary.coverage:9.3f} {start:9.1f} {round_:9.3f}")
    print(f"A round on Ray takes {flower[2] / local[2]:.1f} times as long.")
    if flower[0] != local[0]:
        sys.exit("The two runtimes gave different results.")


if __name__ == "__main__":
    main()
