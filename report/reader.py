"""Reads a rounds file back as arrays, a block of rows at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.sets import Intervals, Label, PredictionSet, read_union
from ..host.text import for_spreadsheet
from .cells import read_labels
from .manifest import damaged
from .recorder import ISSUED, Layout
from .timeline import Timeline

Array: TypeAlias = NDArray[Any]

CELLS_PER_BLOCK = 1_000_000
LATEST = 60

# The last digit can decide a miss. From 3.1 on, pandas reads it by default and warns of the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True, slots=True)
class Case:
    round: int
    set: PredictionSet
    outcome: Label | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Block:
    """A row for each round. NaN stands for an absent site, or an outcome that never came."""

    rounds: Array
    levels: Array
    sizes: Array
    """Column 0 is the merged set, and the sites follow."""
    misses: Array
    """Columns as in `sizes`."""
    weights: Array
    benched: Array
    extent: Array
    """The merged set's lowest and highest point, and the outcome. For labels, all NaN."""
    latest: list[Case]


def read_blocks(path: Path, layout: Layout) -> Iterator[Block]:
    done = 0
    try:
        for frame in _frames(path, layout):
            expected = np.arange(done, min(done + len(frame), layout.count)) + 1
            if not np.array_equal(frame["round"], expected):
                raise ValueError("its rows were sorted, added or removed")
            done += len(frame)
            if len(frame):
                yield _block(frame, layout)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): restore it, or repeat the run") from None
    except KeyError as error:
        raise damaged(path, f"it has no column {error}") from None
    except ValueError as error:
        raise damaged(path, str(error).strip()) from None
    if done != layout.count:
        raise damaged(path, f"it has {done} of the run's {layout.count} rounds")


def read_timeline(path: Path) -> Timeline | None:
    """None if the rounds have no dates, or none that can be read. `read_blocks` reports any damage."""
    starts, times, is_utc = [], [], False
    with suppress(OSError, ValueError):
        with pd.read_csv(path, usecols=[ISSUED], dtype=object, chunksize=CELLS_PER_BLOCK // 10) as frames:
            for frame in frames:
                cells = frame[ISSUED].dropna()
                cells = cells[cells != cells.shift()]
                is_utc |= bool(cells.str.endswith("+00:00").any())
                moments = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce").dropna()
                moments = moments[moments.dt.year.between(1, 9999)]
                starts.append(moments.index.to_numpy() + 1)
                times.append(moments.dt.tz_localize(None).to_numpy("datetime64[us]"))
        if any(map(len, starts)):
            return Timeline(np.concatenate(starts), np.concatenate(times), is_utc)
    return None


def _frames(path: Path, layout: Layout) -> Iterator[pd.DataFrame]:
    """Only the run's own columns are read, so a user may add others."""
    numbers = ["round", "covered", "level", "merged_min", "merged_max", "merged_size"]
    types: dict[str, type] = dict.fromkeys(numbers, float) | {"merged_union": object, "merged_labels": object}
    types["y"] = float if layout.task == "regression" else object
    for site in layout.sites:
        for suffix in ("lower", "upper", "weight", "benched", "set", "pieces"):
            types[for_spreadsheet(f"{site}_{suffix}")] = object if suffix in ("set", "pieces") else float
    with pd.read_csv(
        path,
        usecols=types.__contains__,
        dtype=types,
        keep_default_na=False,
        na_values=[""],
        chunksize=max(1, CELLS_PER_BLOCK // len(types)),
        **_EXACT_FLOATS,
    ) as frames:
        yield from frames


def _block(frame: pd.DataFrame, layout: Layout) -> Block:
    def column(site: str, suffix: str, default: Any = None) -> Array:
        name = for_spreadsheet(f"{site}_{suffix}")
        return frame[name].to_numpy() if default is None or name in frame else np.full(len(frame), default)

    y, sites = frame["y"].to_numpy(), layout.sites
    if layout.task == "regression":
        scored = [
            _score_intervals(column(s, "lower"), column(s, "upper"), column(s, "pieces", np.nan), y)
            for s in sites
        ]
        extent = np.column_stack([frame["merged_min"], frame["merged_max"], y])
    else:
        scored = [_score_labels(column(site, "set"), y, layout.typed_labels) for site in sites]
        extent = np.full((len(frame), 3), np.nan)
    return Block(
        rounds=frame["round"].to_numpy(int),
        levels=frame["level"].to_numpy(),
        sizes=np.column_stack([frame["merged_size"].to_numpy(), *(sizes for sizes, _ in scored)]),
        misses=np.column_stack([1 - frame["covered"].to_numpy(), *(misses for _, misses in scored)]),
        weights=np.column_stack([column(site, "weight") for site in sites]),
        benched=np.column_stack([column(site, "benched", 0.0) for site in sites]),
        extent=extent,
        latest=_cases(frame.tail(LATEST), layout),
    )


def _score_intervals(lower: Array, upper: Array, unions: Array, y: Array) -> tuple[Array, Array]:
    with np.errstate(over="ignore"):
        sizes = np.maximum(upper - lower, 0.0)
    misses = ((y < lower) | (y > upper)).astype(float)
    for row in np.flatnonzero(pd.notna(unions)):
        union = read_union(unions[row])
        sizes[row], misses[row] = union.size, y[row] not in union
    return sizes, np.where(np.isnan(sizes) | np.isnan(y), np.nan, misses)


def _score_labels(cells: Array, y: Array, typed: bool) -> tuple[Array, Array]:
    """Each distinct cell is parsed once. A blank has the code -1, so it finds the item appended last."""
    set_codes, set_cells = pd.factorize(cells)
    y_codes, y_cells = pd.factorize(y)
    sets = [read_labels(cell, typed=typed) for cell in set_cells]
    outcomes = [_outcome(cell, typed) for cell in y_cells]
    misses = [
        np.nan if i < 0 or j < 0 else float(outcomes[j] not in sets[i])
        for i, j in zip(set_codes.tolist(), y_codes.tolist(), strict=True)
    ]
    return np.array([*(issued.size for issued in sets), np.nan])[set_codes], np.array(misses)


def _outcome(cell: str, typed: bool) -> Label:
    (label,) = read_labels(cell, typed=typed).labels
    return label


def _cases(frame: pd.DataFrame, layout: Layout) -> list[Case]:
    cases = []
    issued: PredictionSet
    for row in frame.to_dict("records"):
        outcome = None if pd.isna(row["y"]) else row["y"]
        if layout.task == "classification":
            issued = read_labels(str(row["merged_labels"]), typed=layout.typed_labels)
            outcome = None if outcome is None else _outcome(outcome, layout.typed_labels)
        elif pd.isna(row["merged_union"]):
            issued = Intervals([(row["merged_min"], row["merged_max"])])
        else:
            issued = read_union(row["merged_union"])
        cases.append(Case(int(row["round"]), issued, outcome))
    return cases
