"""Conformal online model aggregation: merge the prediction sets of models that stay private."""

from flwr_coma.aggregator import Aggregator
from flwr_coma.bench import Bench
from flwr_coma.errors import (
    CalibrationWarning,
    ComaError,
    ComaWarning,
    ConflictError,
    InputError,
    ProtocolError,
    QuorumError,
    StateError,
    UnderCoverageWarning,
    UnknownCaseError,
)
from flwr_coma.forgetting import ForgetfulHedge
from flwr_coma.levels import ACI, QuantileTracker
from flwr_coma.margin import Margin, MissBudget
from flwr_coma.prediction import Listener, Prediction
from flwr_coma.sets import Intervals, Labels, PredictionSet
from flwr_coma.summary import SiteSummary, Summary
from flwr_coma.voting import vote
from flwr_coma.weights import AdaHedge, Hedge

__all__ = [
    "ACI",
    "AdaHedge",
    "Aggregator",
    "Bench",
    "CalibrationWarning",
    "ComaError",
    "ComaWarning",
    "ConflictError",
    "ForgetfulHedge",
    "Hedge",
    "InputError",
    "Intervals",
    "Labels",
    "Listener",
    "Margin",
    "MissBudget",
    "Prediction",
    "PredictionSet",
    "ProtocolError",
    "QuantileTracker",
    "QuorumError",
    "SiteSummary",
    "StateError",
    "Summary",
    "UnderCoverageWarning",
    "UnknownCaseError",
    "vote",
]
