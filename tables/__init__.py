"""Reads users' files as they are."""

from .context import Replay
from .dataset import Dataset, load_dataset, load_datasets
from .options import Preparation, ReadOptions
from .reading import read_table
from .streams import SetStream, read_sets

__all__ = [
    "Dataset",
    "Preparation",
    "ReadOptions",
    "Replay",
    "SetStream",
    "load_dataset",
    "load_datasets",
    "read_sets",
    "read_table",
]
