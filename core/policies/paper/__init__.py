"""The published algorithm."""

from .policy import PaperPolicy

POLICY = PaperPolicy
