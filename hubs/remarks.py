"""What was left out of a hub, and what was assumed about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..host.text import counted

Unit = Literal["file", "row", "outcome"]

_REASONS: dict[str, tuple[Unit, str]] = {
    "excluded_models": ("file", "of excluded models"),
    "own_output": ("file", "written by this command"),
    "unreadable_files": ("file", "that cannot be read"),
    "misnamed_files": ("file", "not named MODEL/ROUND-MODEL.csv or .parquet"),
    "duplicate_files": ("file", "for a round that the model has another file for"),
    "other_columns": ("file", "without one of the round's task columns"),
    "undated_rounds": ("file", "of a round that has no date"),
    "other_output_types": ("row", "of other output types"),
    "other_targets": ("row", "of other targets"),
    "other_levels": ("row", "at levels that the round does not use"),
    "other_rounds": ("row", "dated for another round than their file"),
    "other_tasks": ("row", "for tasks that tasks.json does not list"),
    "other_end_dates": ("row", "whose date disagrees with the other models' for that horizon"),
    "missing_values": ("row", "without a level between 0 and 1 and a finite value"),
    "duplicate_rows": ("row", "given twice"),
    "conflicting_rows": ("row", "that give one quantile different values"),
    "missing_outcomes": ("outcome", "without a finite value"),
    "conflicting_outcomes": ("outcome", "with different values in the same version"),
}
_MOST_EXAMPLES = 5


@dataclass
class LeftOut:
    unit: Unit
    reason: str
    count: int = 0
    examples: list[str] = field(default_factory=list)


class Remarks:
    def __init__(self) -> None:
        self._left_out = {key: LeftOut(*reason) for key, reason in _REASONS.items()}
        self.assumed: list[str] = []
        self.warnings: list[str] = []

    def leave_out(self, key: str, example: str, count: int = 1) -> None:
        entry = self._left_out[key]
        entry.count += int(count)
        if count and example not in entry.examples and len(entry.examples) < _MOST_EXAMPLES:
            entry.examples.append(example)

    def assume(self, text: str) -> None:
        if text not in self.assumed:
            self.assumed.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def left_out_lines(self) -> list[str]:
        return [left_out_line(entry) for entry in self.to_dict()["left_out"].values()]

    def to_dict(self) -> dict[str, Any]:
        left_out = {key: vars(entry) for key, entry in self._left_out.items() if entry.count}
        return {"left_out": left_out, "assumed": self.assumed, "warnings": self.warnings}


def left_out_line(entry: Mapping[str, Any]) -> str:
    """A `LeftOut` in words."""
    more = "; ..." * (len(entry["examples"]) == _MOST_EXAMPLES)
    return (
        f"{counted(entry['count'], entry['unit'])} {entry['reason']} ({'; '.join(entry['examples'])}{more})"
    )
