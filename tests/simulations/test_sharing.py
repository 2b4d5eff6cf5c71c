from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flwr_coma import InputError
from flwr_coma.core.schedule import Timing
from flwr_coma.simulations.partition import Sample, Sharing
from flwr_coma.simulations.scenarios import SCENARIOS, scenario
from flwr_coma.tables.context import Context
from support.command import coma

NAMES = ["a", "b", "c", "d"]


def numbered(outcomes):
    return Sample(pd.DataFrame({"row": range(len(outcomes)), "u": 1.0, "v": 2.0}), list(outcomes))


def rows_of(sample):
    return sample.features["row"].to_list()


def commonest_share(split, label=lambda outcome: outcome):
    """The share of private rows that have their own site's commonest label."""
    counts = [Counter(map(label, sample.outcomes)) for sample in split.private.values()]
    return sum(max(count.values()) for count in counts) / sum(count.total() for count in counts)


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(400, 4)), columns=["signal", "n1", "n2", "n3"])
    frame.assign(y=5 * frame["signal"] + rng.normal(size=400)).to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


@pytest.mark.parametrize("concentration", [0.001, 0.5, 100])
@pytest.mark.parametrize("labels", [["x", "y"], ["x", 1, 2.5], ["only"]])
def test_label_skew_uses_each_row_once_and_starves_no_site(concentration, labels):
    data = numbered(labels * 30 * (3 // len(labels)))
    split = Sharing().by_label_skew(data, NAMES, "classification", concentration)
    private = [row for sample in split.private.values() for row in rows_of(sample)]
    assert sorted(private + rows_of(split.stream)) == list(range(len(data)))
    assert min(map(len, split.private.values())) >= 4
    assert rows_of(split.stream) == rows_of(Sharing().at_random(data, NAMES).stream)


def test_a_low_concentration_skews_labels_and_numbers():
    labels, numbers = numbered(list("vwxyz") * 400), numbered(np.arange(2000.0))
    for data, task, label in ((labels, "classification", str), (numbers, "regression", lambda y: y // 400)):
        assert commonest_share(Sharing().by_label_skew(data, NAMES, task, 0.05), label) > 0.4
        assert commonest_share(Sharing().by_label_skew(data, NAMES, task, 1000), label) < 0.25


def test_label_skew_with_too_few_rows_says_so():
    with pytest.raises(InputError, match="fewer sites or more data"):
        Sharing().by_label_skew(numbered(np.arange(20.0)), NAMES, "regression")


def test_sites_that_split_the_features_share_their_rows():
    split = Sharing().by_features(numbered(range(40)), {"a": ["row", "u"], "b": ["row", "v"]})
    assert list(split.private["a"].features) == ["row", "u"]
    assert rows_of(split.private["a"]) == rows_of(split.private["b"])
    assert sorted(rows_of(split.private["a"]) + rows_of(split.stream)) == list(range(40))
    assert list(split.stream.features) == ["row", "u", "v"]


@pytest.mark.parametrize(
    ("flags", "informed"),
    [
        (["--partition", "features", "--sites", 2], "linear-1"),
        (["--site-features", "n1,n2", "--site-features", "Signal"], "linear-2"),
    ],
)
def test_the_weight_goes_to_the_site_that_has_the_signal(table, flags, informed):
    summary = coma("simulate", table, "--target", "y", "--models", "linear", "--rounds", 40, *flags, "--json")
    assert summary.json["sites"][informed]["weight"] > 0.9
    assert "regression" in summary.err


def test_sites_are_named_after_models_with_parameters(table):
    models = "sklearn.linear_model.Ridge(alpha=2, tol=0.01),knn"
    flags = ["--models", models, "--partition", "label-skew", "--rounds", 5, "--json"]
    assert list(coma("simulate", table, "--target", "y", *flags).json["sites"]) == ["Ridge", "knn"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--partition", "features", "--sites", 5], "4 features cannot be shared among 5 sites"),
        (["--site-features", "signl"], "did you mean 'signal'"),
        (["--site-features", "y"], "among the features"),
        (["--site-features", ","], "is empty"),
        (["--site-features", "n1", "--sites", 2], "leave out --sites"),
        (["--partition", "label-skew", "--site-column", "n1"], "these rows have their sites"),
        (["--concentration", 1], "needs --partition label-skew"),
        (["--partition", "label-skew", "--concentration", 0], "above 0"),
        (["--scenario", "shift"], "either a data file"),
    ],
)
def test_flags_that_do_not_fit_are_refused(table, flags, message):
    finished = coma("simulate", table, "--target", "y", *flags)
    assert finished.code == 2
    assert message in finished.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a data file"),
        (["t.csv"], "give --target"),
        (["--scenario", "shift", "--target", "y"], "--target does not apply to a scenario"),
        (["--scenario", "shift", "--no-header"], "--header does not apply"),
        (["--scenario", "shift", "--private-share", 0], "--private-share does not apply"),
        (["--scenario", "shift", "--task", "ranking"], "regression or classification"),
    ],
)
def test_the_source_of_the_data_must_be_clear(arguments, message):
    finished = coma("simulate", *arguments)
    assert finished.code == 2
    assert message in finished.err


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_breaks_fixed_calibration_unless_it_is_steady(name):
    flags = ["--models", "tree", "--sites", 2, "--mode", "iid", "--rounds", 600, "--batch", 600, "--json"]
    coverage = coma("simulate", "--scenario", name, *flags).json["coverage"]
    assert coverage > 0.85 if name == "steady" else coverage < 0.83


def test_a_scenario_follows_its_seed_and_can_give_labels():
    first, again, other = (scenario("shift", NAMES, "classification", 50, seed) for seed in (1, 1, 2))
    assert first.stream.outcomes == again.stream.outcomes != other.stream.outcomes
    assert set(first.private["a"].outcomes) == set("abcde")
    assert len(first.stream) == 50


def by_file(sharing, data):
    odd = data.context.units.astype(int) % 2
    return sharing.by_file({name: data.take(np.flatnonzero(odd == n)) for n, name in enumerate("ab")})


WAYS = {
    "at random": lambda sharing, data: sharing.at_random(data, NAMES),
    "label skew": lambda sharing, data: sharing.by_label_skew(data, NAMES, "regression"),
    "features": lambda sharing, data: sharing.by_features(data, {"a": ["row"]}),
    "owner": lambda sharing, data: sharing.by_owner(data, [NAMES[unit % 4] for unit in data.context.units]),
    "file": by_file,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("draw", ["random", "first", "timed"])
def test_no_unit_is_split_and_no_site_has_the_future(way, draw):
    rng = np.random.default_rng(0)
    units, issued = (np.arange(600) // 6 + rng.integers(20, size=600)).astype(object), np.arange(600) // 7
    known = issued + rng.integers(9, size=600)
    timing = Timing(issued, known) if draw == "timed" else None
    data = replace(numbered(range(600)), context=Context(pd.DataFrame({"ward": ["A"] * 600}), units, timing))
    split = WAYS[way](Sharing(draw="random" if draw == "random" else "first"), data)
    parts = [rows_of(sample) for sample in (*split.private.values(), split.stream)]
    assert sum(len(set(units[rows])) for rows in parts) == len(set(units[np.concatenate(parts)]))
    assert sum(map(len, parts)) + split.left_out == 600
    assert split.left_out == 0 if draw == "random" else 0 < split.left_out < 100
    assert 230 < len(split.stream) < 370
    for sample in split.private.values():
        assert (sample.context.groups, list(sample.context.units)) == (None, list(units[rows_of(sample)]))
        assert timing is None or known[rows_of(sample)].max() < issued[parts[-1]].min()
    assert timing is None or (np.diff(issued[parts[-1]]) >= 0).all()
