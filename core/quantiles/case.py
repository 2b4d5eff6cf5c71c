"""What is kept of a case until its outcome has been learned."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .grid import Floats


@dataclass(frozen=True, slots=True)
class Case:
    case_id: str
    groups: dict[str, str]
    sites: list[str]
    whole: list[bool]
    """Whether each site gave every level."""
    rows: Floats
    """Each site's quantiles, with its gaps filled."""
    median: Floats
    pools: Floats
    """The weighted mean of the rows, for each sharpness of the weights."""
    pooled: Floats
    """The mix of those and the median, before calibration."""
    merged: Floats
    unit: float
    disagreement: float

    def to_dict(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.__slots__}
        return {name: np.asarray(value).tolist() for name, value in values.items() if name != "groups"} | {
            "groups": dict(self.groups)
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], levels: int) -> Case:
        sites = list(stored["sites"])
        return cls(
            stored["case_id"],
            dict(sorted(stored["groups"].items())),
            sites,
            [bool(whole) for whole, _ in zip(stored["whole"], sites, strict=True)],
            finite(stored["rows"], len(sites), levels),
            finite(stored["median"], levels),
            finite(stored["pools"], -1, levels),
            finite(stored["pooled"], levels),
            finite(stored["merged"], levels),
            float(finite(stored["unit"])),
            float(finite(stored["disagreement"])),
        )


def finite(stored: Any, *shape: int) -> Floats:
    """Stored numbers as an array. Raises `ValueError` if they are damaged."""
    values = np.array(stored, dtype=float).reshape(shape)
    if not np.isfinite(values).all():
        raise ValueError("a number is missing or not finite")
    return values
