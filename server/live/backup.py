"""What a backup of a coordinator holds."""

from pathlib import Path

from ...host.backups import State
from ...host.text import counted
from .history import History
from .journal import FILE, Journal


def coordinator_state(folder: Path) -> State:
    return State("coordinator", folder, FILE, lambda at: Journal(at, read_only=True).database, _describe)


def _describe(folder: Path) -> str:
    with History(folder) as history:
        return f"the coordinator's state ({counted(history.strategy.aggregator.rounds, 'case')})"
