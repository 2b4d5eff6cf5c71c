"""A site with a model that was trained earlier. It is calibrated on other rows, and not trained again."""

from pathlib import Path
from tempfile import TemporaryDirectory

import skops.io
from clinic import federate, patients
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from flwr_coma.client import make_predictor

with TemporaryDirectory() as folder:
    path = Path(folder) / "stay.skops"
    skops.io.dump(make_pipeline(StandardScaler(), Ridge()).fit(*patients(400, seed=0)), path)
    federate("saved", make_predictor(str(path), "regression", *patients(200, seed=1)))
