"""Turns a table into features and outcomes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from flwr_coma.sets import Label, Task
from flwr_coma.tables.names import find_column
from flwr_coma.tables.options import Preparation, ReadOptions
from flwr_coma.tables.reading import read_table


@dataclass(frozen=True)
class Dataset:
    name: str
    features: pd.DataFrame
    outcomes: list[Label]
    target: str
    task: Task
    kept: pd.DataFrame
    notes: list[str]


def load_dataset(
    path: str | os.PathLike[str],
    preparation: Preparation,
    options: ReadOptions = ReadOptions(),  # noqa: B008
) -> Dataset:
    frame = read_table(path, options, text_columns=preparation.keep)
    target = find_column(frame.columns, preparation.target)
    kept = [find_column(frame.columns, name) for name in preparation.keep]
    dropped = [find_column(frame.columns, name) for name in preparation.drop]
    frame = frame[frame[target].notna()].reset_index(drop=True)
    task = preparation.task or ("regression" if frame[target].dtype.kind in "if" else "classification")
    outcomes = (frame[target].astype(float) if task == "regression" else frame[target]).tolist()
    features = frame.drop(columns=[target, *kept, *dropped])
    return Dataset(Path(path).stem, features, outcomes, target, task, frame[kept], [])


def load_datasets(
    paths: Sequence[str | os.PathLike[str]],
    preparation: Preparation,
    options: ReadOptions = ReadOptions(),  # noqa: B008
) -> list[Dataset]:
    return [load_dataset(path, preparation, options) for path in paths]
