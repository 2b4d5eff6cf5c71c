"""What a backup of a site holds."""

import re
from functools import partial
from pathlib import Path

from ...core.errors import StateError
from ...host.backups import Content, State
from ...host.database import Database
from ...proto.messages import unaliased
from .database import open_database
from .packing import unpack

_read = partial(open_database, read_only=True)


def site_state(folder: Path, name: str) -> State:
    owner = "site-" + re.sub(r"[^\w.-]", "_", name)[:48]
    return State(owner, folder, "site.sqlite", _read, partial(_describe, name), _models)


def _models(database: Database) -> list[str]:
    used = database.execute("SELECT model FROM site UNION SELECT model FROM runs")
    return [Path(model).name for (model,) in used if model]


def _describe(name: str, folder: Path) -> Content:
    with _read(folder) as database:
        for (identity,) in database.execute("SELECT identity FROM site"):
            if (owner := unpack(identity, database.path)["name"]) != name:
                raise StateError(f"it belongs to the site {owner!r}, not to {name!r}")
        runs = {unaliased(run) for (run,) in database.execute("SELECT run_id FROM runs") if run}
    return Content(f"the state of the site {name!r}", runs)
