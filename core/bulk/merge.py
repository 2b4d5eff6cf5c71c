"""Merges a whole table of intervals at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..aggregator import Aggregator
from ..checks import check_name
from ..errors import InputError
from ..merge_options import MergeArguments, MergeOptions
from ..scoring.scoreboard import HOLDS_WEIGHT, Scoreboard
from ..scoring.summary import Summary
from ..scoring.tally import Tally, WeightedMisses
from ..sets import Intervals
from ..vote import TIE, draw
from .alarms import warnings_of
from .merged_sets import MergedSets, rounds_and_sizes
from .scores import alarms_of, interval_scores, regret_of, tally_of, total, waiting
from .weights import Flags, Floats, WeightPath, losses_of


def merge_arrays(
    lower: ArrayLike,
    upper: ArrayLike,
    sites: Sequence[str],
    outcomes: ArrayLike | None = None,
    **options: Unpack[MergeArguments],
) -> tuple[Summary, MergedSets]:
    """What an `Aggregator` gives when each row is predicted and then its outcome observed, but faster.

    `lower` and `upper` have a row for each round and a column for each site. NaN is an absent site, or a
    missing outcome. The weights are the aggregator's up to rounding, so the sets are equal unless
    rounding decides a vote. Only the `paper` policy, without bounds, is faster.

    >>> summary, sets = merge_arrays([[1, 2, 0]], [[4, 5, 9]], ["north", "south", "west"], [4.5])
    >>> print(sets[0], summary.coverage)
    [1, 5] 1.0
    """
    aggregator = Aggregator(**options)
    names, lows, highs, ys = _checked(lower, upper, sites, outcomes)
    settings, answers = aggregator.options, (~np.isnan(lows)).sum(axis=0)
    if (
        settings.policy == "paper"
        and settings.bounds is None
        and len(ys)
        and answers.min() >= settings.quorum
    ):
        with np.errstate(all="ignore"):
            summary, sets, under_covering = _at_once(names, lows, highs, ys, settings)
            due = warnings_of(sets, ys, under_covering, settings.alpha)
        for warn in due:
            warn()
        return summary, sets
    return _round_by_round(aggregator, names, lows, highs, ys)


def _checked(
    lower: ArrayLike, upper: ArrayLike, sites: Sequence[str], outcomes: ArrayLike | None
) -> tuple[list[str], Floats, Floats, Floats]:
    """The sites that ever answer, in order of name; their ends, as sites by rounds; and the outcomes."""
    names = [check_name("a site's name", site) for site in sites]
    if isinstance(sites, str) or len(set(names)) < len(names):
        raise InputError(f"sites must be a list of different names, not {sites!r:.200}")
    try:
        lows, highs = np.asarray(lower, float), np.asarray(upper, float)
        ys = np.full(lows.shape[:1], np.nan) if outcomes is None else np.asarray(outcomes, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"lower, upper and outcomes must be arrays of numbers: {error}") from None
    if ys.ndim != 1 or not lows.shape == highs.shape == (len(ys), len(names)):
        raise InputError(
            f"lower and upper need a row for each outcome and a column for each of the {len(names)} sites, "
            f"but the shapes of lower, upper and outcomes are {lows.shape}, {highs.shape} and {ys.shape}"
        )
    absent = np.isnan(lows)
    if (lopsided := absent != np.isnan(highs)).any():
        row, column = np.argwhere(lopsided)[0]
        raise InputError(f"row {row}, site {names[column]!r}: one end is NaN; give both ends or neither")
    if np.isinf(ys).any():
        raise InputError(f"row {np.isinf(ys).argmax()}: an outcome must be a finite number, or NaN for none")
    order = sorted((k for k in range(len(names)) if not absent[:, k].all()), key=names.__getitem__)
    return [names[k] for k in order], lows.T[order], highs.T[order], ys


def _round_by_round(
    aggregator: Aggregator, sites: list[str], lows: Floats, highs: Floats, ys: Floats
) -> tuple[Summary, MergedSets]:
    pieces: list[tuple[float, float]] = []
    starts = [0]
    for lower, upper, y in zip(lows.T, highs.T, ys.tolist(), strict=True):
        ends = zip(sites, lower.tolist(), upper.tolist(), strict=True)
        prediction = aggregator.predict({s: Intervals([(a, b)]) for s, a, b in ends if not math.isnan(a)})
        if not math.isnan(y):
            aggregator.observe(prediction.case_id, y)
        assert isinstance(prediction.set, Intervals)
        pieces += prediction.set.pieces
        starts.append(len(pieces))
    table = np.array(pieces, float).reshape(-1, 2)
    return aggregator.summary(), MergedSets(table[:, 0], table[:, 1], np.array(starts))


def _at_once(
    sites: list[str], lows: Floats, highs: Floats, ys: Floats, options: MergeOptions
) -> tuple[Summary, MergedSets, list[tuple[int, str]]]:
    """The result, and the sites to warn of, each with its row."""
    present, known = ~np.isnan(lows), ~np.isnan(ys)
    filled = (lows <= highs) & (lows < np.inf) & (highs > -np.inf)
    sizes = np.where(filled, highs - lows, 0.0)
    losses = losses_of(sizes, present, options)
    weights, next_weights = WeightPath(sites, losses, present, options).solve()
    draws = [draw(options.seed, index) for index in range(len(ys))] if options.randomize else [0.0]
    sets = _vote(lows, highs, weights * filled, (1 + np.array(draws)) / 2)

    scores = Scoreboard(options.alpha)
    tally_on = _merged_tally(sets, ys, options.alpha)
    scores.merged = tally_on(slice(None))
    scores.pairing.tallies = {
        s: tally_on(own) for s, own in zip(sites, present, strict=True) if not own.all()
    }
    scored, missed = present & known, ~((lows <= ys) & (ys <= highs))
    holds_weight = weights * present.sum(axis=0) >= HOLDS_WEIGHT
    distances = np.where(filled, np.maximum(lows - ys, ys - highs), np.nan)
    alarms = []
    for k, site in enumerate(sites):
        misses, own = missed[k, scored[k]], interval_scores(sizes[k], distances[k], options.alpha)
        scores.sites[site] = tally_of(sizes[k, present[k]], ~filled[k, present[k]], misses, own)
        found, still = alarms_of(misses, holds_weight[k, scored[k]], options.alpha)
        alarms += [(row, site) for row in np.flatnonzero(scored[k])[found].tolist()]
        if still:
            scores.under_covering.add(site)
    scores.weighted_misses = WeightedMisses(
        int(known.sum()),
        total((weights * (missed & scored)).ravel(order="F")),
        {site: total(weights[k, scored[k]]) for k, site in enumerate(sites) if scored[k].any()},
    )
    regret = regret_of(sites, weights, losses, present)
    pending, expired = waiting(known, options.max_pending)
    summary = scores.summary(
        dict(zip(sites, next_weights.tolist(), strict=True)),
        benched=(),
        policy=options.policy,
        level=options.alpha,
        pending=pending,
        expired=expired,
        regret=regret.regret(),
        regret_bound=regret.bound() if options.eta is None and not options.priors else None,
    )
    return summary, sets, alarms


def _vote(lows: Floats, highs: Floats, weights: Floats, thresholds: Floats) -> MergedSets:
    """The sweep of `vote`, along every row at once. The sort is stable, so openings come before closings."""
    ends = np.concatenate([lows, highs]).T.copy()
    order = ends.argsort(axis=1, kind="stable")
    order += np.arange(len(ends))[:, None] * ends.shape[1]
    ends = ends.take(order)
    held = np.concatenate([weights, -weights]).T.take(order).cumsum(axis=1)
    changes = np.flatnonzero(np.diff((held > thresholds[:, None] + TIE).ravel(), prepend=False))
    opens, closes = changes[::2], changes[1::2]
    counts = np.bincount(opens // ends.shape[1], minlength=len(ends))
    return MergedSets(ends.take(opens), ends.take(closes), np.concatenate([[0], counts.cumsum()]))


def _merged_tally(sets: MergedSets, ys: Floats, alpha: float) -> Callable[[Flags | slice], Tally]:
    """The function that tallies the merged sets of some of the rounds."""
    counts, (rounds, sizes) = np.diff(sets.starts), rounds_and_sizes(sets)
    distances = np.full(len(ys), np.nan)
    np.fmin.at(distances, rounds, np.maximum(sets.lower - ys[rounds], ys[rounds] - sets.upper))

    def tally_on(rows: Flags | slice) -> Tally:
        misses = ~(distances[rows][~np.isnan(ys[rows])] <= 0)
        scores = interval_scores(sizes[rows], distances[rows], alpha)
        return tally_of(sizes[rows], counts[rows] == 0, misses, scores, int((counts[rows] > 1).sum()))

    return tally_on
