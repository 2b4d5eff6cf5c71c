"""A site with a River pipeline, which goes on learning from each outcome."""

from clinic import federate, patients
from river import linear_model, preprocessing

from flwr_coma.client import OnlineConformal

model = preprocessing.StandardScaler() | linear_model.LinearRegression()
federate("river", OnlineConformal(model).fit(*patients(400, seed=0)))
