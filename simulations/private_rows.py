"""Chooses which rows the sites keep and which are streamed, with no unit and no future on both sides."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.schedule import Timing
from ..host.choices import Draw
from ..tables.context import Context

Positions: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def divide(
    context: Context, parts: Sequence[Positions], share: float, draw: Draw, rng: np.random.Generator
) -> tuple[Positions, Mask]:
    """The private rows, as drawn, and whether each row is streamed. Some rows may be neither.

    Each part, such as one site's rows, gives its share. With times, all parts are cut at one moment.
    """
    count = sum(map(len, parts))
    units = first_of_unit(context, np.arange(count))
    if context.timing is not None:
        early, late = _around_cut(context.timing, share)
    elif draw == "first":
        early = np.isin(np.arange(count), np.concatenate([_share_of(part, share) for part in parts]))
        late = ~early
    else:
        firsts = (part[units[part] == part] for part in parts)
        drawn = np.concatenate([_share_of(rng.permutation(first), share) for first in firsts])
        private = np.isin(units, drawn)
        return drawn if context.units is None else np.flatnonzero(private), ~private
    if context.units is not None:
        spanning = rng.permutation(np.intersect1d(units[early], units[late]))
        kept, streamed = np.split(spanning, [round(share * len(spanning))])
        early, late = early & ~np.isin(units, streamed), late & ~np.isin(units, kept)
    return np.flatnonzero(early), late


def first_of_unit(context: Context, rows: Positions) -> Positions:
    """For each of these rows, the first of them that has the same unit. With no units, itself."""
    if context.units is None:
        return rows
    codes = pd.factorize(context.units[rows])[0]
    return rows[np.unique(codes, return_index=True)[1][codes]]


def _share_of(rows: Positions, share: float) -> Positions:
    return rows[: int(share * len(rows))]


def _around_cut(timing: Timing, share: float) -> tuple[Mask, Mask]:
    """The rows whose outcomes were known before the stream's first moment, and those issued from then on."""
    cut = np.sort(timing.issued)[int(share * len(timing.issued))]
    early = timing.usable_after < cut
    if not early.any():
        raise InputError(
            "no outcome was known when the stream would start, so the sites have nothing to learn from: "
            "raise --private-share, or check --issued and --known"
        )
    return early, timing.issued >= cut
