"""The scores and the regret of many rounds at once. Arrays are sites by rounds."""

import numpy as np

from ..losses import LARGEST_LOSS
from ..policies.paper.regret import Regret
from ..scoring.evidence import evidence_step
from ..scoring.miss_history import LOCAL_WINDOW
from ..scoring.scoreboard import ALARM_EVIDENCE, MOST_EVIDENCE
from ..scoring.tally import Tally
from .weights import Flags, Floats


def total(values: Floats) -> float:
    """Summed in order, as a running total is, and so equal to one."""
    return float(values.cumsum()[-1]) if len(values) else 0.0


def tally_of(sizes: Floats, empty: Flags, misses: Flags, scores: Floats, split: int = 0) -> Tally:
    """`sizes` and `empty` are for each set issued, `misses` for each outcome, and `scores` for some."""
    unbounded = sizes > LARGEST_LOSS
    so_far = misses.cumsum()
    local = np.concatenate([so_far[:LOCAL_WINDOW], so_far[LOCAL_WINDOW:] - so_far[:-LOCAL_WINDOW]])
    return Tally(
        rounds=len(sizes),
        total_size=total(sizes[~unbounded]),
        unbounded=int(unbounded.sum()),
        empty=int(empty.sum()),
        split=split,
        outcomes=len(misses),
        misses=int(misses.sum()),
        recent=sum(1 << age for age in np.flatnonzero(misses[::-1][:LOCAL_WINDOW]).tolist()),
        most_local_misses=int(local.max(initial=0)),
        scored=len(scores),
        total_score=total(scores),
    )


def interval_scores(sizes: Floats, distances: Floats, alpha: float) -> Floats:
    """Those of the bounded sets. A distance of NaN stands for an empty set or a missing outcome."""
    kept = (sizes <= LARGEST_LOSS) & ~np.isnan(distances)
    return np.minimum(sizes[kept] + 2 / alpha * np.maximum(distances[kept], 0.0), LARGEST_LOSS)


def alarms_of(misses: Flags, holds_weight: Flags, alpha: float) -> tuple[list[int], bool]:
    """The outcomes at which the scoreboard finds that a site under-covers, and whether it still does."""
    steps = np.where(misses, evidence_step(True, alpha), evidence_step(False, alpha))
    walk = steps.cumsum()
    if not ((walk - np.minimum(np.minimum.accumulate(walk), 0.0) > ALARM_EVIDENCE) & holds_weight).any():
        return [], False  # not even without a ceiling
    alarms, evidence, flagged = [], 0.0, False
    for position, (step, holds) in enumerate(zip(steps.tolist(), holds_weight.tolist(), strict=True)):
        evidence = min(max(0.0, evidence + step), MOST_EVIDENCE)
        if not flagged and holds and evidence > ALARM_EVIDENCE:
            alarms.append(position)
            flagged = True
        flagged = flagged and evidence > 0
    return alarms, flagged


def regret_of(sites: list[str], weights: Floats, losses: Floats, present: Flags) -> Regret:
    if not present.all():
        return Regret(same_sites=False)
    lowest, highest = losses.min(axis=0), losses.max(axis=0)
    return Regret(
        mixture=total((weights * losses).ravel(order="F")),
        lowest=total(lowest),
        highest=total(highest),
        widest_range=float((highest - lowest).max()),
        totals={site: total(paid) for site, paid in zip(sites, losses, strict=True)},
    )


def waiting(known: Flags, max_pending: int) -> tuple[int, int]:
    """How many cases are left pending and how many expire, when each outcome follows its case or never."""
    pending = unknown = int((~known).sum())
    if unknown >= max_pending:  # a full ledger drops its oldest case for the next, even one soon settled
        pending = max_pending - int(known[-1])
    return pending, unknown - pending
