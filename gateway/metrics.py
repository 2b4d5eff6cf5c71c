"""A coordinator's status as Prometheus metrics. A figure that is not known has no sample."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..core.scoring.miss_history import LOCAL_WINDOW
from ..core.scoring.summary import Figures
from ..proto.service_messages import SiteState, Status

_Measure: TypeAlias = tuple[str, str, str | Callable[[Any], float]]  # name, help, attribute or function
_Subjects: TypeAlias = Mapping[Any, Any]  # by a tuple of the values of their labels


def _recent_outcomes(figures: Figures) -> int:
    return min(figures.outcomes, LOCAL_WINDOW)


def _connected(status: Status) -> int:
    return sum(site.state == "connected" for site in status.sites.values())


_RUN: tuple[_Measure, ...] = (
    ("ready", "Whether the federation can answer a case.", "ready"),
    ("quorum", "Sites that must answer a case.", "quorum"),
    ("sites_connected", "Sites that are connected and not late.", _connected),
    ("queued_calls", "Calls that wait for their turn at the coordinator.", "queued"),
    ("pending_cases", "Cases that wait for an outcome.", "summary.pending"),
    ("expired_cases_total", "Cases dropped before their outcome came.", "summary.expired"),
    ("target_coverage_ratio", "One less alpha.", lambda status: 1 - status.summary.alpha),
)
_FIGURES: tuple[_Measure, ...] = (
    ("cases_total", "Cases answered.", "rounds"),
    ("outcomes_total", "Outcomes scored.", "outcomes"),
    ("coverage_ratio", "Coverage over the whole run.", "coverage"),
    ("recent_coverage_ratio", f"Coverage over the last {LOCAL_WINDOW} outcomes.", "local_coverage"),
    ("recent_outcomes", "Outcomes behind the recent coverage.", _recent_outcomes),
    ("mean_size", "Mean size of the bounded sets, over the whole run.", "mean_size"),
    ("unbounded_ratio", "Share of the sets that are unbounded.", "unbounded_share"),
)
_VOTER: tuple[_Measure, ...] = (
    ("weight_ratio", "Weight in the next vote.", "weight"),
    ("benched", "Whether the policy is leaving the site out.", "benched"),
)
_LINK: tuple[_Measure, ...] = (
    ("backlog_outcomes", "Outcomes that the site has yet to acknowledge.", "backlog"),
    ("erasures_owed", "Erasures that the site has yet to confirm.", "erasures_owed"),
    ("lost_outcomes", "Outcomes that the site can never learn, as after a restore.", "outcomes_lost"),
    ("lost_erasures", "Erasures that a restore undid, and that were not sent again.", "erasures_lost"),
)


@dataclass(frozen=True)
class Scrape(Collector):
    status: Status | None
    own_expiries: Mapping[str, float | None]
    """Of the certificates on the gateway's machine, by role."""

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("coma_up", "Whether the coordinator answered.", self.status is not None)
        yield self._expiries()
        if self.status is None:
            return
        summary, links = self.status.summary, _by_name(self.status.sites)
        groups = {(c, value): own for c, values in summary.groups.items() for value, own in values.items()}
        yield from _families("coma", _RUN, [], {(): self.status})
        yield from _families("coma", _FIGURES, [], {(): summary})
        yield from _families("coma_site", _LINK, ["site"], links)
        yield from _families("coma_site", _FIGURES + _VOTER, ["site"], _by_name(summary.sites))
        yield from _families("coma_group", _FIGURES, ["column", "group"], groups)
        yield from _families("coma_class", _FIGURES, ["class"], _by_name(summary.classes))
        states = {(name, s): link.state == s for (name,), link in links.items() for s in get_args(SiteState)}
        yield _family("coma_site_state", "1 for the state that the site is in.", ["site", "state"], states)

    def _expiries(self) -> Metric:
        ends: dict[tuple[str, ...], float | None] = {(r, ""): end for r, end in self.own_expiries.items()}
        if self.status is not None:
            ends["coordinator", ""] = self.status.certificate_expires
            ends["authority", ""] = self.status.authority_expires
            for name, site in self.status.sites.items():
                ends["site", name] = None if site.state == "removed" else site.certificate_expires
        name = "coma_certificate_expiry_timestamp_seconds"
        return _family(name, "When a certificate ends.", ["role", "site"], ends)


def _by_name(named: Mapping[str, Any]) -> _Subjects:
    return {(name,): subject for name, subject in named.items()}


def _families(
    prefix: str, measures: Iterable[_Measure], labels: list[str], subjects: _Subjects
) -> Iterator[Metric]:
    for name, meaning, source in measures:
        read = attrgetter(source) if isinstance(source, str) else source
        yield _family(f"{prefix}_{name}", meaning, labels, {key: read(own) for key, own in subjects.items()})


def _family(name: str, meaning: str, labels: list[str], values: _Subjects) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(name, meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, float(value))
    return family
