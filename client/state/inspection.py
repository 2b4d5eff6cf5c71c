"""What a start would find in a site's state folder, read without a lock and without a change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..models.predictor import Predictor
from ..private.ledger import Ledger
from .database import open_database
from .fingerprint import differences, fingerprint
from .model_cache import ModelCache
from .packing import unpack
from .releases import LEDGER_FILE, read_ledger


def inspect_folder(folder: Path, built_from: Mapping[str, Any] | None) -> tuple[list[str], Predictor | None]:
    """How `built_from` differs from what was stored; and if it does not, the cached model, if that opens."""
    with open_database(folder, read_only=True) as database, database.transaction():
        if not (stored := database.execute("SELECT identity, model, run FROM site")):
            return [], None
        ((identity, first_model, run),) = stored
        then = unpack(identity, database.path)["built_from"]
        latest = database.execute("SELECT model FROM runs WHERE id = ? AND model IS NOT NULL", (run,))
    if built_from is None:
        return [], None
    if "alpha" not in built_from:
        then.pop("alpha", None)
    if changes := differences(then, fingerprint(built_from)):
        return changes, None
    cache = ModelCache(folder)
    return [], cache.load(latest[0][0] if latest else None) or cache.load(first_model)


def stored_ledger(folder: Path) -> Ledger:
    if (folder / LEDGER_FILE).exists() and not (folder / "site.sqlite").exists():
        return read_ledger(folder, None)
    with open_database(folder, read_only=True) as database:
        stored = database.execute("SELECT identity FROM site")
        return read_ledger(folder, unpack(stored[0][0], database.path) if stored else None)
