"""What an application's client refuses before it sends, so that one bad item costs no other its place."""

import uuid
from collections.abc import Iterable
from typing import Any

from ...core.cases import Cases, Rows, as_cell, as_table
from ...core.checks import check_name
from ...core.errors import ConflictError, InputError
from ...core.groups import Groups, as_groups, split_by_case
from ...core.sets import Label, as_label
from ...proto.limits import MAX_MESSAGE_BYTES
from ...proto.service_codec import encode_outcomes, unfit_cases
from ...proto.service_messages import Request


def screen_cases(
    features: Any,
    keys: Iterable[object] | None,
    ids: Iterable[object] | None,
    groups: Any,
    *,
    strict: bool = False,
) -> tuple[Request, dict[int, InputError]]:
    """The cases that can be sent, and the errors of the others by position.

    A fault of the whole table is raised. With `strict`, so is any in a case's id, features or key.
    """
    table, wanted = None if features is None else as_table(features), _texts("keys", keys)
    count = len(table or wanted or ())
    if (names := _texts("ids", ids)) is None:
        names = [uuid.uuid4().hex for _ in range(count)]
    Cases(list(map(str, range(len(names)))), table, wanted)  # which checks the shape, whatever the ids
    cases, errors = _readable(names, table, wanted)
    positions = [position for position in range(count) if position not in errors]
    errors |= {positions[place]: error for place, error in unfit_cases(cases)}
    if strict and errors:
        raise errors[min(errors)]
    given = [None] * count if groups is None else split_by_case(groups, count)
    sound: dict[int, Groups] = {}
    for place, position in enumerate(positions):
        try:
            if position not in errors:
                sound[place] = as_groups(given[position])
        except InputError as error:
            errors[position] = InputError(f"case {names[position]!r}: {error}")
    return Request(cases.take(list(sound)), list(sound.values()), MAX_MESSAGE_BYTES), errors


def screen_ids(case_ids: Iterable[object]) -> list[str]:
    """Each once. Raises if any is no id."""
    return list(dict.fromkeys(check_name("a case id", text) for text in _texts("case ids", case_ids) or ()))


def screen_outcome(pair: Any) -> tuple[str, Label] | InputError:
    try:
        case_id, outcome = [pair] if isinstance(pair, str) else pair
    except (TypeError, ValueError):
        return InputError(f"outcomes come as a dict or as (case id, outcome) pairs, not {pair!r:.200}")
    try:
        name = check_name("a case id", str(case_id))
    except InputError as error:
        return error
    try:
        label = as_label(outcome)
    except InputError:
        return InputError(f"case {name!r}: an outcome is a finite number or a label, not {outcome!r:.200}")
    try:
        if not isinstance(label, float):
            encode_outcomes([(name, label)])
    except InputError as error:
        return InputError(f"case {name!r}: {error}")
    return name, label


def _readable(
    ids: list[str], table: Rows | None, keys: list[str] | None
) -> tuple[Cases, dict[int, InputError]]:
    errors: dict[int, InputError] = {}
    positions: dict[str, int] = {}
    rows = []
    for position, case_id in enumerate(ids):
        try:
            if check_name("a case id", case_id) in positions:
                raise ConflictError(f"the case id {case_id!r} is given twice")
            if table is not None:
                rows.append(_cells(case_id, table.values[position]))
            positions[case_id] = position
        except InputError as error:
            errors[position] = error
    if table is not None:
        return Cases(list(positions), Rows(table.columns, rows)), errors
    return Cases(list(positions), keys=[(keys or [])[position] for position in positions.values()]), errors


def _cells(case_id: str, row: Iterable[Any]) -> list[Any]:
    try:
        return list(map(as_cell, row))
    except InputError as error:
        raise InputError(f"case {case_id!r}: {error}") from None


def _texts(what: str, values: Iterable[object] | None) -> list[str] | None:
    if isinstance(values, str):
        raise InputError(f"{what} come in a list: write [{values!r}]")
    return None if values is None else list(map(str, values))
