"""What a site's file says about training reaches the model."""

import numpy as np
import pytest

from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import recipe
from flwr_coma.host.toml_file import read_config_file
from support.boosters import as_read, stays
from support.models import ends


def predictor_of(folder, data, model):
    (config := folder / "site.toml").write_text(
        'version = 1\nname = "a"\ncoordinator = "localhost:7443"\ntask = "regression"\n'
        f'[data]\nfile = "rows.csv"\ntarget = "y"\n{data}\n[model]\n{model}\n'
    )
    build, _ = recipe(read_config_file(SiteConfig, config), config)
    return build().predictor


@pytest.mark.parametrize("unit", ["", 'unit = "patient"'])
def test_a_column_of_weights_weighs_and_is_no_feature(tmp_path, unit):
    rows = (f"{n % 2 * 3}.5,{n // 2},{n % 7},{n % 7 + 100 * (n % 2)}\n" for n in range(400))
    (tmp_path / "rows.csv").write_text("w,patient,x,y\n" + "".join(rows))
    predictor = predictor_of(tmp_path, f'weight = "w"\nfeatures = ["x"]\n{unit}', 'name = "linear"')
    assert ends(predictor.predict({"x": 3})).mean() == pytest.approx(3 + 100 * 3.5 / 4, abs=3)


@pytest.mark.parametrize(
    ("name", "argument"),
    [
        ("lightgbm.LGBMRegressor(n_estimators=30, min_data_per_group=5, n_jobs=1)", "categorical_feature"),
        ("catboost.CatBoostRegressor(iterations=30, learning_rate=0.4, thread_count=1)", "cat_features"),
    ],
)
def test_fit_params_may_name_the_categorical_columns(tmp_path, name, argument):
    (x, y), (cases, outcomes) = stays(500, 0), stays(50, 1)
    as_read(x).assign(y=y).to_csv(tmp_path / "rows.csv", index=False)
    model = f'name = "{name}"\n[model.fit-params]\n{argument} = ["ward", "floor"]'
    centres = ends(predictor_of(tmp_path, "", model).predict(as_read(cases))).mean(axis=1)
    assert np.abs(centres - outcomes).mean() < 0.7
