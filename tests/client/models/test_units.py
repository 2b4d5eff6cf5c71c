"""Several rows for each patient: calibration must be on patients that the model has not seen."""

import numpy as np
import pandas as pd
import pytest

from flwr_coma import InputError
from flwr_coma.client import NodeConfig, make_predictor
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.client.models.split import as_units, split_rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.host.toml_file import read_config_file
from support.models import coverage
from support.site_queries import ask, query

MODEL = "sklearn.neighbors.KNeighborsRegressor(n_neighbors=2)"


def visits(patients, each, seed):
    """A patient's visits look alike, and share an effect that no feature explains."""
    rng = np.random.default_rng(seed)
    traits, effect = rng.normal(size=(patients, 3)), rng.normal(size=patients)
    owner = rng.permutation(np.repeat(np.arange(patients), each))
    table = pd.DataFrame(traits[owner] + rng.normal(0, 0.01, (len(owner), 3)), columns=["u", "v", "w"])
    return table.assign(patient=owner, y=table.u + effect[owner] + rng.normal(0, 0.1, len(owner)))


ROWS, NEW = visits(400, 10, 0), visits(1000, 1, 1)
FEATURES = ["u", "v", "w"]


def answers(site):
    return ask(site, query([str(n) for n in NEW.index], NEW[FEATURES], settings=Settings())).sets


def test_units_restore_the_coverage_of_new_patients():
    by_row = make_predictor(MODEL, "regression", ROWS[FEATURES], ROWS.y)
    assert coverage(by_row.predict(NEW[FEATURES]), NEW.y) < 0.4
    by_unit = make_predictor(MODEL, "regression", ROWS[FEATURES], ROWS.y, units=ROWS.patient)
    assert coverage(by_unit.predict(NEW[FEATURES]), NEW.y) == pytest.approx(0.9, abs=0.05)


def test_a_sites_file_names_the_unit(tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv", index=False)
    (config := tmp_path / "site.toml").write_text(
        'name = "a"\ncoordinator = "127.0.0.1:1"\ntask = "regression"\n'
        f'[data]\nfile = "rows.csv"\ntarget = "y"\nunit = "patient"\n[model]\nname = "{MODEL}"\n'
    )
    with open_site(read_config_file(SiteConfig, config), config, False) as stored:
        assert coverage(answers(stored), NEW.y) == pytest.approx(0.9, abs=0.05)


def test_a_nodes_config_names_the_unit(tmp_path):
    (data := tmp_path / "rows.csv").touch()
    keys = {"name": "a", "state": str(tmp_path / "state"), "model": MODEL, "data": str(data)}
    with NodeConfig.read(keys | {"unit": "patient"}).site(
        lambda _: (ROWS.drop(columns="y"), ROWS.y)
    ) as stored:
        assert coverage(answers(stored), NEW.y) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_one_large_unit_leaves_rows_on_both_sides(seed):
    units = ["large"] * 97 + ["a", "b", "b"]
    training, held_out = split_rows(100, 0.5, np.random.default_rng(seed), units)
    assert training
    assert held_out
    assert sorted(training + held_out) == list(range(100))
    assert not {units[row] for row in training} & {units[row] for row in held_out}


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_one_large_unit_does_not_starve_the_calibration(share):
    units = ["large"] * 500 + list(range(500))
    for seed in range(20):
        _, held_out = split_rows(1000, share, np.random.default_rng(seed), units)
        assert share * 1000 <= len(held_out) < 1.5 * share * 1000


def test_units_that_are_all_larger_than_the_share_give_up_the_smallest():
    assert split_rows(10, 0.1, None, list("aaabbccccc"))[1] == [3, 4]


def test_an_id_is_one_unit_in_any_spelling():
    assert as_units([7, "7", 7.0, " 7", "07"], 5) == ["7", "7", "7", "7", "07"]


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (MODEL, {"units": "patient"}, "units must be one column"),
        (MODEL, {"units": [1, 2]}, "an id for each of the 4,000 rows"),
        (MODEL, {"units": ROWS.patient.where(ROWS.patient > 0)}, "blank in 10 of"),
        (MODEL, {"units": ["same"] * 4000}, "of one unit"),
        (MODEL, {"units": ROWS.patient, "refit_every": 50}, "a refit cannot keep units"),
        ("river.linear_model.LinearRegression", {"units": ROWS.patient}, "cannot keep units apart"),
    ],
)
def test_units_that_cannot_serve_are_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        make_predictor(model, "regression", ROWS[FEATURES], ROWS.y, **options)
