"""Checked conversion between core values and their protobuf forms.

Writing raises `InputError` for what the wire cannot carry. Reading raises `ProtocolError`, or the core's
`InputError`, which `codec.reading` turns into one.
"""

import math
from collections.abc import Sequence
from typing import Any

from ..core.cases import Cases, Cell, Rows
from ..core.errors import InputError, ProtocolError
from ..core.sets import Intervals, Label, Labels, PredictionSet, interval, sorted_labels
from . import federation_pb2 as pb
from .limits import MAX_BATCH, MAX_LABEL_LENGTH, MAX_LABELS, MAX_PIECES


def write_value(value: Cell, into: pb.Value) -> None:
    try:
        if isinstance(value, bool):
            into.flag = value
        elif isinstance(value, float):
            into.number = value
        elif isinstance(value, int):
            into.integer = value
        elif value is not None:
            into.text = value
    except ValueError:
        raise InputError(f"{value!a:.80} is neither a 64-bit number nor valid Unicode text") from None


def read_value(value: pb.Value) -> Cell:
    kind = value.WhichOneof("kind")
    cell: Cell = None if kind is None else getattr(value, kind)
    if isinstance(cell, float) and not math.isfinite(cell):
        raise ProtocolError("a value is not a finite number")
    return cell


def write_label(label: Label, into: pb.Value) -> None:
    write_value(_short(label), into)


def read_label(value: pb.Value) -> Label:
    if (label := read_value(value)) is None:
        raise ProtocolError("a label or an outcome has no value")
    return _short(label)


def write_set(prediction_set: PredictionSet | None, into: pb.PredictionSet) -> None:
    if isinstance(prediction_set, Intervals):
        _at_most(MAX_PIECES, len(prediction_set.pieces), "intervals in a set")
        intervals = into.intervals
        intervals.SetInParent()
        for piece in prediction_set.pieces:
            intervals.ends.extend(piece)
    elif prediction_set is not None:
        _at_most(MAX_LABELS, len(prediction_set.labels), "labels in a set")
        into.labels.everything = prediction_set.size == math.inf
        # Sorted, because an order by probability would say more than the set does.
        for label in sorted_labels(prediction_set.labels):
            write_label(label, into.labels.labels.add())


def read_set(message: pb.PredictionSet) -> PredictionSet | None:
    kind = message.WhichOneof("kind")
    if kind == "intervals":
        sent = message.intervals.ends
        if len(sent) == 2:
            return interval(sent[0], sent[1])
        _at_most(MAX_PIECES, len(sent) // 2, "intervals in a set")
        ends = sent[:]
        if len(ends) % 2:
            raise ProtocolError("an interval has only one end")
        return Intervals(zip(ends[::2], ends[1::2], strict=True))
    if kind == "labels":
        _at_most(MAX_LABELS, len(message.labels.labels), "labels in a set")
        if message.labels.everything:
            return Labels.everything()
        return Labels([read_label(label) for label in message.labels.labels])
    return None


def write_cases(cases: Cases, into: pb.Cases) -> None:
    into.ids.extend(cases.ids)
    try:
        if cases.features is None:
            into.keys.extend(cases.keys or ())
            return
        names = cases.features.columns
        for position, cells in enumerate(zip(*cases.features.values, strict=True)):
            _write_column(cells, into.columns.add(name=names[position] if names else ""))
    except UnicodeError:
        raise InputError("a key, a column's name or a feature is not valid Unicode text") from None


def read_cases(message: pb.Cases) -> Cases:
    count = len(message.ids)
    _at_most(MAX_BATCH, count, "cases in a message")
    if not message.columns:
        return Cases(message.ids[:], keys=message.keys[:])
    names = tuple([column.name for column in message.columns])
    if message.keys or (any(names) and len(set(names)) < len(names)):
        raise ProtocolError("cases have both features and keys, or a column twice")
    columns = [_read_column(column, count) for column in message.columns]
    return Cases(message.ids[:], Rows(names if any(names) else (), list(zip(*columns, strict=True))))


def _write_column(cells: Sequence[Any], into: pb.Column) -> None:
    kinds = set(map(type, cells))
    if kinds <= {float, type(None)}:
        into.numbers.extend([math.nan if cell is None else cell for cell in cells])
    elif kinds == {str}:
        into.texts.extend(cells)
    else:
        for cell in cells:
            write_value(cell, into.values.add())


def _read_column(column: pb.Column, count: int) -> Sequence[Cell]:
    numbers, texts, values = column.numbers, column.texts, column.values
    if len(numbers) + len(texts) + len(values) != count or len(numbers or texts or values) != count:
        raise ProtocolError("a column does not have one value for each case")
    if texts:
        return texts[:]
    if values:
        return [read_value(value) for value in values]
    cells = [None if math.isnan(number) else number for number in numbers[:]]
    if math.inf in cells or -math.inf in cells:
        raise ProtocolError("a feature is infinite")
    return cells


def _short(label: Label) -> Label:
    if isinstance(label, str):
        _at_most(MAX_LABEL_LENGTH, len(label), "characters in a label")
    return label


def _at_most(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are {count:,} {what}, and the limit is {limit:,}")
