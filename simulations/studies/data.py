"""The public data sets of the paper's studies, read from a folder that the user gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import ComaError, InputError

_UCI = "the UCI Machine Learning Repository"
_OPENML_ELEC2 = 151


@dataclass(frozen=True)
class Source:
    file: str
    publisher: str
    header: bool = True
    date_order: Literal["mdy"] | None = None


ELEC2 = Source("electricity-normalized.csv", "ELEC2 (Harries, 1999), data set 151 on OpenML")
GOOGLE = Source("GOOGL_2006-01-01_to_2018-01-01.csv", "DJIA 30 Stock Time Series, on Kaggle")
AMAZON = Source("AMZN_2006-01-01_to_2018-01-01.csv", GOOGLE.publisher)
AIR = Source(
    "PRSA_Data_Changping_20130301-20170228.csv",
    f"Beijing Multi-Site Air Quality (Zhang et al., 2017), in {_UCI}",
)
AIRBNB = Source("airbnb_nyc_2019.csv", "New York City Airbnb Open Data (Inside Airbnb, 2019), on Kaggle")
CRIME = Source("communities.data", f"Communities and Crime (Redmond, 2009), in {_UCI}", header=False)
TOXICITY = Source(
    "qsar_aquatic_toxicity.csv", f"QSAR Aquatic Toxicity (Ballabio et al.), in {_UCI}", header=False
)
DIAMONDS = Source("diamonds.csv", "the diamonds data of the R package ggplot2")
CONCRETE = Source("Concrete_Data.csv", f"Concrete Compressive Strength (Yeh, 1998), in {_UCI}")
PRODUCTIVITY = Source(
    "garments_worker_productivity.csv",
    f"Productivity Prediction of Garment Employees (Al Imran et al.), in {_UCI}",
    date_order="mdy",
)


@dataclass(frozen=True, eq=False)
class Table:
    """Features by position, and outcomes. It is indexed by rows."""

    x: NDArray[Any]
    y: NDArray[Any]

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Table":
        return Table(self.x[rows], self.y[rows])


@dataclass(frozen=True, eq=False)
class Sheet:
    """A file's rows. Whatever a study needs and the file lacks is an error that names the source."""

    frame: pd.DataFrame
    where: str
    source: Source

    def column(self, name: str) -> "pd.Series[Any]":
        """By its name in any letter case, or by its 1-based number."""
        for number, title in enumerate(self.frame.columns, start=1):
            if name.casefold() in (str(title).casefold(), str(number)):
                return self.frame[title]
        raise self.misfit(f"has no column {name!r}")

    def numbers(self, *names: str, gaps: bool = False) -> NDArray[np.float64]:
        """One column of the result for each name."""
        columns = []
        for name in names:
            cells = self.column(name)
            values = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(dtype=float)
            if (bad := ~np.isfinite(values) & (cells.notna().to_numpy() | (not gaps))).any():
                raise self.misfit(f"has no number for {name!r} in data row {bad.argmax() + 1}")
            columns.append(values)
        return np.column_stack(columns)

    def with_indicators(self, numbers: Sequence[str], kinds: Sequence[str]) -> NDArray[np.float64]:
        """Counts, in which a gap is 0, and an indicator for every value but one of each text column."""
        texts = [self.column(name).astype(str).str.strip() for name in kinds]
        indicators = [pd.get_dummies(text, drop_first=True).to_numpy(dtype=float) for text in texts]
        return np.hstack([np.nan_to_num(self.numbers(*numbers, gaps=True)), *indicators])

    def positive(self, name: str) -> NDArray[np.float64]:
        values = self.numbers(name)[:, 0]
        if (bad := values <= 0).any():
            raise self.misfit(f"has a {name!r} of 0 or less in data row {bad.argmax() + 1}")
        return values

    def enough(self, table: Table, least: int) -> Table:
        if len(table) < least:
            raise self.misfit(f"leaves {len(table):,} usable rows, and the study needs {least:,}")
        return table

    def misfit(self, problem: str) -> InputError:
        return InputError(f"{self.where} {problem}: use the whole of {self.source.publisher}")


@dataclass(frozen=True)
class DataFolder:
    path: Path | None
    read_file: Callable[[Path, Source], pd.DataFrame]
    openml: bool = False
    """Download ELEC2 instead of reading it."""

    def read(self, source: Source) -> Sheet:
        if self.openml and source == ELEC2:
            return Sheet(_fetch_elec2(), f"OpenML data set {_OPENML_ELEC2}", source)
        (path,) = self.find([source])
        return Sheet(self.read_file(path, source), str(path), source)

    def find(self, sources: Sequence[Source]) -> list[Path]:
        """Raises one error for all the files that are missing."""
        is_folder = self.path is not None and self.path.is_dir()
        files = (
            {file.name.casefold(): file for file in self.path.iterdir()} if self.path and is_folder else {}
        )
        if missing := [source for source in sources if source.file.casefold() not in files]:
            where = "no --data-dir is given" if self.path is None else f"{self.path} is not a folder"
            needs = "; ".join(f"{source.file}, from {source.publisher}" for source in missing)
            raise InputError(
                f"{f'a file is missing from {self.path}' if is_folder else where}. This study needs {needs}. "
                f"Save {'them' if len(missing) > 1 else 'it'} in the folder that --data-dir names"
                + (", or download it with --openml" if missing == [ELEC2] else "")
            )
        return [files[source.file.casefold()] for source in sources]


def lagged(series: NDArray[np.float64], lags: int) -> Table:
    """Each value, with the `lags` before it as features, the latest first."""
    rows = np.arange(lags, len(series))
    return Table(series[rows[:, None] - np.arange(1, lags + 1)], series[rows])


def _fetch_elec2() -> pd.DataFrame:
    from sklearn import datasets

    try:
        frame: pd.DataFrame = datasets.fetch_openml(data_id=_OPENML_ELEC2, as_frame=True).frame
    except (OSError, ValueError) as error:
        raise ComaError(
            f"cannot download ELEC2 from OpenML ({error}): save {ELEC2.file} in a folder, and give --data-dir"
        ) from None
    return frame
