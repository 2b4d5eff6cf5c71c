import json
import random
import warnings

import numpy as np
import pytest

from flwr_coma import Aggregator
from flwr_coma.bulk import merge_arrays
from flwr_coma.core.scoring.alarms import OutlierWarning, UnboundedWarning
from support.command import coma as command


def warned_of(outcomes, radii=2.0):
    """The cases that are warned of, by an aggregator that restarts now and then, and in bulk alike."""
    radii = np.broadcast_to(radii, len(outcomes))[:, None]
    with warnings.catch_warnings(record=True, action="always") as caught:
        coma = Aggregator()
        for case, (outcome, (radius,)) in enumerate(zip(outcomes, radii.tolist(), strict=True)):
            coma.observe(coma.predict({"a": (-radius, radius)}).case_id, outcome)
            if case % 700 == 3:
                coma = Aggregator.from_state(json.loads(json.dumps(coma.export_state(), allow_nan=False)))
        merge_arrays(-radii, radii, ["a"], outcomes)
    cases = [int(str(w.message).split("'")[1]) for w in caught if w.category is OutlierWarning]
    assert {w.filename for w in caught} <= {__file__}
    assert cases[: len(cases) // 2] == cases[len(cases) // 2 :]
    return cases[: len(cases) // 2]


def noise(count=1600):
    return np.random.default_rng(0).normal(size=count)


def test_each_of_a_few_wrong_outcomes_is_named():
    outcomes = noise()
    outcomes[[0, 1, 499, 500, 501, 1200]] = 99999, -1e308, 1e308, 500, -500, 99999
    assert warned_of(outcomes) == [1, 2, 500, 501, 502, 1201]


@pytest.mark.parametrize(
    ("bounds", "remark"), [(None, "--bounds"), ((-9, np.inf), "within the bounds -9,inf")]
)
def test_bounds_are_suggested_only_where_there_are_none(bounds, remark):
    outcomes = [*noise(99), 99999]
    with pytest.warns(OutlierWarning, match=remark) as caught:
        merge_arrays(np.full((100, 1), -2), np.full((100, 1), 2), ["a"], outcomes, bounds=bounds)
    assert ("--bounds" in str(caught[0].message)) == (bounds is None)


def test_a_change_of_scale_or_a_recurring_code_is_no_flood():
    assert 1 <= len(warned_of(noise() * np.repeat([1, 1e6], 800))) <= 12
    assert 1 <= len(warned_of(np.where(np.arange(1600) % 100 == 50, 99999, noise()))) <= 12


def test_heavy_tails_and_large_cases_that_the_sites_foresaw_are_no_alarm():
    assert warned_of(np.exp(1.5 * noise()), 7.0) == []
    sizes = np.where(np.arange(1600) % 400 == 200, 1e4, 1.0)
    assert warned_of(noise() * sizes, 2 * sizes) == []


def test_a_command_shows_the_warning(tmp_path):
    rows = [f"{99999 if case == 40 else y},-2,2" for case, y in enumerate(noise(60))]
    (tmp_path / "sets.csv").write_text("\n".join(["y,a_lower,a_upper", *rows]))
    assert "warning: case '41': the outcome 99999 is far" in command("merge", tmp_path / "sets.csv").err


def centralized(**options):
    rng, coma = random.Random(0), Aggregator(**options)
    scores = sorted(abs(rng.gauss(0, 1)) for _ in range(999))
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(100):
            radius = scores[min(998, max(0, int(1000 * (1 - coma.level))))]
            for prediction in [coma.predict({"a": (-radius, radius)}) for _ in range(10)]:
                coma.observe(prediction.case_id, rng.gauss(0, 1.2))
    return coma.summary(), [str(w.message) for w in caught if w.category is UnboundedWarning]


def test_default_aci_warns_once():
    summary, (message,) = centralized(gamma=0.05)
    assert summary.unbounded_share > 0.05
    assert "gamma, such as 0.005, or policy blend or robust" in message


def test_bounds_do_not_hide_the_sets_that_say_nothing():
    summary, messages = centralized(gamma=0.05, bounds=(-1e6, 1e6))
    assert (summary.unbounded_share, len(messages)) == (0, 1)


@pytest.mark.parametrize("cure", [{"gamma": 0.005}, {"policy": "robust"}, {"policy": "blend"}], ids=str)
def test_each_cure_that_the_warning_names_works(cure):
    summary, messages = centralized(**{"gamma": 0.05} | cure)
    assert (summary.unbounded_share, messages) == (0, [])
    assert summary.coverage == pytest.approx(0.9, abs=0.025)
