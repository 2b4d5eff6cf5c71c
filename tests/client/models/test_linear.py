import numpy as np
import pytest
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression, Ridge, RidgeCV

from flwr_coma.client import SplitConformal
from flwr_coma.client.models.linear import linear_predictions
from support.sites import linear_data


@pytest.mark.parametrize("kind", [LinearRegression, Ridge, RidgeCV, Lasso, ElasticNet])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_short_cut_equals_predict_to_the_last_bit(kind, dtype):
    x = np.random.default_rng(0).normal(scale=10, size=(200, 37))
    model = kind().fit(x.astype(dtype), x.sum(axis=1).astype(dtype))
    for rows in (x[:1], x[:7], x):
        assert linear_predictions(model, rows) == model.predict(rows).tolist()


def test_anything_unusual_is_left_to_the_model():
    class Doubled(Ridge):
        def predict(self, x):
            return 2 * super().predict(x)

    x, y = linear_data(50, 0)
    assert linear_predictions(Doubled().fit(x, y), x) is None
    assert linear_predictions(LinearRegression().fit(x, y[:, None]), x) is None
    with pytest.raises(ValueError, match="NaN"):
        SplitConformal(Lasso(alpha=100)).fit(x, y).predict([[np.nan, 0]])
