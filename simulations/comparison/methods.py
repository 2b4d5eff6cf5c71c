"""Every method that `coma compare` runs, and what each discloses."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, get_args

from ...core.merge_options import PolicyName
from ...core.policies import taken_by
from ...host.choices import Runtime
from ..ahead import ahead
from .ensemble import Ensemble
from .pooling import Pooled
from .replay import median
from .results import Result
from .shared_fits import Recording
from .trial import Trial

_MODES = ("decentralized", "centralized")
_POLICIES = [policy for policy in get_args(PolicyName) if policy != "paper"]

FEATURED = (*_MODES, *(f"{mode}-{policy}" for policy in _POLICIES for mode in _MODES), "custom")
"""The methods whose rounds go into the report, beside the leader's."""

_FIXED_RATES = (0.01, 0.1, 1.0)
_NUMBER_BYTES = 8

_SETS = "Sites send sets. They receive the cases and the outcomes."
_SETS_AT_LEVEL = "Sites send sets. They receive the cases and a shared alpha, but no outcome."
_SETS_ONLY = "Sites send sets. They receive the cases, but no outcome."
_NOTHING = "Nothing leaves the site, which needs the cases and the outcomes."
_FORECASTS = "Sites send their point predictions or probabilities, and their calibration scores."
_ROWS = "Sites hand over all their rows, once."


def compare(
    trial: Trial,
    tracking: Mapping[str, Any],
    gamma: float | None,
    custom: Mapping[str, Any] | None = None,
    runtime: Runtime = "local",
    *,
    by_class: bool = False,
    pooled: Pooled | None = None,
) -> dict[str, Result]:
    """Run the methods. `tracking` is for decentralized sites, and `gamma` for the coordinator.

    `custom` adds one more method: a mode and its merge options. `by_class` goes to the methods that take it.
    The models run once, in this process. Each method is one run over the stream, and `iid` goes first.
    """
    decentralized = cache(partial(trial.run, "decentralized", **tracking))
    iid = cache(partial(trial.run, "iid"))
    without_outcomes = {"iid": _SETS_ONLY, "centralized": _SETS_AT_LEVEL}

    def method(mode: str, **options: Any) -> Result:
        if by_class:
            options |= taken_by(options.get("policy", "paper"), {"by_class": True})
        if mode == "centralized":
            result = trial.run(mode, gamma=gamma, **options).result
        else:
            run = iid() if mode == "iid" else decentralized()
            result = run.merged(**options) if options else run.result
        return _disclosing(result, _SETS if trial.learning else without_outcomes.get(mode, _SETS))

    def intersection() -> Result:
        return _disclosing(trial.intersection("decentralized", **tracking), _SETS)

    runs: dict[str, Callable[[], Result]] = {mode: partial(method, mode) for mode in _MODES}
    runs |= {
        f"{mode}-{policy}": partial(method, mode, policy=policy) for policy in _POLICIES for mode in _MODES
    }
    if custom:
        runs["custom"] = partial(method, **custom)
    runs["iid"] = partial(method, "iid")
    runs |= {f"{mode}-randomized": partial(method, mode, randomize=True) for mode in _MODES}
    runs |= {f"decentralized-eta-{eta:g}": partial(method, "decentralized", eta=eta) for eta in _FIXED_RATES}
    runs["centralized-eta-0.1"] = partial(method, "centralized", eta=0.1)
    runs["uniform"] = partial(method, "decentralized", eta=0)
    runs["median"] = lambda: _disclosing(decentralized().by_rule(median), _SETS)
    runs["union"] = lambda: _disclosing(decentralized().union(), _SETS)
    if 2 * trial.alpha < len(trial.predictors):
        runs["intersection"] = intersection
    members = [predictor for predictor in trial.predictors.values() if isinstance(predictor, Recording)]
    if len(members) == len(trial.predictors):  # or else some site has sets and no forecasts
        runs["ensemble"] = lambda: _ensemble(trial, members, tracking, decentralized().traffic)
    if pooled is not None:
        runs["pooled"] = partial(_pooled, trial, pooled, tracking)

    trial.runtime = None
    if runtime != "local":
        with trial.titled("forecasts"):
            trial.run("iid")
    results = {}
    for number, name in enumerate(sorted(runs, key=lambda name: name != "iid"), start=1):
        trial.runtime = None if runtime == "local" or name in ("ensemble", "pooled") else runtime
        with trial.titled(f"run {number} of {len(runs)}, {name}"):
            results[name] = runs[name]()
    alone = {f"alone:{site}": _disclosing(own, _NOTHING) for site, own in decentralized().alone().items()}
    return {name: results[name] for name in runs} | alone


def _ensemble(
    trial: Trial, members: Sequence[Recording], tracking: Mapping[str, Any], traffic: Mapping[str, float]
) -> Result:
    ensemble = Ensemble(members, trial.alpha)
    result = trial.run("decentralized", {"ensemble": ensemble}, **tracking).alone()["ensemble"]
    # The protocol cannot carry a forecast, so this is the sets' traffic with the forecasts' numbers added.
    result.summary |= traffic
    result.summary["bytes_per_round"] += _NUMBER_BYTES * ensemble.numbers / len(trial.stream)
    return _disclosing(result, _FORECASTS)


def _pooled(trial: Trial, pooled: Pooled, tracking: Mapping[str, Any]) -> Result:
    site = {"pooled": ahead(pooled.predictor, trial.stream)}
    result = trial.run("decentralized", site, **tracking).alone()["pooled"]
    result.summary["model"] = pooled.model
    return _disclosing(result, _ROWS)


def _disclosing(result: Result, what: str) -> Result:
    summary = result.summary | {"discloses": what, "needs_more_than_sets": what in (_FORECASTS, _ROWS)}
    return Result(summary, result.charges, result.history)
