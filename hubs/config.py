"""What a hub's `hub-config` folder says, if it has one."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from ..core.bounds import Bounds, as_bounds
from ..core.errors import InputError
from .cells import as_day, spelled

LEVEL_DIGITS = 6
"""Levels that agree to this many places are one, since some teams store them in single precision."""


@dataclass(frozen=True)
class QuantileTask:
    """One of `model_tasks` that takes quantiles."""

    allowed: Mapping[str, frozenset[str]]
    """The values of each task column."""
    targets: Mapping[str, Mapping[str, Any]]
    """The `target_metadata` of each target."""
    required_levels: frozenset[float]
    optional_levels: frozenset[float]
    bounds: Bounds | None
    whole: bool


@dataclass(frozen=True)
class RoundRules:
    """One of `rounds`, which may stand for many."""

    ids: frozenset[str]
    id_column: str | None
    columns: tuple[str, ...]
    tasks: tuple[QuantileTask, ...]
    due: date | timedelta | None
    """The last day for submissions, or how long after the round's date it is."""
    file_formats: tuple[str, ...]

    def tasks_for(self, target: str) -> list[QuantileTask]:
        return [task for task in self.tasks if target in task.targets or not task.targets]


@dataclass(frozen=True)
class HubConfig:
    rounds: tuple[RoundRules, ...] = ()
    target_columns: tuple[str, ...] | None = None
    model_output: str = "model-output"
    date_column: str | None = None
    """Of the target data."""
    text_columns: frozenset[str] = frozenset()
    """Those that a typed file holds as text, whatever their cells look like."""
    whole_values: bool = False
    """Whether every output type of every task takes whole numbers."""

    def rules(self, round_id: str) -> RoundRules | None:
        """Hubs drop past seasons from the file; such a round follows the first that is listed."""
        listing = (rules for rules in self.rounds if round_id in rules.ids)
        return next(listing, self.rounds[0] if self.rounds else None)


def read_config(hub: Path) -> HubConfig:
    folder = hub / "hub-config"
    with _opened(folder / "admin.json") as admin:
        model_output = str(admin.get("model_output_dir", "model-output"))
        formats = _listed(admin.get("file_format"))
        if Path(model_output).is_absolute() or ".." in Path(model_output).parts:
            raise ValueError("model_output_dir leads out of the hub")
    with _opened(folder / "target-data.json") as target_data:
        date_column = str(target_data.get("date_col") or "") or None
    with _opened(folder / "tasks.json") as tasks:
        rounds = tasks["rounds"] if tasks else []
        model_tasks = [task for entry in rounds for task in entry["model_tasks"]]
        keys = [key for task in model_tasks for about in _metadata(task) for key in _target_keys(about)]
        outputs = [output for task in model_tasks for output in task["output_type"].values()]
        values = [(name, _values(ids)) for task in model_tasks for name, ids in task["task_ids"].items()]
        values += [("output_type_id", _values(output.get("output_type_id"))) for output in outputs]
        text = {name for name, cells in values if any(map(_is_text, cells))}
        samples = (output.get("output_type_id_params", {}).get("type") for output in outputs)
        if "character" in (tasks.get("output_type_id_datatype"), *samples):
            text.add("output_type_id")
        return HubConfig(
            rounds=tuple(_round(entry, formats) for entry in rounds),
            target_columns=tuple(dict.fromkeys(keys)) or None,
            model_output=model_output,
            date_column=date_column,
            text_columns=frozenset(text),
            whole_values=bool(outputs) and all(map(_is_whole, outputs)),
        )


def _round(entry: Mapping[str, Any], formats: list[Any]) -> RoundRules:
    tasks = entry["model_tasks"]
    columns = tuple(dict.fromkeys(name for task in tasks for name in task["task_ids"]))
    column = str(entry["round_id"]) if entry.get("round_id_from_variable") else None
    ids = [cell for task in tasks for cell in _values(task["task_ids"].get(column))]
    end = (entry.get("submissions_due") or {}).get("end")
    return RoundRules(
        ids=frozenset(map(spelled, ids if column else [entry["round_id"]])),
        id_column=column,
        columns=columns,
        tasks=tuple(_task(task, columns) for task in tasks if "quantile" in task["output_type"]),
        due=timedelta(days=end) if isinstance(end, int) else as_day(str(end)),
        file_formats=tuple(_listed(entry.get("file_format")) or formats),
    )


def _task(task: Mapping[str, Any], columns: tuple[str, ...]) -> QuantileTask:
    output = task["output_type"]["quantile"]
    value = output.get("value") or {}
    required, optional = (
        frozenset(round(float(level), LEVEL_DIGITS) for level in _listed(output["output_type_id"].get(key)))
        for key in ("required", "optional")
    )
    allowed = {
        name: frozenset(map(spelled, _values(task["task_ids"].get(name)) or [None])) for name in columns
    }
    return QuantileTask(
        allowed=allowed,
        targets={
            " ".join(map(spelled, keys.values())): about
            for about in _metadata(task)
            if (keys := _target_keys(about))
        }
        or dict.fromkeys(allowed.get("target", ()), next(iter(_metadata(task)), {})),
        required_levels=required,
        optional_levels=optional,
        bounds=as_bounds((value.get("minimum", -math.inf), value.get("maximum", math.inf))),
        whole=_is_whole(output),
    )


def _metadata(task: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return _listed(task.get("target_metadata"))


def _target_keys(about: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _listed(value)[0] for name, value in sorted((about.get("target_keys") or {}).items())}


def _values(ids: Mapping[str, Any] | None) -> list[Any]:
    return [*_listed(ids.get("required")), *_listed(ids.get("optional"))] if ids else []


def _listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and cell != "NA" and not as_day(cell)


def _is_whole(output: Mapping[str, Any]) -> bool:
    return bool((output.get("value") or {}).get("type") == "integer")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file's content, which is empty if there is no file. A fault in using it is blamed on the file."""
    try:
        yield json.loads(path.read_bytes()) if path.exists() else {}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} does not follow the hubverse schema ({cause}): mend or remove it") from None
