"""Finds the form of input that a model was trained on, and asks where it cannot be known."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.cases import Rows, as_rows
from ...core.errors import ComaWarning, InputError
from .cells import Category, Converter, Spelled
from .families import Form, family_of
from .inputs import ArrayInput, FrameInput, TextInput, UntypedInput, select
from .nesting import side_ways, way_in
from .training import is_fitted

_TRIED = 20


@dataclass(frozen=True)
class Stated:
    """What the user says of a model that does not know it itself. See `SplitConformal`."""

    columns: str | Sequence[str] | None = None
    categories: Mapping[str, Sequence[Any]] | None = None
    classes: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if not (self.classes is None or is_distinct_list(self.classes)):
            raise InputError(f"classes lists each label once, as in ['no', 'yes'], not {self.classes!r:.80}")
        if not (self.columns is None or isinstance(self.columns, str) or is_distinct_list(self.columns)):
            raise InputError(f"columns lists each name once, as in ['age', 'bmi'], not {self.columns!r:.80}")
        given = self.categories or {}
        if not (isinstance(given, Mapping) and all(map(is_distinct_list, given.values()))):
            raise InputError(f"categories is written as in {{'ward': ['day', 'icu']}}, not {given!r:.80}")

    @property
    def names(self) -> tuple[str, ...]:
        if self.columns is None:
            return ()
        return (self.columns,) if isinstance(self.columns, str) else tuple(map(str, self.columns))


@dataclass(frozen=True)
class Feed:
    """The columns to take from each case, and what turns them into the model's input."""

    columns: tuple[str, ...]
    width: int | None
    prepare: Callable[[Rows], Any]

    def take(self, rows: Rows) -> Rows:
        return select(rows, self.columns, self.width or len(self.columns or next(iter(rows.values), ())))

    def __call__(self, rows: Rows) -> Any:
        if not self.columns and len(rows.columns) > 1:
            _warn_of_positions(rows.columns)
        return self.prepare(self.take(rows))


def is_distinct_list(values: Any) -> bool:
    if not isinstance(values, list | tuple | np.ndarray | pd.Index) or np.ndim(values) != 1:
        return False
    return 0 < len(values) == len(set(values))


def training_feed(model: Any, features: Any, stated: Stated, fit_params: Mapping[str, Any]) -> Feed:
    """For a model that is trained here, on the features as they are."""
    table = _table(features)
    if table is not None and stated.names:
        table = _chosen(table, stated.names)
    *_, first = way_in(model)
    form = family_of(first).training_form(first, pd.DataFrame() if table is None else table, fit_params)
    if form.is_text or isinstance(stated.columns, str):
        return _text_feed(table, stated)
    if table is None:
        return _array_feed(features, ())
    names = tuple(map(str, table.columns))
    return Feed(names, len(names), FrameInput(table, _converters(form, names, stated, table)))


def fitted_feed(models: Sequence[Any], example: Any, stated: Stated, *, as_given: bool) -> Feed:
    """For models that were trained elsewhere. `example` holds some of the site's rows, or is None.

    A model that tells nothing of its input gets what the example is if `as_given`, and otherwise an array.
    """
    table = None if example is None else _table(example)
    form, *others = (_form(model, table) for model in models)
    if any(other.names != form.names for other in others if other.names):
        raise InputError("the two models were not trained on the same columns in the same order")
    if form.is_text or isinstance(stated.columns, str):
        return _text_feed(table, stated)
    names = _names(form, table, stated)
    width = len(names) or form.width
    if table is not None and names:
        table = _chosen(table, names)
    elif example is not None and width:
        rows = select(as_rows(example), (), width)
        table = pd.DataFrame(list(rows.values), columns=range(width))
    if not (form.names or form.converters or (as_given and form.width is None and names)):
        flat = form.width is None and not as_given
        return replace(_array_feed(example, names, flat=flat), width=width)
    labels: Sequence[Any] = form.names or (range(width or 0) if form.converters else names)
    converters = _converters(form, names or tuple(map(str, labels)), stated, table)
    if table is None:
        return Feed(names, width, UntypedInput(labels, converters))
    return Feed(names, width, FrameInput(table.set_axis(list(labels), axis=1), converters))


def warn_if_by_position(model: Any, feed: Feed, rows: Rows) -> None:
    """A model that tells nothing of its input gets a table, and may ignore its names, as Keras does."""
    if len(feed.columns) < 2 or not rows.values or _form(model, None).width is not None:
        return
    x, is_same = feed.prepare(feed.take(rows.take(range(min(_TRIED, len(rows)))))), True
    predict = getattr(usable := family_of(model).standard(model), "predict_proba", usable.predict)
    with suppress(Exception):  # then it would also refuse a wrong order
        first, turned = (np.asarray(predict(table)) for table in (x, x.iloc[:, ::-1]))
        is_same = np.array_equal(first, turned) or np.allclose(first, turned)
    if not is_same:
        _warn_of_positions(feed.columns)


