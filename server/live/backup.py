"""What a backup of a coordinator holds."""

from pathlib import Path

from ...host.backups import Content, State
from ...host.text import counted
from .history import History
from .journal import FILE, Journal


def coordinator_state(folder: Path) -> State:
    return State("coordinator", folder, FILE, lambda at: Journal(at, read_only=True).database, _describe)


def _describe(folder: Path) -> Content:
    with History(folder) as history:
        cases, run = history.strategy.aggregator.rounds, history.strategy.exchange.run_id
    return Content(f"the coordinator's state ({counted(cases, 'case')})", {run} if cases else set())
