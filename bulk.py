"""Merges a whole table of intervals at once. This module imports NumPy, so `flwr_coma` does not load it."""

from .core.bulk.merge import MergedSets, merge_arrays

__all__ = ["MergedSets", "merge_arrays"]
