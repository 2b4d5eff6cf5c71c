"""Merges a whole table of intervals at once. This module imports NumPy, so `flwr_coma` does not load it."""

from .core.bulk.merge import merge_arrays
from .core.bulk.merged_sets import MergedSets

__all__ = ["MergedSets", "merge_arrays"]
