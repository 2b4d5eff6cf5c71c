"""Reads users' files as they are, and writes CSV that a spreadsheet cannot run."""

from flwr_coma.tables.dataset import Dataset, load_dataset, load_datasets
from flwr_coma.tables.names import find_column
from flwr_coma.tables.options import Preparation, ReadOptions
from flwr_coma.tables.reading import read_table
from flwr_coma.tables.streams import SetStream, read_sets
from flwr_coma.tables.writing import write_csv

__all__ = [
    "Dataset",
    "Preparation",
    "ReadOptions",
    "SetStream",
    "find_column",
    "load_dataset",
    "load_datasets",
    "read_sets",
    "read_table",
    "write_csv",
]
