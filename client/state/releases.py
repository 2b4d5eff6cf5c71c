"""A site's privacy ledger in its state folder, and the fits that go by it.

There are two copies. The one in the database travels with a backup. The one in a file of its own stays
through a restore, which would otherwise forget the releases that came after the backup.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InputError, StateError
from ...host.files import storage_errors, write_private
from ..private.ledger import Ledger
from ..site import Site
from .packing import pack, unpack

LEDGER_FILE = "privacy.ledger"


class OtherReleaseError(StateError):
    """A model that was built again does not rest on the release that the site has been using."""


def read_ledger(folder: Path, identity: Mapping[str, Any] | None) -> Ledger:
    """All that the two copies know. `identity` is the database's record of the site, if it has one."""
    beside = Ledger(_file_content(folder))
    if identity is not None and "ledger" in identity:
        (ledger := Ledger(identity["ledger"])).merge(beside)
    else:
        ledger = beside.draft(is_trial=False)
    ledger.was_open |= identity is not None and ledger.current is None
    return ledger


def keep_ledger(folder: Path, ledger: Ledger) -> dict[str, Any]:
    """Write the file, and give what the identity must hold. It outlasts every model, private or not."""
    if not ledger.releases:
        return {}
    ledger.was_open |= ledger.current is None
    if (state := ledger.export_state()) != _file_content(folder):
        write_private(folder / LEDGER_FILE, pack(state))
    return {"ledger": state}


def build_anew(build: Callable[[], Site], ledger: Ledger) -> tuple[Site, Ledger]:
    """The site, and the ledger with whatever it has spent. Keep that before any of its sets leaves."""
    draft = ledger.draft(is_trial=False)
    return _built(build, draft), draft


def build_again(build: Callable[[], Site], ledger: Ledger, folder: Path) -> Site:
    """In place of a lost cache. It spends nothing, whatever `total_epsilon` allows."""
    site = _built(build, draft := ledger.draft(is_trial=True))
    if draft.current == ledger.current:
        return site
    if ledger.current is None or draft.current is None:
        then, now = ("without", "with") if ledger.current is None else ("with", "without")
        raise StateError(
            f"{folder} is a site {then} differential privacy, and build gives one {now}: undo that, or name "
            "the change in built_from"
        )
    raise OtherReleaseError(
        f"the model in {folder} is lost, and does not come out the same again, so it needs another release: "
        "restore a backup, or allow that with total-epsilon and accept-changes"
    )


def _built(build: Callable[[], Site], draft: Ledger) -> Site:
    with draft.in_use():
        site = build()
    if not isinstance(site, Site):
        raise InputError(f"build must return a Site, not {site!r:.80}")
    if site.predictor.guarantee is None:
        draft.current = None
    elif draft.current is None:
        raise InputError("a private predictor must be fitted within build, so that its release is kept")
    return site


def _file_content(folder: Path) -> Any:
    with storage_errors(path := folder / LEDGER_FILE):
        if not path.exists():
            return None
        content = path.read_bytes()
    try:
        return unpack(content, path)
    except StateError:
        raise StateError(f"{path} is damaged: move it away, to go by the database's copy") from None
