"""Writes the merged rounds as a hubverse model's files, with a record of the run beside them."""

import io
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..host.files import storage_errors
from ..report.manifest import MANIFEST, PAGE, read_json
from ..tables.names import quoted
from ..tables.writing import write_csv
from .cells import NOT_GIVEN, Key, as_day, keys, read_cells
from .config import HubConfig
from .season import MergedRound
from .submissions import OUTPUT_COLUMNS, target_columns

DEFAULT_NAME = "coma-blend"
RECORD = "hub.json"
FORMAT = "flwr-coma hub"
VERSION = 1

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?", re.ASCII)


def names_written(folder: Path) -> list[str]:
    """The models that earlier runs wrote to this folder."""
    if not (path := folder / RECORD).exists():
        return []
    record = read_json(path)
    if record.get("format") != FORMAT or not isinstance(record.get("written_as"), list):
        raise InputError(f"{path} was not written by flwr-coma: move it, or choose another folder")
    if record.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {record.get('version')}, not {VERSION}: upgrade flwr-coma"
        )
    return [str(name) for name in record["written_as"]]


class HubWriter:
    """Checks the folder at once. It may be the hub's own: no other model's file is ever touched."""

    def __init__(self, folder: Path, name: str, config: HubConfig) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+", name):
            raise InputError(f"--name is TEAM-MODEL, in letters, digits and underscores, not {quoted(name)}")
        self._folder, self._name, self._config = folder, name, config
        self.model_folder = folder / config.model_output / name
        self.page = folder / PAGE
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"--out is a folder, and {folder} cannot be one")
        self.earlier_names = names_written(folder)
        if (folder / MANIFEST).exists() or (self.page.exists() and not self.earlier_names):
            raise InputError(f"{folder} holds another report: give --out another folder")
        if name not in (DEFAULT_NAME, *self.earlier_names) and any(self.model_folder.glob("*")):
            raise InputError(
                f"{self.model_folder} holds files that this command did not write: change --name"
            )

    def write(
        self, season: Sequence[MergedRound], target: str, summary: Mapping[str, Any], page: str
    ) -> Counter[str]:
        """Returns how many rounds are `new`, `changed` and `unchanged`. Each file is whole or as it was."""
        files = dict(self._file(merged, target) for merged in season)
        names = sorted({*self.earlier_names, self._name})
        record = {"format": FORMAT, "version": VERSION, "written_as": names, **summary}
        with storage_errors(self._folder):
            self.model_folder.mkdir(parents=True, exist_ok=True)
            _put(self._folder / RECORD, json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
            states = Counter(_put(path, content) for path, content in files.items())
            _put(self.page, page.encode(errors="backslashreplace"))
        return states

    def _file(self, merged: MergedRound, target: str) -> tuple[Path, bytes]:
        round_ = merged.round
        formats = round_.rules.file_formats if round_.rules else ()
        suffix = "parquet" if "parquet" in formats and "csv" not in formats else "csv"
        path = self.model_folder / f"{round_.id}-{self._name}.{suffix}"
        header = (*round_.layout.columns, *OUTPUT_COLUMNS)
        rows = [
            (*task, "quantile", repr(level), repr(value).removesuffix(".0"))
            for task, values in zip(round_.tasks, merged.blend.tolist(), strict=True)
            for level, value in zip(round_.levels, values, strict=True)
        ]
        rows = self._with_other_targets(path, header, rows, target)
        return path, self._parquet(header, rows) if suffix == "parquet" else _csv(header, rows)

    def _with_other_targets(self, path: Path, header: Key, rows: list[Key], target: str) -> list[Key]:
        """A hub takes one file for a round, so a run for one target keeps those for the others."""
        places = [header.index(name) for name in target_columns(header, self._config)]
        if not places or not path.exists():
            return rows
        sheet = read_cells(path)
        if set(sheet.names) != set(header):
            return rows
        codes, distinct = keys(sheet, header)

        def target_of(row: Key) -> str:
            return " ".join(row[place] for place in places)

        others = [distinct[code] for code in codes.tolist() if target_of(distinct[code]) != target]
        return sorted(others + rows, key=target_of) if others else rows

    def _parquet(self, header: Key, rows: list[Key]) -> bytes:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                'the hub takes only Parquet: run `pip install ".[parquet]"` in flwr-coma\'s folder'
            ) from None
        columns = {}
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            texts = pyarrow.array([None if cell == NOT_GIVEN else cell for cell in cells], pyarrow.string())
            columns[name] = texts.cast(self._type(name, set(cells) - {NOT_GIVEN}))
        content = io.BytesIO()
        pyarrow.parquet.write_table(pyarrow.table(columns), content)
        return content.getvalue()

    def _type(self, name: str, cells: set[str]) -> str:
        if name in self._config.text_columns:
            return "string"
        if not all(map(_NUMBER.fullmatch, cells)):
            return "date32" if all(map(as_day, cells)) else "string"
        whole = all(cell.removeprefix("-").isdecimal() and abs(int(cell)) < 2**31 for cell in cells)
        return "int32" if whole and (name != "value" or self._config.whole_values) else "double"


def _csv(header: Key, rows: list[Key]) -> bytes:
    def typed(cell: str) -> object:
        if cell.startswith("-") and _NUMBER.fullmatch(cell):
            return int(cell) if cell[1:].isdecimal() else float(cell)
        return cell

    text = io.StringIO()
    write_csv(text, header, (map(typed, row) for row in rows))
    return text.getvalue().encode()


def _put(path: Path, content: bytes) -> str:
    existed = path.exists()
    if existed and path.read_bytes() == content:
        return "unchanged"
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return "changed" if existed else "new"
