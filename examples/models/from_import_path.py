"""A site with an estimator that is named by its import path."""

from clinic import federate, patients

from flwr_coma.client import make_predictor

model = "sklearn.linear_model.HuberRegressor(epsilon=1.5)"
federate("huber", make_predictor(model, "regression", *patients(400, seed=0)))
