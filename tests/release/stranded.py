"""Runs that one wrong outcome strands. `python -m release.stranded` prints their states."""

import json
import warnings

import numpy as np
from sklearn.dummy import DummyRegressor

from flwr_coma.client import Site, SplitConformal, site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import DecentralizedComa

RUNS = {
    "paper-wide": ("paper", 10, [150, 155]),
    "paper-narrow": ("paper", 100, [150]),
    "robust-wide": ("robust", 10, [150, 155]),
    "robust-narrow": ("robust", 100, [150]),
}


class Run:
    """Site b predicts well, and site a is off by 3."""

    def __init__(self, name):
        policy, self.batch, self.wrong = RUNS[name]
        rng, zeros = np.random.default_rng(0), np.zeros((400, 1))
        models = {site: DummyRegressor().fit([[0]], [bias]) for site, bias in (("a", 3), ("b", 0))}
        self.sites = [
            Site(site, SplitConformal(model).calibrate(zeros, rng.normal(size=400)))
            for site, model in models.items()
        ]
        self.strategy = DecentralizedComa(policy=policy)
        self.parts, self.grid = (self.strategy, *self.sites), LocalGrid(list(map(site_app, self.sites)))
        self.outcomes = rng.normal(size=2000)
        self.outcomes[self.wrong] = 99999

    def play(self, start, stop):
        """The coverage and the mean size of the merged sets, and of site b's."""
        rounds = []
        for first in range(start, stop, self.batch):
            predictions = self.strategy.predict(self.grid, np.zeros((self.batch, 1)))
            for prediction, y in zip(predictions, self.outcomes[first:], strict=False):
                self.strategy.observe(prediction.case_id, y)
                own = prediction.sets["b"]
                rounds.append((y in prediction, prediction.set.size, y in own, own.size))
        return np.mean(rounds, axis=0).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = {}
    for name in RUNS:
        run = Run(name)
        run.play(0, 500)
        found[name] = run.play(500, 800), [part.export_state() for part in run.parts]
    print(json.dumps(found))
