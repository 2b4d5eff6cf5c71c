"""The order of the cases in a file that has a row for each site and case."""

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .dates import looks_like_date
from .names import listed
from .numbers import parse_numbers


def case_order(
    cases: NDArray[np.intp], sites: NDArray[np.intp], keys: pd.MultiIndex, notes: list[str]
) -> NDArray[np.intp]:
    """`cases` and `sites` have a code for each row, and `keys` has an entry for each case.

    First appearance will not do for a file that goes site by site: a case that the first site skipped would
    come after all that it answered, and see their outcomes.
    """
    if (np.diff(cases) >= 0).all():
        return np.arange(len(keys))
    names = list(map(str, keys.names))
    dated = [name for name in names if any(map(looks_like_date, keys.unique(name)[:2]))]
    names = list(dict.fromkeys([*dated[:1], *names]))
    by_key = np.lexsort([_ranks(keys.get_level_values(name)) for name in reversed(names)])
    ranks = np.argsort(by_key)[cases]
    if (agreed := _agreed_order(ranks, sites, len(keys))) is not None:
        return by_key[agreed]
    notes.append(f"The sites list the cases in different orders, so they are sorted by {listed(names)}.")
    return by_key


def _ranks(cells: "pd.Index[str]") -> NDArray[np.intp]:
    """Numbers by value, and text with 9 before 10."""
    codes, distinct = pd.factorize(cells, sort=True)
    values = parse_numbers(list(distinct), ".")
    padded = distinct.str.replace(r"\d+", lambda run: run[0].zfill(24), regex=True).to_numpy()
    return np.argsort(np.argsort(padded if np.isnan(values).any() else values, kind="stable"))[codes]


def _agreed_order(cases: NDArray[np.intp], sites: NDArray[np.intp], count: int) -> list[int] | None:
    """The order that keeps every site's own, if there is one. Where they leave it open, the lowest first."""
    rows = pd.DataFrame({"site": sites, "case": cases}).drop_duplicates()
    rows["before"] = rows.groupby("site")["case"].shift(fill_value=-1)
    steps = rows.loc[rows["before"] >= 0, ["before", "case"]].drop_duplicates()
    following = defaultdict(list)
    for before, case in steps.to_numpy().tolist():
        following[before].append(case)
    waiting = np.bincount(steps["case"], minlength=count)
    ready, order = np.flatnonzero(waiting == 0).tolist(), []
    while ready:
        order.append(heapq.heappop(ready))
        for case in following[order[-1]]:
            waiting[case] -= 1
            if not waiting[case]:
                heapq.heappush(ready, case)
    return order if len(order) == count else None
