"""A summary's groups and classes, as flat lists."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Group(NamedTuple):
    column: str | None
    """None for a class."""
    value: str
    figures: Mapping[str, Any]

    @property
    def name(self) -> str:
        return f"class {self.value}" if self.column is None else f"{self.column} = {self.value}"

    @property
    def label(self) -> str:
        """Its name among its own kind, where a class needs no prefix."""
        return self.value if self.column is None else self.name

    @property
    def is_short(self) -> bool:
        return bool(self.figures.get("under_covers"))


def groups_of(summary: Mapping[str, Any]) -> list[Group]:
    columns = summary.get("groups") or {}
    return [Group(column, *group) for column, values in columns.items() for group in values.items()]


def classes_of(summary: Mapping[str, Any]) -> list[Group]:
    return [Group(None, *group) for group in (summary.get("classes") or {}).items()]


def worst_first(groups: list[Group]) -> list[Group]:
    """Those that are significantly short, and then the others, allowing for the luck of a small group."""

    def rank(group: Group) -> tuple[bool, float]:
        coverage, outcomes = group.figures.get("coverage"), group.figures.get("outcomes")
        return not group.is_short, coverage + outcomes**-0.5 if coverage is not None and outcomes else 3.0

    return sorted(groups, key=rank)


def short_groups(summary: Mapping[str, Any]) -> list[Group]:
    """The groups and classes that are significantly below the target, the worst first."""
    return worst_first([group for group in groups_of(summary) + classes_of(summary) if group.is_short])
