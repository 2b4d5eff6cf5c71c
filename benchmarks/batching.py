"""Print the table of docs/runtimes.md: what each batch size costs after a shift."""

import warnings
from statistics import fmean

import numpy as np

from benchmarks.rounds import Constant
from flwr_coma import ComaWarning
from flwr_coma.client import Site
from flwr_coma.server import RunConfig
from flwr_coma.simulations import simulate

CASES, SEEDS = 12_000, 3
TRACKERS = {
    "decentralized, quantile": {"mode": "decentralized", "tracker": "quantile"},
    "decentralized, ACI": {"mode": "decentralized", "tracker": "aci"},
    "centralized": {"mode": "centralized"},
}


def cell(settings: dict[str, str], batch: int) -> str:
    runs = []
    for seed in range(SEEDS):
        outcomes = np.random.default_rng(seed + 1).normal(size=CASES) * np.repeat([1, 1.3], CASES // 2)
        strategy = RunConfig.read({**settings, "batch": batch}).strategy(np.zeros((CASES, 1)), outcomes)
        runs.append(simulate(strategy, [Site("site", Constant(0.0))]).to_dict())
    forms = {"coverage": ".3f", "worst_local_coverage": ".2f", "mean_size": ".2f", "unbounded_share": ".1%"}
    return " / ".join(format(fmean(run[key] for run in runs), form) for key, form in forms.items())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ComaWarning)
    print(f"| batch | {' | '.join(TRACKERS)} |\n|{'---|' * (len(TRACKERS) + 1)}")
    for size in (1, 10, 100, 1000):
        print(f"| {size:,} | {' | '.join(cell(settings, size) for settings in TRACKERS.values())} |")
