"""Every method that `coma compare` runs, and what each discloses."""

from collections.abc import Mapping
from typing import Any, get_args

from ...core.merge_options import PolicyName
from ...core.policies import taken_by
from ...host.choices import Runtime
from .ensemble import Ensemble
from .pooling import Pooled
from .replay import median
from .results import Result
from .shared_fits import Recording
from .trial import Run, Trial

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
    The models run once, in this process.
    """
    iid = trial.run("iid")
    if runtime != "local":
        trial.runtime = runtime
        iid = trial.run("iid")
    decentralized = trial.run("decentralized", **tracking)
    without_outcomes = {"iid": _SETS_ONLY, "centralized": _SETS_AT_LEVEL}

    def method(mode: str, **options: Any) -> Result:
        if by_class:
            options |= taken_by(options.get("policy", "paper"), {"by_class": True})
        if mode == "centralized":
            result = trial.run(mode, gamma=gamma, **options).result
        else:
            run = iid if mode == "iid" else decentralized
            result = run.merged(**options) if options else run.result
        return _disclosing(result, _SETS if trial.learning else without_outcomes.get(mode, _SETS))

    results = {mode: method(mode) for mode in _MODES}
    results |= {f"{mode}-{policy}": method(mode, policy=policy) for policy in _POLICIES for mode in _MODES}
    if custom:
        results["custom"] = method(**custom)
    results["iid"] = method("iid")
    results |= {f"{mode}-randomized": method(mode, randomize=True) for mode in _MODES}
    results |= {f"decentralized-eta-{eta:g}": method("decentralized", eta=eta) for eta in _FIXED_RATES}
    results["centralized-eta-0.1"] = method("centralized", eta=0.1)
    results["uniform"] = method("decentralized", eta=0)
    results["median"] = _disclosing(decentralized.by_rule(median), _SETS)
    results["union"] = _disclosing(decentralized.union(), _SETS)
    if 2 * trial.alpha < len(trial.predictors):
        results["intersection"] = _disclosing(trial.intersection("decentralized", **tracking), _SETS)
    trial.runtime = "local"
    results |= _ensemble(trial, tracking, decentralized)
    if pooled is not None:
        result = trial.run("decentralized", {"pooled": pooled.predictor}, **tracking).alone()["pooled"]
        result.summary["model"] = pooled.model
        results["pooled"] = _disclosing(result, _ROWS)
    results |= {f"alone:{site}": _disclosing(own, _NOTHING) for site, own in decentralized.alone().items()}
    return results


def _ensemble(trial: Trial, tracking: Mapping[str, Any], decentralized: Run) -> dict[str, Result]:
    """Nothing, if some site has sets and no forecasts."""
    members = [predictor for predictor in trial.predictors.values() if isinstance(predictor, Recording)]
    if len(members) < len(trial.predictors):
        return {}
    ensemble = Ensemble(members, trial.alpha)
    result = trial.run("decentralized", {"ensemble": ensemble}, **tracking).alone()["ensemble"]
    # The protocol cannot carry a forecast, so this is the sets' traffic with the forecasts' numbers added.
    result.summary |= decentralized.traffic
    result.summary["bytes_per_round"] += _NUMBER_BYTES * ensemble.numbers / len(trial.stream)
    return {"ensemble": _disclosing(result, _FORECASTS)}


def _disclosing(result: Result, what: str) -> Result:
    summary = result.summary | {"discloses": what, "needs_more_than_sets": what in (_FORECASTS, _ROWS)}
    return Result(summary, result.charges, result.history)
