"""Reads the sets of a file that has a row for each case, and columns for each site."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.sets import Label, PredictionSet, read_union
from .columns import Column
from .label_sets import read_label_sets
from .sheet import Sheet, blaming
from .site_columns import read_ends, site_columns

_RUN_COLUMN = re.compile(r"round|case_id|covered|level|issued|merged_\w+|.+_(weight|benched|group)")  # --out


class WideRows:
    """As `LongRows`."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        with blaming(sheet.source):
            self._parts = site_columns(sheet.names)
        for site, parts in self._parts.items():
            if "lower" in parts and f"{site}_pieces" in sheet.names:
                parts["pieces"] = f"{site}_pieces"
        self.sites = list(self._parts)
        self.names = [name for parts in self._parts.values() for name in parts.values()]
        """The columns that hold sets."""
        self.from_run = [*filter(_RUN_COLUMN.fullmatch, sheet.names)] if "merged_size" in sheet.names else []
        """The other columns of a run's own rounds file."""

    @property
    def holds_labels(self) -> bool:
        return "set" in self._parts[self.sites[0]]

    def ends(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        lower, upper = np.empty((2, len(self._sheet.cells), len(self.sites)))
        for position, parts in enumerate(self._parts.values()):
            lower[:, position], upper[:, position] = read_ends(self._sheet, parts)
        return lower, upper

    def unions(self) -> dict[int, dict[str, PredictionSet]]:
        """By row and site."""
        unions: dict[int, dict[str, PredictionSet]] = {}
        for site, parts in self._parts.items():
            if "pieces" not in parts:
                continue
            column = Column(self._sheet, parts["pieces"], verbatim=True)
            for row, cell in enumerate(column.text()):
                try:
                    if isinstance(cell, str):
                        unions.setdefault(row, {})[site] = read_union(cell)
                except ValueError:
                    raise column.error_at(row, "is not a union: write it like [0, 1] U [2, 3]") from None
        return unions

    def labels(
        self, y: Column | None
    ) -> tuple[Sequence[Sequence[PredictionSet | None]], list[Label | None] | None]:
        columns = [Column(self._sheet, parts["set"], verbatim=True) for parts in self._parts.values()]
        return read_label_sets(columns, y, self._sheet.notes)
