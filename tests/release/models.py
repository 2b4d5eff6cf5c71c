"""A user's program that stores models. `python -m release.models FOLDER` also goes on with each."""

import json
import pickle
import shutil
import sys
import warnings
from functools import partial
from pathlib import Path

import crepes
import joblib
import pandas as pd
import skops.io
from mapie.regression import SplitConformalRegressor
from river import linear_model, preprocessing
from sklearn.linear_model import Ridge

from flwr_coma import client
from flwr_coma.client import NodeConfig, Site, SplitConformal, StoredSite, make_predictor, site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import IidComa
from support.models import table, ward

_SHARED_PRESETS = ("linear", "ridge", "tree", "forest", "boosting", "knn", "svm", "mlp")
_OWN_MODEL = """
class Mean:
    mean = 0.0
    def predict_one(self, x): return self.mean
    def learn_one(self, x, y): self.mean += 0.01 * (y - self.mean)
"""
LONG = 1000
"""Enough cases for a site to write a learning model to its cache, and not only the outcomes to its log."""


def numbers(count, seed):
    return table(count, seed)


def labels(count, seed):
    return table(count, seed, "classification")


def two_labels(count, seed):
    x, y = numbers(count, seed)
    return x, ["high" if value > 0 else "low" for value in y]


def arrays(count, seed):
    x, y = numbers(count, seed)
    return x.to_numpy(), y


def _named(name, data=numbers, **options):
    task = "classification" if data in (labels, two_labels) else "regression"
    return data, lambda *rows: make_predictor(name, task, *rows, **options)


def _mapie(x, y):
    fitted = SplitConformalRegressor(Ridge().fit(x, y))
    return client.MapiePredictor(fitted.conformalize(x, y))


def _pipeline(x, y):
    return client.OnlineConformal(preprocessing.StandardScaler() | linear_model.LinearRegression()).fit(x, y)


KINDS = {
    **{f"regression-{name}": _named(name) for name in (*_SHARED_PRESETS, "lasso")},
    **{f"labels-{name}": _named(name, labels) for name in (*_SHARED_PRESETS, "lda")},
    **{f"quantile-{name}": _named(name, score="quantile") for name in ("linear", "tree", "knn")},
    "normalized": _named("linear", score="normalized"),
    "aps": _named("linear", labels, score="aps"),
    "text-and-dates": _named("linear", ward),
    "window": _named("linear", window=30),
    "refits": _named("knn", refit_every=7, refit_window=50),
    "frame": (numbers, lambda x, y: SplitConformal(Ridge().fit(x, y)).calibrate(x, y)),
    "array": (arrays, lambda x, y: SplitConformal(Ridge()).fit(x, y)),
    "mapie": (numbers, _mapie),
    "crepes": (
        numbers,
        lambda x, y: client.CrepesPredictor(crepes.WrapRegressor(Ridge().fit(x, y)).calibrate(x, y)),
    ),
    "online": _named("river.linear_model.LinearRegression"),
    "online-pipeline": (numbers, _pipeline),
    "online-binary": _named("river.linear_model.LogisticRegression", two_labels),
    "online-aps": _named("river.naive_bayes.GaussianNB", labels, score="aps"),
}


def run(site, data, task, state=None, count=10):
    """The site's sets in two rounds. The outcomes of the second are still to be sent in the state."""
    strategy = IidComa(task=task, share_outcomes=True)
    if state is not None:
        strategy.restore_state(state)
    grid, sets = LocalGrid([site_app(site)]), []
    for size in (count, 3):
        x, y = data(size, seed=1 + strategy.aggregator.rounds)
        for prediction, outcome in zip(strategy.predict(grid, x), y, strict=True):
            strategy.observe(prediction.case_id, outcome)
            sets.append(prediction.sets["a"].to_dict())
    return sets, strategy.export_state()


def go_on_from_cache(folder, data, opened=None):
    task, state = json.loads((folder / "run.json").read_text())
    with (opened or partial(StoredSite, build=_refuse, built_from={"seed": 0}))(folder / "state") as site:
        return run(site, data, task, state)[0]


def go_on_from_pickle(path, data):
    """Before and after it learns, and after a new run has made it forget."""
    site = joblib.load(path)
    x, y = data(10, seed=99)
    sets = site.predictor.predict(x)
    for position, outcome in enumerate(y):
        site.observe(f"missed {position}", outcome, x[position : position + 1])
    sets += site.predictor.predict(x)
    return [found.to_dict() for found in sets] + run(site, data, site.predictor.task)[0]


def node(folder, state, read_rows=None):
    """A Flower App's site, whose model is a class in the user's own file."""
    keys = {"name": "a", "state": str(state), "model": f"{folder}/own.py:Mean", "data": f"{folder}/rows.csv"}
    return NodeConfig.read(keys).site(read_rows or _refuse)


def from_skops(folder):
    trusted = json.loads((folder / "trusted.json").read_text())
    return client.load_model(folder / "model.skops", trusted=trusted).predict(labels(20, 1)[0]).tolist()


def _refuse(*_):
    raise AssertionError("the model is being built again")


def _store(folder, site, data, task, count):
    with site:
        (folder / "run.json").write_text(json.dumps([task, run(site, data, task, count=count)[1]]))
    assert count < LONG or len(list(folder.glob("state/model-*"))) == 2
    return shutil.copytree(folder, folder.with_name(f"{folder.name} copy"))


def main(folder):
    expected = {}
    for kind, (data, build) in KINDS.items():
        site, own = Site("a", build(*data(60, 0))), folder / kind
        stored = StoredSite(own / "state", lambda site=site: site, built_from={"seed": 0})
        copy = _store(own, stored, data, site.predictor.task, LONG if "online" in kind else 10)
        (own / "site.pickle").write_bytes(pickle.dumps(site))
        joblib.dump(site, own / "site.joblib")
        expected[kind] = go_on_from_cache(copy, data), go_on_from_pickle(own / "site.pickle", data)

    (folder / "own.py").write_text(_OWN_MODEL)
    numbers(60, 0)[0].assign(y=numbers(60, 0)[1]).to_csv(folder / "rows.csv", index=False)
    site = node(folder, folder / "node" / "state", lambda path: ((t := pd.read_csv(path))[["a", "b"]], t.y))
    copy = _store(folder / "node", site, numbers, "regression", LONG)
    expected["node"] = go_on_from_cache(copy, numbers, partial(node, folder))

    skops.io.dump(client.preset("linear", "classification").fit(*labels(60, 0)), folder / "model.skops")
    (folder / "trusted.json").write_text(
        json.dumps(skops.io.get_untrusted_types(file=folder / "model.skops"))
    )
    print(json.dumps(expected | {"skops": from_skops(folder)}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
