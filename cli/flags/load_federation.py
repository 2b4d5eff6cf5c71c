"""From the flags of `simulate` and `compare` to a federation. Imported only when one is run."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.bounds import as_bounds
from ...core.errors import InputError
from ...host.choices import ScenarioName
from ...simulations import scenarios
from ...simulations.federation import Federate, SitePlan, from_datasets, from_scenario
from ...tables import load_datasets
from .common import MergeFlags
from .simulation import ColumnFlags, SiteFlags, StreamFlags
from .tables import ReadFlags


def load(
    data: Sequence[Path] | None,
    scenario: ScenarioName | None,
    columns: ColumnFlags,
    reading: ReadFlags,
    sites: SiteFlags,
    streaming: StreamFlags,
    merging: MergeFlags,
) -> Federate:
    """Check the flags, and read the files once."""
    if (scenario is None) == (not data):
        raise InputError("give either a data file with --target, or a --scenario")
    plan = SitePlan(**asdict(sites))
    if scenario is not None:
        _refuse("to a scenario", columns, but=["task"])
        _refuse("to a scenario", reading)
        _refuse("to a scenario", sites, but=["sites", "models"])
        task = columns.preparation().task or "regression"
        rounds = streaming.rounds or scenarios.DEFAULT_ROUNDS
        return partial(from_scenario, scenario, task, plan, rounds, as_bounds(merging.bounds))
    assert data
    if not columns.target:
        raise InputError("say which column to predict: give --target, with a name, a number or last")
    _check_sharing(sites, len(data))
    preparation = columns.preparation(keep=(sites.site_column,) if sites.site_column else ())
    replay = columns.replay(merging.bounds, streaming.delay, columns.unit)
    if replay.issued and plan.private_rows == "random":
        raise InputError("--private-rows random would show the sites the future: leave it out with --issued")
    if plan.private_rows is None and (preparation.order_by or preparation.lags or replay.issued):
        plan = replace(plan, private_rows="first")
    datasets = load_datasets(data, preparation, reading.options(), replay)
    if preparation.lags and streaming.delay:
        datasets[0].notes.append(
            "The lags ignore --delay, and so see the future; --issued and --known do not."
        )
    return partial(from_datasets, datasets, plan)


def _refuse(where: str, flags: Any, but: Sequence[str] = ()) -> None:
    for name, default in asdict(type(flags)()).items():
        if name not in but and getattr(flags, name) not in (default, []):
            raise InputError(f"--{name.replace('_', '-')} does not apply {where}: leave it out")


def _check_sharing(sites: SiteFlags, files: int) -> None:
    if sum((files > 1, sites.sites is not None, sites.site_column is not None)) > 1:
        raise InputError("several files, --sites and --site-column each say who the sites are: give only one")
    if (files > 1 or sites.site_column) and (sites.partition or sites.site_features):
        flag = "--partition" if sites.partition else "--site-features"
        raise InputError(f"{flag} shares out one table, and these rows have their sites: leave it out")
    if sites.site_features and (sites.sites or sites.partition not in (None, "features")):
        raise InputError("--site-features says who the sites are: leave out --sites and --partition")
    if sites.concentration is not None and sites.partition != "label-skew":
        raise InputError("--concentration needs --partition label-skew")
