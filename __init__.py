"""Conformal online model aggregation: merge the prediction sets of models that stay private."""

from . import _moved  # noqa: F401
from .core.aggregator import Aggregator
from .core.errors import (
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
from .core.levels import ACI, QuantileTracker
from .core.policies.miss_budget import MissBudget
from .core.policies.robust.bench import Bench
from .core.policies.robust.forgetting import ForgetfulHedge
from .core.policies.robust.margin import Margin
from .core.prediction import Listener, Prediction
from .core.scoring.summary import GroupSummary, SiteSummary, Summary
from .core.sets import Intervals, Labels, PredictionSet
from .core.vote import vote
from .core.weights import AdaHedge, Hedge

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
    "GroupSummary",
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
