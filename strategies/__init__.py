"""Flower strategies for the three COMA algorithms."""

from flwr_coma.strategies.algorithms import CentralizedComa, DecentralizedComa, IidComa
from flwr_coma.strategies.base import ComaStrategy
from flwr_coma.strategies.stream import Stream

__all__ = ["CentralizedComa", "ComaStrategy", "DecentralizedComa", "IidComa", "Stream"]
