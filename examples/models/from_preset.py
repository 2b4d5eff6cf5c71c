"""A site with a preset, one of whose parameters is changed."""

from clinic import federate, patients

from flwr_coma.client import make_predictor

federate("svm", make_predictor("svm(C=3)", "regression", *patients(400, seed=0)))
