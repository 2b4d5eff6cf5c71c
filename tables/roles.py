"""Works out which columns of each file are the target, the features and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..core.errors import InputError
from .context import ContextColumns, Replay
from .names import listed, match_column, quoted, split_columns
from .options import Preparation
from .sheet import Sheet, blaming


@dataclass(frozen=True)
class Roles:
    """Column names as one file spells them. The lists of all files line up."""

    target: str
    features: list[str]
    order_by: list[str]
    keep: list[str]
    context: ContextColumns


def assign_roles(sheets: Sequence[Sheet], preparation: Preparation, replay: Replay) -> list[Roles]:
    """Numbers and `last` count in the first file; the other files follow it by name."""
    first = sheets[0]
    target = first.find_one(preparation.target, "--target")
    keep = first.find(preparation.keep, "the site or key column")
    if target in keep:
        raise InputError(f"{quoted(target)} cannot be both the target and the site or key column")
    dropped = _dropped(sheets, preparation.drop)
    chosen = first.find(preparation.features, "--features")
    if target in chosen or target in dropped:
        raise InputError(f"{quoted(target)} is the target: take it out of --drop and --features")
    context = ContextColumns.find(first, replay, target)
    others = {target, *keep, *dropped, *([] if chosen else _row_numbers(first))}
    # When an outcome was known can give it away, as a discharge date does a stay.
    for name in (context.unit, None if context.known == context.issued else context.known):
        if name and not chosen and name not in others:
            others.add(name)
            first.notes.append(f"Column {quoted(name)} is not a feature, unless --features names it.")
    features = [name for name in chosen or first.names if name not in others]
    if not (features or keep or preparation.lags):
        raise InputError(
            f"{first.source}: no column is left to predict from: check --delimiter, or add --lags"
        )
    order_by = first.find(preparation.order_by, "--order-by")
    roles = [Roles(target, features, order_by, keep, context)]
    for sheet in sheets[1:]:
        if sheet.names[-1] == f"c{len(sheet.names)}" and len(sheet.names) != len(first.names):
            raise InputError(
                f"{sheet.source}: has {len(sheet.names)} columns and {first.source} has {len(first.names)}, "
                "with no names to match them by: add a header to each"
            )
        own = _counterparts(sheet, first, [target, *features, *order_by, *keep, *context.names]).__getitem__
        own_target = own(target)
        lists = [list(map(own, names)) for names in (features, order_by, keep)]
        roles.append(Roles(own_target, lists[0], lists[1], lists[2], context.renamed(own)))
        known = {match_column(sheet.names, name) for name in (*first.names, *dropped)}
        if not chosen and (extra := [name for name in sheet.names if name not in known]):
            sheet.notes.append(f"Ignored columns that {first.source} lacks: {listed(extra)}.")
    return roles


def _dropped(sheets: Sequence[Sheet], wanted: Sequence[str]) -> list[str]:
    """A column to drop need not be in every file."""
    first = sheets[0]
    elsewhere = [name for sheet in sheets[1:] for name in sheet.names]
    with blaming(f"{first.source}: --drop"):
        items = split_columns(first.names + elsewhere, wanted)
        foreign = [i for i in items if not match_column(first.names, i) and i in elsewhere]
    return first.find([item for item in items if item not in foreign], "--drop") + foreign


def _row_numbers(sheet: Sheet) -> list[str]:
    """The unnamed first column in which pandas and R save their row numbers."""
    name = sheet.names[0]
    if name not in ("c1", "Unnamed: 0") or sheet.names[1:2] == ["c2"]:
        return []
    cells = sheet.cells[name]
    if not (cells.is_unique and all(map(str.isdecimal, cells))):
        return []
    sheet.notes.append(f"Ignored the unnamed first column, {quoted(name)}, which numbers the rows.")
    return [name]


def _counterparts(sheet: Sheet, first: Sheet, names: Sequence[str]) -> dict[str, str]:
    with blaming(sheet.source):
        own = {name: match for name in names if (match := match_column(sheet.names, name))}
    if lacking := [name for name in dict.fromkeys(names) if name not in own]:
        noun, them = ("column", "it") if len(lacking) == 1 else ("columns", "them")
        raise InputError(
            f"{sheet.source}: lacks the {noun} {', '.join(map(quoted, lacking))} that {first.source} has: "
            f"name {them} alike in both, or leave {them} out with --drop"
        )
    return own
