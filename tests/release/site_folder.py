"""`python -m release.site_folder FOLDER` leaves a stored site in mid-stream, and prints what it holds."""

import json
import sys
from pathlib import Path

from flwr_coma.client import Budget, Site, StoredSite, make_predictor, read_audit, site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import DecentralizedComa
from support.models import table


def opened(folder):
    def build():
        return Site("ward", make_predictor("linear", "regression", *table(60, 0), refit_every=150, window=50))

    return StoredSite(folder, build, budget=Budget(10_000))


def outcome(case):
    return 1 + case / 1237


def serve(site, run):
    """Two cases in three get an outcome. It ends with a snapshot that has changes after it."""
    strategy, grid = DecentralizedComa(), LocalGrid([site_app(site)])
    x, _ = table(330, 1)
    for start in range(0, 330, 30):
        cases = range(start, start + 30)
        strategy.predict(grid, x[start : start + 30], ids=[f"{run}-case-{case:03}" for case in cases])
        for case in cases:
            if case % 3:
                strategy.observe(f"{run}-case-{case:03}", outcome(case))
    return site.export_state()


if __name__ == "__main__":
    with opened(folder := Path(sys.argv[1])) as site:
        states = [serve(site, run) for run in ("old", "new")]
    print(json.dumps({"states": states, "audit": [record.to_dict() for record in read_audit(folder)]}))
