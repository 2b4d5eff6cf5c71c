"""The coordinator: asks the sites about a file of cases, and writes the merged sets and a report."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path

from flwr.app import ArrayRecord, Context
from flwr.serverapp import Grid, ServerApp

from flwr_coma.report import RunWriter
from flwr_coma.server import RunConfig
from flwr_coma.tables import Preparation, Replay, load_datasets

log = logging.getLogger("flwr")
app = ServerApp()


@dataclass(frozen=True, kw_only=True)
class Config(RunConfig):
    cases: str
    target: str
    group: str = ""
    drop: str = ""
    out: str
    simulated_sites: str


@app.main()
def main(grid: Grid, context: Context) -> None:
    config = Config.read(context.run_config)
    bounds = config.strategy().aggregator.options.bounds
    replay = Replay(group=[config.group] if config.group else [], bounds=bounds)
    preparation = Preparation(config.target, config.task, drop=[config.drop] if config.drop else [])
    (cases,) = load_datasets([Path(config.cases).expanduser()], preparation, replay=replay)
    for note in cases.notes:
        log.info("%s", note)
    strategy = config.strategy(cases.features, cases.outcomes, groups=cases.context.groups)

    def progress(server_round: int, weights: ArrayRecord) -> None:
        log.info("Round %d: %d of %d cases", server_round, strategy.aggregator.rounds, len(cases.outcomes))

    with RunWriter(Path(config.out).expanduser(), command="flwr run", settings=asdict(config)) as writer:
        strategy.aggregator.listener = writer.recorder(config.mode)
        log.info("Waiting for %d sites", config.min_sites)
        result = strategy.start(grid, timeout=config.timeout, evaluate_fn=progress)
        page = writer.finish({config.mode: strategy.aggregator.summary().to_dict()}, notes=cases.notes)

    last = result.evaluate_metrics_clientapp[max(result.evaluate_metrics_clientapp)]
    log.info("Coverage %.3f, mean size %.3f", last["coverage"], last.get("mean-size", float("inf")))
    for site, weight in result.arrays.items():
        log.info("Weight of %s: %.3f", site, weight.numpy()[0])
    log.info("Report: %s", page)
