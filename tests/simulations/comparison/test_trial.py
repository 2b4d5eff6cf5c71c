import math
import warnings

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from flwr_coma import ComaWarning, Intervals, Labels
from flwr_coma.client import Site, SplitConformal
from flwr_coma.client.models.calibration import Calibration
from flwr_coma.client.models.forecasts import LabelScores
from flwr_coma.simulations import simulate
from flwr_coma.simulations.comparison.ensemble import Ensemble, _average
from flwr_coma.simulations.comparison.jobs import run_jobs
from flwr_coma.simulations.comparison.replay import median
from flwr_coma.simulations.comparison.results import History, Result, charged_sizes, pooled
from flwr_coma.simulations.comparison.trial import Trial
from flwr_coma.strategies import Stream
from flwr_coma.strategies.modes import strategy_for

RNG = np.random.default_rng(0)
X = RNG.normal(size=(220, 2))
Y = X[:, 0] + RNG.normal(size=220) * np.linspace(1, 3, 220)


class Counted(LinearRegression):
    calls = 0

    def predict(self, x):
        Counted.calls += 1
        return super().predict(x)


class Fussy(LinearRegression):
    def predict(self, x):
        if len(x) < 10 and (np.asarray(x)[:, 1] > 1).any():
            raise ArithmeticError("not this one")
        return super().predict(x)


def predictors(models=(Counted, Counted, Fussy), **options):
    rows = [slice(60 * n, 60 * n + 60) for n in range(3)]
    return {
        f"site{n}": SplitConformal(model(), **options).fit(X[own], Y[own])
        for n, (model, own) in enumerate(zip(models, rows, strict=True))
    }


@pytest.mark.parametrize("options", [{}, {"window": 20}, {"refit_every": 7, "window": 25}])
@pytest.mark.parametrize("timing", [{}, {"batch": 4, "delay": 3}])
def test_later_runs_equal_fresh_ones_and_call_no_model(options, timing):
    stream = Stream(X[180:], Y[180:], **timing)
    trial = Trial(predictors(**options), stream)
    trial.run("iid")
    for mode, merge in (("centralized", {}), ("decentralized", {"policy": "robust", "randomize": True})):
        before = Counted.calls
        shared = trial.run(mode).merged(**merge) if merge else trial.run(mode).result
        assert Counted.calls == before
        strategy = strategy_for(mode, stream, share_outcomes=bool(options) or None, **merge)
        strategy.aggregator.listener = fresh = History()
        summary = simulate(strategy, [Site(*site) for site in predictors(**options).items()])
        assert shared.history.events == fresh.events
        assert 0 < summary.sites["site2"].rounds < len(stream)


def test_a_recording_gives_the_same_results_from_a_process_of_its_own():
    site = SplitConformal(LinearRegression(), window=20).fit(X[:60], Y[:60])
    trial = Trial({"a": site}, Stream(X[180:], Y[180:]))
    local = trial.run("centralized").result
    trial.runtime = "grpc"
    assert trial.run("centralized").result.summary == local.summary


def test_a_calibration_of_another_kind_sets_the_threshold_in_every_run():
    class Doubled(Calibration):
        def threshold(self, alpha):
            return 2 * super().threshold(alpha)

    class Cautious(SplitConformal):
        def reset(self):
            super().reset()
            self.calibration = Doubled(self.calibration.scores)

    sites = {
        kind.__name__: kind(LinearRegression()).fit(X[:60], Y[:60]) for kind in (SplitConformal, Cautious)
    }
    trial = Trial(sites, Stream(X[180:], Y[180:]))
    for _ in range(2):
        alone = trial.run("iid").alone()
        assert alone["Cautious"].charges == pytest.approx(2 * alone["SplitConformal"].charges)


