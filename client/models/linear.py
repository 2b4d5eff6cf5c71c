"""A short cut for plain linear models, whose `predict` spends nearly all its time checking its input."""

import math
from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression, Ridge, RidgeCV

_PLAIN = (LinearRegression, Ridge, RidgeCV, Lasso, ElasticNet)


def linear_predictions(model: Any, x: Any) -> list[float] | None:
    """What `model.predict(x)` gives, to the last bit; or None wherever the model itself must be asked."""
    if type(model) not in _PLAIN or type(x) is not np.ndarray or hasattr(model, "feature_names_in_"):
        return None
    if x.dtype != np.float64 or type(model.coef_) is not np.ndarray or x.shape[1:] != model.coef_.shape:
        return None
    predictions: list[float] = (x @ model.coef_ + model.intercept_).tolist()
    # It is for the model to refuse a gap, which some BLAS builds skip when its coefficient is 0.
    return predictions if math.isfinite(sum(predictions)) and not math.isnan(x.sum()) else None
