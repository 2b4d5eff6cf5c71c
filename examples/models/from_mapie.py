"""A site with a MAPIE regressor."""

from clinic import federate, patients
from mapie.regression import SplitConformalRegressor
from sklearn.linear_model import Ridge

from flwr_coma.client import MapiePredictor

mapie = SplitConformalRegressor(Ridge(), prefit=False)
mapie.fit(*patients(400, seed=0)).conformalize(*patients(200, seed=1))
federate("mapie", MapiePredictor(mapie))
