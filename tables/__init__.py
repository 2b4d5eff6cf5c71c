"""Reads users' files as they are."""

from flwr_coma.tables.dataset import Dataset, load_dataset, load_datasets
from flwr_coma.tables.options import Preparation, ReadOptions
from flwr_coma.tables.reading import read_table
from flwr_coma.tables.streams import SetStream, read_sets

__all__ = [
    "Dataset",
    "Preparation",
    "ReadOptions",
    "SetStream",
    "load_dataset",
    "load_datasets",
    "read_sets",
    "read_table",
]
