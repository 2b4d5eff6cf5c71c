"""A site with a Mondrian regressor from crepes, calibrated apart for older and younger patients."""

from clinic import federate, patients
from crepes import WrapRegressor
from sklearn.linear_model import Ridge

from flwr_coma.client import CrepesPredictor

crepes = WrapRegressor(Ridge().fit(*patients(400, seed=0)))
crepes.calibrate(*patients(400, seed=1), mc=lambda cases: (cases["age"] > 65).to_numpy())
federate("crepes", CrepesPredictor(crepes))
