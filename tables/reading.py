"""Reads a file into a typed table."""

import os
import sys
from collections.abc import Sequence

import pandas as pd

from flwr_coma.tables.options import ReadOptions


def read_table(
    path: str | os.PathLike[str],
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    text_columns: Sequence[str] = (),
) -> pd.DataFrame:
    frame = pd.read_csv(
        sys.stdin if path == "-" else path,
        sep=options.delimiter or ",",
        header=None if options.header is False else 0,
        na_values=["?", *options.na_values],
        dtype=dict.fromkeys(text_columns, str),
        float_precision="round_trip",
    )
    if options.header is False:
        frame.columns = [f"c{number + 1}" for number in range(frame.shape[1])]
    return frame
