"""Seeded streams whose outcomes are prompt and clean. `python -m release.streams POLICY...` prints them."""

import itertools
import json
import sys
import warnings

import numpy as np

from flwr_coma import Aggregator
from flwr_coma.bulk import merge_arrays
from flwr_coma.client import Site, make_predictor, site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import CentralizedComa, DecentralizedComa, IidComa
from support.models import table

POLICIES, TASKS = ("paper", "robust", "blend"), ("regression", "classification")
_OPTIONS = {
    "plain": {},
    "randomized": {"randomize": True, "seed": 3},
    "centralized": {"gamma": 0.02},
    "fixed-rate": {"eta": 0.5, "priors": {"good": 1, "wide": 2, "overconfident": 3}, "alpha": 0.2},
}
_MODES = {kind.__name__: kind for kind in (IidComa, DecentralizedComa, CentralizedComa)}


def _votes(task, count=240):
    """One site covers far too little, and one is sometimes absent."""
    rng = np.random.default_rng(0)
    for case in range(count):
        outcome = rng.normal()
        radii = {"good": 1.7, "wide": 3.0, "overconfident": 0.3}
        sets = {site: (outcome + rng.normal() + np.array([-r, r])).tolist() for site, r in radii.items()}
        if case % 7 == 3:
            del sets["wide"]
        if task == "regression":
            yield {site: tuple(ends) for site, ends in sets.items()}, outcome
        else:
            yield (
                {s: set(range(round(low), round(high) + 1)) for s, (low, high) in sets.items()},
                round(outcome),
            )


class Merging:
    """An aggregator's run. It can be stopped between a prediction and its outcome."""

    def __init__(self, policy, task, options):
        self.aggregator = Aggregator(policy=policy, **_OPTIONS[options])
        self.cases = list(_votes(task))

    def predict(self, case):
        return self.aggregator.predict(self.cases[case][0], str(case))

    def observe(self, case):
        self.aggregator.observe(str(case), self.cases[case][1])

    def export_state(self):
        return self.aggregator.export_state()

    def restore_state(self, state):
        self.aggregator = Aggregator.from_state(state)


class Federating:
    """The same for a strategy and its sites."""

    def __init__(self, policy, task, mode):
        self.strategy = _MODES[mode](task=task, policy=policy)
        self.sites = [
            Site(name, make_predictor(name, task, *table(80, seed, task), window=30))
            for seed, name in enumerate(("linear", "tree"))
        ]
        self.grid = LocalGrid([site_app(site) for site in self.sites])
        x, y = table(40, 9, task)
        self.cases = list(zip(x.to_dict("records"), y.tolist(), strict=True))

    @property
    def aggregator(self):
        return self.strategy.aggregator

    def predict(self, case):
        return self.strategy.predict(self.grid, [self.cases[case][0]], ids=[str(case)])[0]

    def observe(self, case):
        self.strategy.observe(str(case), self.cases[case][1])

    def export_state(self):
        return [part.export_state() for part in (self.strategy, *self.sites)]

    def restore_state(self, state):
        for part, own in zip((self.strategy, *self.sites), state, strict=True):
            part.restore_state(own)


RUNS = {
    "-".join(arguments): (kind, *arguments)
    for kind, variants in ((Merging, _OPTIONS), (Federating, _MODES))
    for arguments in itertools.product(POLICIES, TASKS, variants)
    if arguments[0] != "blend" or arguments[2] not in ("randomized", "fixed-rate")  # it has no such options
}


def runs_of(policies):
    return [name for name, (_, policy, *_) in RUNS.items() if policy in policies]


def first_half(name):
    """The predictions, and the state while the last of them waits for its outcome."""
    run, predictions = RUNS[name][0](*RUNS[name][1:]), []
    for case in range(len(run.cases) // 2):
        if case:
            run.observe(case - 1)
        predictions.append(run.predict(case).to_dict())
    return predictions, json.loads(json.dumps(run.export_state()))


def second_half(name, state):
    run, predictions = RUNS[name][0](*RUNS[name][1:]), []
    run.restore_state(state)
    for case in range(len(run.cases) // 2, len(run.cases)):
        run.observe(case - 1)
        predictions.append(run.predict(case).to_dict())
    return predictions, run.aggregator.summary().to_dict()


def in_bulk(policy):
    sites, (votes, outcomes) = ["good", "wide", "overconfident"], zip(*_votes("regression"), strict=True)
    ends = np.array([[sets.get(site, (np.nan, np.nan)) for site in sites] for sets in votes])
    summary, merged = merge_arrays(ends[..., 0], ends[..., 1], sites, outcomes, policy=policy)
    return summary.to_dict(), [found.to_dict() for found in merged]


def main(policies):
    results = {policy: in_bulk(policy) for policy in policies}
    for name in runs_of(policies):
        predictions, state = first_half(name)
        results[name] = {"first": predictions, "state": state, "second": second_half(name, state)}
    print(json.dumps(results))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
