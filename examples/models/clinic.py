"""Made-up patients for the examples, and a small federation to try a predictor in."""

import numpy as np
import pandas as pd

from flwr_coma.client import Site, make_predictor
from flwr_coma.simulations import simulate
from flwr_coma.strategies import CentralizedComa, Stream


def patients(count, seed):
    """Features, and the days that each patient stayed."""
    rng = np.random.default_rng(seed)
    features = pd.DataFrame({"age": rng.uniform(20, 90, count), "severity": rng.uniform(0, 5, count)})
    return features, 2 + 0.05 * features["age"] + 1.5 * features["severity"] + rng.normal(size=count)


def federate(name, predictor):
    """Run the predictor beside two presets. The coordinator asks for a new alpha at every case."""
    sites = [Site(name, predictor)] + [
        Site(model, make_predictor(model, "regression", *patients(200, seed)))
        for seed, model in enumerate(["tree", "knn"], start=10)
    ]
    summary = simulate(CentralizedComa(Stream(*patients(100, seed=99)), share_outcomes=True), sites)
    print(f"merged coverage {summary.coverage:.2f}, weight of {name} {summary.sites[name].weight:.2f}")
