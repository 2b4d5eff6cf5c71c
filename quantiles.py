"""Merge many quantile levels, or nested intervals, for each case."""

from .core.quantiles.aggregator import QuantileAggregator
from .core.quantiles.prediction import QuantilePrediction
from .core.quantiles.scores import QuantileScore, weighted_interval_score
from .core.quantiles.summary import QuantileSummary

__all__ = [
    "QuantileAggregator",
    "QuantilePrediction",
    "QuantileScore",
    "QuantileSummary",
    "weighted_interval_score",
]
