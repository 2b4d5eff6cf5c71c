"""What the journal keeps of a case, to tell a retry from another case with its id."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.cases import Cases, Cell
from ...core.groups import Groups


def digest(case: Cases, groups: Groups) -> str:
    """The same for the same case, whatever its columns' order and letter case, or its numbers' types."""
    content: Mapping[str, Any] | Sequence[Any] | str
    if case.features is None:
        content = (case.keys or "")[0]
    else:
        content = cells = list(map(_plain, case.features.values[0]))
        if names := case.features.columns:
            if len(set(map(str.casefold, names))) == len(names):
                names = tuple(map(str.casefold, names))
            content = dict(sorted([pair for pair in zip(names, cells, strict=True) if pair[1] is not None]))
    text = json.dumps(content) + (json.dumps(groups, sort_keys=True) if groups else "")
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def _plain(cell: Cell) -> Cell:
    return int(cell) if isinstance(cell, bool) or (isinstance(cell, float) and cell.is_integer()) else cell
