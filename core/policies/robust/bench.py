"""Keeps a site that under-covers out of the vote until it recovers."""

import math
from collections.abc import Mapping
from typing import Any

from ...checks import check_alpha
from ...scoring.evidence import evidence_step

MISSES_PER_FALSE_ALARM = 100
"""A site that misses independently at rate alpha is benched less than once in this many of its misses."""


class Bench:
    """Benches a site when a CUSUM of its misses reaches `ln(100 / alpha)`, and lets it back at 0.

    The evidence has a ceiling, so a long spell of misses does not need a long recovery. The ceiling rises
    with the misses that a site made while it held weight, so one that did harm stays out for longer.

    >>> bench = Bench(alpha=0.1)
    >>> for _ in range(7):
    ...     newly = bench.update({"north": False, "south": True})
    >>> bench.sites
    {'south'}
    """

    def __init__(self, alpha: float = 0.1) -> None:
        self.alpha = check_alpha(alpha)
        self.sites: set[str] = set()
        self._limit = math.log(MISSES_PER_FALSE_ALARM / self.alpha)
        self._steps = _steps(self.alpha)
        self._evidence: dict[str, float] = {}
        self._harm: dict[str, float] = {}
        self._runs: dict[str, int] = {}

    def update(
        self,
        misses: Mapping[str, bool],
        weights: Mapping[str, float] | None = None,
        *,
        level: float = 0.0,
    ) -> dict[str, int]:
        """Count one outcome. `weights` are those of its vote; a `level` above alpha allows more misses.

        Returns the sites that it benches, each with the number of outcomes that the evidence goes back.
        """
        found = {}
        steps = self._steps if level <= self.alpha else _steps(level)
        for site, missed in misses.items():
            step, harm = steps[bool(missed)], self._harm.get(site, 0.0)
            if weights and site in weights:
                harm = self._harm[site] = max(0.0, harm + weights[site] * step)
            evidence = self._evidence.get(site, 0.0) + step
            run = self._runs.get(site, 0) + 1
            if evidence <= 0:
                evidence, run = 0.0, 0
                self.sites.discard(site)
            elif evidence >= self._limit:
                evidence = min(evidence, 2 * self._limit + harm)
                if site not in self.sites:
                    self.sites.add(site)
                    found[site] = run
            self._evidence[site], self._runs[site] = evidence, run
        return found

    def export_state(self) -> dict[str, Any]:
        return {
            "sites": sorted(self.sites),
            "evidence": dict(self._evidence),
            "harm": dict(self._harm),
            "runs": dict(self._runs),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.sites = set(state["sites"])
        self._evidence = {site: float(evidence) for site, evidence in state["evidence"].items()}
        self._harm = {site: float(harm) for site, harm in state["harm"].items()}
        self._runs = {site: int(run) for site, run in state["runs"].items()}


def _steps(alpha: float) -> tuple[float, float]:
    """The evidence in a hit, and in a miss."""
    return evidence_step(False, alpha), evidence_step(True, alpha)
