"""`coma simulate`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

from flwr_coma.cli.flags import Json, MergeFlags, Out
from flwr_coma.cli.simulation_flags import CalibrationFlags, Data, DriftFlags, SiteFlags, StreamFlags
from flwr_coma.cli.table_flags import PrepareFlags, ReadFlags
from flwr_coma.cli.terminal import print_json, print_summary, say
from flwr_coma.cli.watching import Watcher, finish, progress, recorder, run_folder


def simulate(
    data: Data,
    preparing: PrepareFlags,
    sites: SiteFlags,
    calibration: CalibrationFlags,
    streaming: StreamFlags,
    merging: MergeFlags,
    drift: DriftFlags,
    reading: ReadFlags,
    mode: Annotated[
        Literal["iid", "decentralized", "centralized"],
        typer.Option(help="Who adapts to drift: nobody, each site, or the coordinator."),
    ] = "decentralized",
    runtime: Annotated[
        Literal["local", "grpc", "flower"],
        typer.Option(help="In this process, a process for each site, or Flower's simulation engine."),
    ] = "local",
    out: Out = None,
    json: Json = False,
) -> None:
    """Share a table out among simulated sites, and run COMA on the rest of it."""
    from flwr_coma import simulations
    from flwr_coma.cli.federation import federate
    from flwr_coma.simulations.sites import site_builders
    from flwr_coma.strategies.modes import strategy_for

    federation = federate(data, preparing, reading, sites, merging.seed)
    stream = federation.stream(streaming)
    strategy = strategy_for(
        mode,
        stream,
        task=federation.task,
        share_outcomes=calibration.needs_outcomes or None,
        **merging.arguments(),
        **asdict(drift),
    )
    options = calibration.arguments(merging.alpha)
    builders = site_builders(
        federation.split.private, federation.models, federation.task, seed=merging.seed, **options
    )
    notes = [*federation.notes, f"Mode: {mode}, which promises {strategy.aggregator.guarantee}."]
    settings = {"data": [str(path) for path in data], "mode": mode, "runtime": runtime}
    for group in (preparing, sites, calibration, streaming, merging, drift, reading):
        settings |= {name: value for name, value in asdict(group).items() if value is not None}
    with run_folder(out, "simulate", settings) as writer:
        for note in notes:
            say(note)
        with progress("cases", len(stream)) as step:
            strategy.aggregator.listener = Watcher(step, recorder(writer, mode))
            summary = simulations.simulate(strategy, builders, runtime=runtime).to_dict()
        (print_json if json else print_summary)(summary)
        finish(writer, {mode: summary}, notes)
