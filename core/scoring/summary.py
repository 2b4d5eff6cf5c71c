"""The figures that describe a run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Figures:
    """How one stream of sets did. A figure that has nothing to average over is None."""

    rounds: int
    """Cases answered."""
    outcomes: int
    coverage: float | None
    local_coverage: float | None
    """Coverage over the last 200 outcomes."""
    worst_local_coverage: float | None
    """The lowest coverage over any 200 outcomes in a row; over all of them while there are fewer."""
    mean_size: float | None
    """Sizes are over the bounded sets."""
    total_size: float
    unbounded_share: float | None
    empty_share: float | None
    split_share: float | None
    """The share of sets that are a union of several intervals."""


@dataclass(frozen=True, slots=True, kw_only=True)
class GroupSummary(Figures):
    """The merged sets, over the cases of one group or one class."""

    under_covers: bool
    """Whether its coverage is short of the target by more than chance explains."""
    interval_score: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteSummary(Figures):
    """One site's own sets, over the cases that it answered."""

    weight: float
    """Its weight in the next vote, if every site answers."""
    under_covers: bool
    """Whether it has held weight while missing far more often than alpha, and has not yet recovered."""
    benched: bool = False
    """Whether the robust or the blend policy is leaving it out, until it recovers."""
    interval_score: float | None = None
    gain: float | None = None
    """1 - `merged_mean_size` / `mean_size`: how much smaller its sets are for having joined."""
    merged_coverage: float | None = None
    """This and the next three are the merged sets' figures, over the cases that the site answered."""
    merged_mean_size: float | None = None
    merged_unbounded_share: float | None = None
    merged_interval_score: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary(Figures):
    """The merged sets, the diagnostics and each site."""

    alpha: float
    policy: str
    level: float
    """The alpha that sites will be asked for next."""
    pending: int
    expired: int
    """Cases dropped unscored because too many were waiting for an outcome."""
    covariance: float | None
    """Between weights and misses, summed over sites. The 1 - 2 alpha guarantee assumes at most 0."""
    miscoverage_bound: float | None
    """2 alpha (1 + nu), where nu measures how far that assumption failed."""
    regret: float | None
    """The total weighted mean loss, less the best site's total loss. None once a site has been absent."""
    regret_bound: float | None
    """AdaHedge's bound on that regret; None under any other weights."""
    sites: Mapping[str, SiteSummary]
    interval_score: float | None = None
    """Length plus 2 / alpha times the outcome's distance, over the bounded intervals that are not empty."""
    groups: Mapping[str, Mapping[str, GroupSummary]] = field(default_factory=dict)
    """By column, and then by value."""
    classes: Mapping[str, GroupSummary] = field(default_factory=dict)
    """By the outcome's label, as text."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        return asdict(self)
