"""`coma simulate`."""

from dataclasses import asdict
from functools import partial
from typing import Annotated

import typer

from ..core.merge_options import MAX_PENDING
from ..core.run_settings import Mode
from .flags import simulation as flags
from .flags.common import Json, MergeFlags, Out
from .flags.tables import ReadFlags, timing_notes
from .output.progress import Watcher, progress
from .output.run_folder import finish, recorder, run_folder
from .output.terminal import print_json, print_summary, say


def simulate(
    *,
    data: flags.Data = None,
    scenario: flags.Scenario = None,
    columns: flags.ColumnFlags,
    sites: flags.SiteFlags,
    calibration: flags.CalibrationFlags,
    streaming: flags.StreamFlags,
    merging: MergeFlags,
    drift: flags.DriftFlags,
    reading: ReadFlags,
    mode: Annotated[
        Mode, typer.Option(help="Who adapts to drift: nobody, each site, or the coordinator.")
    ] = "decentralized",
    runtime: flags.RuntimeFlag = "local",
    out: Out = None,
    json: Json = False,
) -> None:
    """Share a table out among simulated sites, and run COMA on the rest of it."""
    from .. import simulations
    from ..simulations.ahead import site_ahead
    from ..simulations.direct import simulate_directly
    from ..strategies.modes import strategy_for
    from .flags.load_federation import load

    federation = load(data, scenario, columns, reading, sites, streaming, merging)(merging.seed)
    stream = federation.stream(**asdict(streaming))
    strategy = strategy_for(
        mode,
        stream,
        task=federation.task,
        share_outcomes=calibration.needs_outcomes or None,
        max_pending=max(MAX_PENDING, len(stream)),
        **merging.arguments(),
        **asdict(drift),
    )
    builders = federation.builders(**calibration.arguments(merging.alpha, merging.bounds))
    notes = [*federation.notes, *timing_notes(streaming.delay, columns.issued, streaming.batch)]
    notes += calibration.notes(columns)
    notes.append(f"Mode: {mode}, which promises {strategy.aggregator.guarantee}.")
    settings = flags.source_settings(data, scenario) | {"mode": mode, "runtime": runtime}
    settings |= flags.given_flags(columns, sites, calibration, streaming, merging, drift, reading)
    with run_folder(out, "simulate", settings) as writer:
        for note in notes:
            say(note)
        with progress("cases", len(stream)) as step:
            strategy.aggregator.listener = Watcher(
                step, recorder(writer, mode, federation.split.stream.context.issued)
            )
            if runtime == "local":  # elsewhere a site is given only its own rows, and not the stream
                sites_ahead = [partial(site_ahead, build, stream) for build in builders]
                summary = simulate_directly(strategy, sites_ahead).to_dict()
            else:
                summary = simulations.simulate(strategy, builders, runtime=runtime).to_dict()
        if merging.bounds:
            summary["out_of_bounds"] = federation.out_of_bounds
        (print_json if json else print_summary)(summary)
        finish(writer, {mode: summary}, notes)
