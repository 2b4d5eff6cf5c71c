"""Each kind of model across a restart of its site."""

import sys

import pytest
from crepes import WrapRegressor
from mapie.classification import SplitConformalClassifier
from sklearn.linear_model import LogisticRegression, Ridge

from flwr_coma.client import (
    CrepesPredictor,
    FunctionPredictor,
    MapiePredictor,
    Site,
    StoredSite,
    make_predictor,
)
from flwr_coma.core.cases import Cases, as_rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.proto.codec import decode_reply, encode_query
from flwr_coma.proto.messages import Outcome, Query
from support.models import table

pytestmark = pytest.mark.usefixtures("frequent_snapshots")

NUMBERS, LABELS = table(80, 0), table(80, 0, "classification")
BUILDERS = {
    "river": lambda: make_predictor("river.linear_model.LinearRegression", "regression", *NUMBERS),
    "river-labels": lambda: make_predictor("river.naive_bayes.GaussianNB", "classification", *LABELS),
    "preset": lambda: make_predictor("knn", "regression", *NUMBERS, refit_every=8),
    "function": lambda: FunctionPredictor(lambda cases, alpha: [(-0.4 / alpha, 0.4 / alpha)], "regression"),
    "crepes": lambda: CrepesPredictor(WrapRegressor(Ridge().fit(*table(50, 5))).calibrate(*NUMBERS)),
    "mapie": lambda: MapiePredictor(
        SplitConformalClassifier(LogisticRegression().fit(*LABELS)).conformalize(*LABELS)
    ),
}


def answers(folder, build, task, rounds):
    """Open the site, ask it these rounds of one run, and close it."""
    x, y = table(30, 1, task)
    settings = Settings(task=task, mode="decentralized", gamma=0.01)
    sets = []
    with StoredSite(folder, lambda: Site("site", build())) as site:
        for i in rounds:
            outcomes = [Outcome(i, str(i - 1), y[i - 1].item())] if i else []
            query = Query("run", i + 1, settings, 0.1, outcomes, Cases([str(i)], as_rows(x[i : i + 1])))
            (found,) = decode_reply(site.respond(encode_query(query))).sets
            sets.append(found)
    return sets


@pytest.mark.parametrize("kind", BUILDERS)
def test_restarts_change_no_set(kind, tmp_path):
    task, builds = BUILDERS[kind]().task, []

    def build():
        builds.append(kind)
        return BUILDERS[kind]()

    parts = [answers(tmp_path / "a", build, task, part) for part in (range(3), range(3, 18), range(18, 30))]
    assert [found for part in parts for found in part] == answers(
        tmp_path / "b", BUILDERS[kind], task, range(30)
    )
    assert len(builds) == (3 if kind == "function" else 1)


def test_an_online_model_whose_cache_is_lost_starts_again_and_says_so(tmp_path, caplog):
    answers(tmp_path, BUILDERS["river"], "regression", range(20))
    for cache in tmp_path.glob("model-*"):
        cache.unlink()
    assert len(answers(tmp_path, BUILDERS["river"], "regression", range(20, 30))) == 10
    assert "starts again from the site's rows" in caplog.text


def test_an_online_model_from_the_sites_own_file_keeps_what_it_learned(tmp_path, monkeypatch):
    (tmp_path / "running_mean.py").write_text(
        "class Mean:\n"
        "    mean = 0.0\n"
        "    def predict_one(self, x): return self.mean\n"
        "    def learn_one(self, x, y): self.mean += 0.1 * (y - self.mean)\n"
    )

    def run(folder, rounds):
        with monkeypatch.context() as patch:  # a new process has neither the module nor its folder
            patch.setattr(sys, "path", list(sys.path))
            sys.modules.pop("running_mean", None)
            name = f"{tmp_path}/running_mean.py:Mean"
            return answers(folder, lambda: make_predictor(name, "regression", *NUMBERS), "regression", rounds)

    assert run(tmp_path / "a", range(20)) + run(tmp_path / "a", range(20, 30)) == run(
        tmp_path / "b", range(30)
    )
