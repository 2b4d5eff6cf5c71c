"""Flower strategies for the three COMA algorithms."""

from .algorithms import CentralizedComa, DecentralizedComa, IidComa
from .base import ComaStrategy
from .stream import Stream

__all__ = ["CentralizedComa", "ComaStrategy", "DecentralizedComa", "IidComa", "Stream"]
