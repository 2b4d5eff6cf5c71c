"""Small sites and data with known answers."""

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from flwr_coma.client import Site, SplitConformal


def with_scores(scores, **options):
    """A model that always predicts 0, calibrated on exactly these scores."""
    scores = list(scores)
    zero = DummyRegressor().fit([[0]], [0])
    return SplitConformal(zero, **options).calibrate(np.zeros((len(scores), 1)), scores)


def linear_data(count, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 2))
    return x, x @ [2, -1] + rng.normal(size=count)


def three_sites(**options):
    models = {"linear": LinearRegression(), "tree": DecisionTreeRegressor(), "knn": KNeighborsRegressor()}
    return [
        Site(name, SplitConformal(model, **options).fit(*linear_data(200, seed)))
        for seed, (name, model) in enumerate(models.items())
    ]
