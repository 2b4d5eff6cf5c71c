"""`coma simulate`."""

from dataclasses import asdict
from typing import Annotated

import typer

from flwr_coma.cli import simulation_flags as flags
from flwr_coma.cli.flags import Json, MergeFlags, Out
from flwr_coma.cli.table_flags import ReadFlags
from flwr_coma.cli.terminal import print_json, print_summary, say
from flwr_coma.cli.watching import Watcher, finish, progress, recorder, run_folder
from flwr_coma.settings import Mode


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
    runtime: flags.Runtime = "local",
    out: Out = None,
    json: Json = False,
) -> None:
    """Share a table out among simulated sites, and run COMA on the rest of it."""
    from flwr_coma import simulations
    from flwr_coma.cli.federation import load
    from flwr_coma.strategies.modes import strategy_for

    federation = load(data, scenario, columns, reading, sites, streaming.rounds)(merging.seed)
    stream = federation.stream(streaming)
    strategy = strategy_for(
        mode,
        stream,
        task=federation.task,
        share_outcomes=calibration.needs_outcomes or None,
        **merging.arguments(),
        **asdict(drift),
    )
    builders = federation.builders(calibration, merging.alpha)
    notes = [*federation.notes, f"Mode: {mode}, which promises {strategy.aggregator.guarantee}."]
    settings = flags.source_settings(data, scenario) | {"mode": mode, "runtime": runtime}
    settings |= flags.given_flags(columns, sites, calibration, streaming, merging, drift, reading)
    with run_folder(out, "simulate", settings) as writer:
        for note in notes:
            say(note)
        with progress("cases", len(stream)) as step:
            strategy.aggregator.listener = Watcher(step, recorder(writer, mode))
            summary = simulations.simulate(strategy, builders, runtime=runtime).to_dict()
        (print_json if json else print_summary)(summary)
        finish(writer, {mode: summary}, notes)
