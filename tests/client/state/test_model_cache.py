"""A site's cached model after an upgrade of flwr-coma, scikit-learn or Python."""

from functools import partial
from unittest.mock import Mock, patch

import pytest
from release.models import KINDS, LONG, numbers, run
from sklearn.preprocessing import StandardScaler

from flwr_coma import StateError
from flwr_coma.client import OnlineConformal, Site, StoredSite
from flwr_coma.client.state import model_cache


def own_model(x, y, scaler=None):
    """Its class is pickled as bytecode."""

    class Mean:
        mean = 0.0

        def predict_one(self, x):
            return self.mean

        def learn_one(self, x, y):
            self.mean += 0.01 * (y - self.mean)

    model = Mean()
    model.scaler = scaler
    return OnlineConformal(model).fit(x, y)


def written_with(name):
    return patch.object(model_cache, "_header", partial(dict, model_cache._header() | {name: "0.0"}))


class Learner:
    """A site that has learned under another version of something, and what it would have answered next."""

    def __init__(self, folder, fit, changed, data=numbers, count=LONG):
        self.folder, self.data = folder, data
        self.build = Mock(side_effect=lambda: Site("a", fit(*data(60, 0))))
        undisturbed = Site("a", fit(*data(60, 0)))
        self.task = undisturbed.predictor.task
        self.expected, _ = run(
            undisturbed, data, self.task, run(undisturbed, data, self.task, count=count)[1]
        )
        with written_with(changed), StoredSite(folder, self.build) as site:
            _, self.state = run(site, data, self.task, count=count)
        assert len(list(folder.glob("model-*"))) == 2  # the first model, and the one that has learned

    def go_on(self):
        with StoredSite(self.folder, self.build) as site:
            return run(site, self.data, self.task, self.state)[0]


@pytest.mark.parametrize("changed", ["flwr-coma", "scikit-learn", "Python"])
@pytest.mark.parametrize("kind", ["online", "online-aps"])
def test_a_river_model_keeps_what_it_has_learned(tmp_path, kind, changed):
    data, fit = KINDS[kind]
    learner = Learner(tmp_path, fit, changed, data)
    assert learner.go_on() == learner.expected
    assert learner.build.call_count == 1


@pytest.mark.parametrize(("changed", "builds"), [("flwr-coma", 1), ("Python", 1), ("scikit-learn", 2)])
def test_an_estimator_is_fitted_again_only_for_another_scikit_learn(tmp_path, changed, builds):
    learner = Learner(tmp_path, KINDS["refits"][1], changed, count=10)
    assert learner.go_on() == learner.expected
    assert learner.build.call_count == builds


@pytest.mark.parametrize("changed", ["Python", "scikit-learn", "version"])
def test_learning_that_cannot_be_opened_stops_the_site_until_the_upgrade_is_undone(tmp_path, changed):
    learner = Learner(tmp_path, partial(own_model, scaler=StandardScaler()), changed)
    for _ in range(2):
        with pytest.raises(StateError, match=rf"holds what the model has learned.*{changed} 0\.0"):
            learner.go_on()
    with written_with(changed):
        assert learner.go_on() == learner.expected


def test_a_pickle_that_fails_is_kept_until_its_owner_moves_it_away(tmp_path, caplog):
    learner = Learner(tmp_path, own_model, "flwr-coma")
    with (
        patch.object(model_cache.pickle, "loads", side_effect=ImportError("no module named 'river'")),
        pytest.raises(StateError, match="no module named 'river'") as refusal,
    ):
        learner.go_on()
    (kept,) = [path for path in tmp_path.glob("model-*") if str(path) in str(refusal.value)]
    kept.unlink()
    assert learner.go_on() != learner.expected
    assert "starts again from the site's rows" in caplog.text
