"""A vote that keeps its coverage, whatever sites send."""

from .policy import RobustPolicy

POLICY = RobustPolicy
