"""Reads a file into a typed table."""

import warnings
from collections.abc import Sequence

import pandas as pd

from ..core.errors import ComaWarning
from .columns import Column, typed_table
from .names import match_column
from .options import DETECT, ReadOptions
from .sheet import PathLike, blaming, open_sheet


def read_table(
    path: PathLike, options: ReadOptions = DETECT, *, text_columns: Sequence[str] = ()
) -> pd.DataFrame:
    """Read columns of numbers, text, truths and dates. The path `-` is standard input.

    Those of `text_columns` that exist, such as ids, stay as written. Whatever had to be assumed about the
    file is reported as a `ComaWarning`.
    """
    sheet = open_sheet(path, options)
    with blaming(sheet.source):
        verbatim = {match_column(sheet.names, name) for name in text_columns}
    table = typed_table(Column(sheet, name, verbatim=name in verbatim) for name in sheet.names)
    for note in sheet.notes:
        warnings.warn(f"{sheet.source}: {note}", ComaWarning, stacklevel=2)
    return table