def test_union_and_intersection_against_the_sites_own_intervals():
    sites, stream = predictors([LinearRegression] * 3), Stream(X[180:], Y[180:])

    def ends(alpha):
        return np.array([[s.pieces[0] for s in site.predict(X[180:], alpha)] for site in sites.values()])

    own, wide = ends(0.1), ends(0.2 / 3)
    trial = Trial(sites, stream)
    run = trial.run("iid")
    assert run.union().charges == pytest.approx(own[..., 1].max(axis=0) - own[..., 0].min(axis=0))
    intersection = trial.intersection("iid")
    assert intersection.charges == pytest.approx(wide[..., 1].min(axis=0) - wide[..., 0].max(axis=0))
    assert intersection.summary["alpha"] == 0.1
    assert run.alone()["site1"].charges == pytest.approx(own[1, :, 1] - own[1, :, 0])
    assert run.by_rule(median).charges == pytest.approx(np.diff(np.median(own, axis=0)).ravel())
    assert run.result.summary["messages_per_round"] == 6


def test_the_ensemble_averages_the_sites_that_answered():
    sites, stream = predictors(), Stream(X[180:], Y[180:], batch=4)
    centres = np.array([[np.mean(s.pieces) for s in site.predict(X[180:])] for site in sites.values()])
    centres[2, X[180:, 1] > 1] = np.nan
    trial = Trial(sites, stream)
    trial.run("iid")
    run = trial.run("decentralized", {"mean": Ensemble(list(trial.predictors.values()), 0.1)})
    merged = [np.mean(prediction.set.pieces) for prediction in run.result.history.predictions]
    assert merged == pytest.approx(np.nanmean(centres, axis=0))


def test_a_label_that_a_site_never_saw_has_no_probability_there():
    mean = _average([LabelScores({"a": 0.2, "b": 0.8}), LabelScores({"b": 0.4, "c": 0.6})])
    assert mean.scores == pytest.approx({"a": 0.6, "b": 0.6, "c": 0.8})


def test_the_median_of_odd_sets():
    unit, everything = Intervals([(0, 1)]), Intervals.everything()
    assert median([unit, Intervals([(5, 6)]), everything]) == Intervals([(0, 6)])
    assert median([unit, everything]) == everything
    assert median([Intervals()] * 2).is_empty
    assert median([Labels(["a", "b"]), Labels(["a"]), Labels(["c"]), Labels.everything()]) == Labels(["a"])


def test_sets_that_say_nothing_are_charged():
    intervals = [Intervals([(0, 2)]), Intervals.everything(), Intervals()]
    assert charged_sizes(intervals, [0.0, 10.0, 5.0]).tolist() == [2, 10, 6]
    assert charged_sizes(intervals, [0.0, 1.0, 1.0]).tolist() == [2, 2, 2]
    assert charged_sizes(intervals, [*range(11), 1e308, -1e308]).tolist() == [2, 10, 6]
    assert charged_sizes([Labels(["a"]), Labels.everything(), Labels()], list("abc")).tolist() == [1, 3, 2]
    assert charged_sizes([Labels(), Labels()], list("ab")).tolist() == [2, 2]


def test_pooling_gives_means_and_standard_errors():
    def repeat(size, flag):
        summary = {"mean_size": size, "rounds": 5, "policy": "paper", "sites": {"a": {"benched": flag}}}
        summary["model"] = "tree" if flag else "knn"
        return {"m": Result(summary, np.zeros(5))}

    mean = pooled([repeat(1.0, False), repeat(2.0, True), repeat(6.0, False), repeat(None, False)])["m"]
    assert mean.pop("standard_errors") == pytest.approx({"mean_size": math.sqrt(7 / 3)})
    assert mean.pop("model") == "knn, tree"
    assert mean == {"mean_size": 3.0, "rounds": 5, "policy": "paper", "sites": {"a": {"benched": True}}}


def test_a_warning_that_every_job_gives_is_given_once():
    def job(progress):
        warnings.warn("careful", ComaWarning, stacklevel=1)
        return {"m": Result({}, np.zeros(1), History())}

    with pytest.warns(ComaWarning) as caught:
        first, second = run_jobs([job, job], workers=1, histories=[0])
    assert len(caught) == 1
    assert (first["m"].history, second["m"].history) == (History(), None)
