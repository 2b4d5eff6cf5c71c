"""The groups in a file of cases, spelled so that the files of one run agree."""

import re
from collections.abc import Collection, Mapping, Sequence

from ...tables.columns import Column
from ...tables.labels import spelled_alike
from ...tables.names import folded, listed, split_columns
from ...tables.sheet import Sheet

_WHOLE = re.compile(r"^(-?\d+)\.0$")


def read_groups(
    sheet: Sheet, wanted: Sequence[str], known: Mapping[str, Collection[str]]
) -> dict[str, list[str | None]]:
    """`known` has the run's values by column. A column is named as there, or else as the flag spells it."""
    typed = {folded(name): name for name in split_columns(sheet.names, wanted)}
    established = {folded(name): name for name in known}
    groups: dict[str, list[str | None]] = {}
    for header in sheet.find(wanted, "--group"):
        name = typed.get(folded(header), header)
        if name not in known:
            name = established.get(folded(name), name)
        column = Column(sheet, header, verbatim=True)
        # Cell by cell, so that a value is spelled alike in every file, whatever else its column holds.
        values = [_WHOLE.sub(r"\1", cell) if isinstance(cell, str) else None for cell in column.text()]
        earlier = known.get(name, ())
        if set(alike := spelled_alike([*earlier, *filter(None, values)])).difference(earlier):
            column.note(f"has values that look alike in this run, and count as different: {listed(alike)}")
        groups[header if name in groups else name] = values
    return groups
