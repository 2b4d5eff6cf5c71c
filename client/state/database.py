"""Opens the database in a site's state folder."""

from functools import partial
from pathlib import Path

from ...host.database import Database
from .migration import from_version_1
from .schema import SINCE_VERSION_2, UNCHANGED

_LOCK_SECONDS = 2.0  # the process that served the last message may still be on its way out


def open_database(folder: Path, *, read_only: bool = False) -> Database:
    path = folder / "site.sqlite"
    return Database(
        path,
        "flwr-coma site database",
        2,
        UNCHANGED + SINCE_VERSION_2,
        read_only=read_only,
        wait=_LOCK_SECONDS,
        migrations={1: partial(from_version_1, path)},
    )