def _form(model: Any, table: pd.DataFrame | None) -> Form:
    """The outermost estimator that knows the columns is right about them, and an inner one may know more."""
    form = Form()
    aside: dict[int, Converter] = {}
    for part in way_in(model):
        if part is not model and hasattr(part, "predict") and not is_fitted(part):
            break
        inner = family_of(part).form(part, table)
        if form.width is None:
            form = inner
        elif inner.width is not None:
            if inner.width != form.width or (form.names and _unspaced(inner.names) != _unspaced(form.names)):
                break
            form = replace(inner, converters={**form.converters, **inner.converters})
        for other, places in side_ways(part):
            found = _form(other, table).converters.items()
            aside |= {places[n]: each for n, each in found if n in places and isinstance(each, Category)}
    return replace(form, converters={**form.converters, **aside})


def _unspaced(names: Sequence[str]) -> list[str]:
    return [name.replace(" ", "_") for name in names]


def _names(form: Form, table: pd.DataFrame | None, stated: Stated) -> tuple[str, ...]:
    """The columns of a case that the model takes, in its order; or none, if they go by position."""
    if stated.names:
        if form.width not in (None, len(stated.names)):
            raise InputError(f"the model takes {form.width} columns, and columns names {len(stated.names)}")
        if stated.names != form.names and set(stated.names) == set(form.names):
            raise InputError(
                f"the model knows its columns, in the order {list(form.names)}: leave columns out"
            )
        return stated.names
    given = () if table is None else tuple(map(str, table.columns))
    counted = tuple(map(str, range(form.width or 0)))
    if form.names and form.names != counted:
        return form.names
    if counted and set(counted) <= set(given):
        return counted
    if given and form.width not in (None, len(given)):
        raise InputError(
            f"the model takes {form.width} features and does not know their names, and there are "
            f"{len(given)}: list the model's, in its order, as columns=[...]"
        )
    if len(given) > 1 and form.width is not None:
        _warn_of_positions(given)
    return given


def _warn_of_positions(names: Sequence[str]) -> None:
    warnings.warn(
        f"the model does not know its columns' names, so it gets them in this order: {list(names)!s:.300}. "
        "State the order of its training as columns=[...]",
        ComaWarning,
        stacklevel=2,
    )


def _converters(
    form: Form, names: tuple[str, ...], stated: Stated, table: pd.DataFrame | None
) -> dict[int, Converter]:
    converters = dict(form.converters)
    for name, values in (stated.categories or {}).items():
        if name not in names:
            raise InputError(f"categories names {name!r}, which is not a column of the model: {list(names)}")
        converters[names.index(name)] = Category(values)
    for position in form.unknown if not stated.categories else ():
        if table is None or not isinstance(table.dtypes.iloc[position], pd.CategoricalDtype):
            raise InputError(
                f"the model does not say what categories {names[position]!r} had in training: give those "
                f"of each categorical column, in their order, as categories={{{names[position]!r}: [...]}}"
            )
        converters.pop(position, None)
    if table is None:
        return converters
    return {n: each for n, each in converters.items() if _is_needed(each, names[n], table.iloc[:, n])}


def _is_needed(converter: Converter, name: str, column: "pd.Series[Any]") -> bool:
    """A column that is spelled as the model knows it keeps its own type."""
    if not isinstance(converter, Spelled):
        return True
    cells = [cell for (cell,) in as_rows(column.dropna().drop_duplicates()).values]
    spelled = converter.spell(cells)
    if cells and not set(spelled) & set(converter.known):
        text = f"the model knows {name!r} as {converter.known!s:.100}, and the site's rows have none of these"
        warnings.warn(text, ComaWarning, stacklevel=2)
    return isinstance(converter, Category) or not cells or spelled != cells


def _text_feed(table: pd.DataFrame | None, stated: Stated) -> Feed:
    names = stated.names or (() if table is None else tuple(map(str, table.columns)))
    if len(names) > 1:
        raise InputError(
            f"the model takes one column of text, and there are {len(names)}: name it, as in "
            f"columns={names[0]!r}"
        )
    return Feed(names, 1, TextInput())


def _array_feed(example: Any, names: tuple[str, ...], *, flat: bool = False) -> Feed:
    if example is None:
        return Feed(names, None, UntypedInput((), {}, flat=flat))
    rows = as_rows(example)
    rows = select(rows, names, len(names)) if names else rows
    is_lone = bool(rows.values) and len(rows.values[0]) == 1
    is_flat = is_lone and (flat or (not isinstance(example, Rows) and np.ndim(example) == 1))
    return Feed(names, None, ArrayInput(rows, flat=is_flat))


def _table(features: Any) -> pd.DataFrame | None:
    """None if the columns have no names."""
    if isinstance(features, pd.DataFrame):
        return features
    rows = as_rows(features)
    return pd.DataFrame(list(rows.values), columns=list(rows.columns)) if rows.columns else None


def _chosen(table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    places = Rows(tuple(map(str, table.columns)), [range(table.shape[1])])
    (wanted,) = select(places, names, len(names)).values
    return table.iloc[:, np.array(wanted)]
