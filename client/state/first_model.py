"""Who a stored site is, and the model that each of its runs begins with."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from ...core.errors import InputError, StateError
from ...host.database import Database
from ...proto.messages import Hello
from ..models.predictor import Predictor
from ..private import NO_LAGS
from ..responder import hello
from ..site import Site
from .fingerprint import differences
from .model_cache import ModelCache
from .packing import pack, unpack
from .releases import OtherReleaseError, build_again, build_anew, keep_ledger, read_ledger

_log = logging.getLogger(__name__)


class FirstModel:
    """Checks a folder against the fingerprint of what its model depends on, and builds one if that is due."""

    hello: Hello
    guarantee: str | None

    def __init__(
        self,
        database: Database,
        build: Callable[[], Site],
        sources: Mapping[str, Any],
        controls: Mapping[str, Any],
        accept_changes: bool,
        *,
        is_alpha_free: bool,
    ) -> None:
        self._database, self._build, self._folder = database, build, database.path.parent
        self.cache = ModelCache(self._folder)
        self._unused: Predictor | None = None
        stored = database.execute("SELECT identity FROM site")
        then = unpack(stored[0][0], database.path) if stored else None
        self._ledger = read_ledger(self._folder, then)
        if then is not None:
            if is_alpha_free:  # up to release 0.2.0, a site's file made it a source of every model
                then["built_from"].pop("alpha", None)
            if not (changes := "; ".join(differences(then["built_from"], sources))):
                self._go_on(then)
                if self.guarantee is not None and controls["lags"] is not None:
                    raise InputError(NO_LAGS)
                if not (accept_changes and self.guarantee) or self._keeps_its_release():
                    return
                changes = "the model is lost, and does not come out the same again"
            if not accept_changes:
                raise StateError(
                    f"{self._folder} holds a model that was built otherwise: {changes}. Undo the change, or "
                    "accept it (accept-changes) to fit again and start the calibration afresh"
                )
            _log.warning("%s: the site tries a new fit, which sets aside what its runs have learned", changes)
        site, ledger = build_anew(build, self._ledger)
        _check_bare(site)
        Site(site.name, site.predictor, **controls)  # bad controls must change nothing
        if self._ledger.current is not None and ledger.current is None:
            _log.warning("the site gives up differential privacy: its rows are no longer protected")
        self._ledger = ledger
        identity = {
            "name": site.name,
            "task": site.predictor.task,
            "alpha": site.alpha,
            "built_from": sources,
        } | keep_ledger(self._folder, ledger)
        if (guarantee := ledger.guarantee()) is not None:
            identity["guarantee"] = guarantee
        model, _ = self.cache.save(site.predictor)
        with database.transaction():
            database.execute("UPDATE runs SET retired = 1, model = NULL")
            database.execute("DELETE FROM site")
            database.execute("INSERT INTO site VALUES (?, ?, NULL)", (pack(identity), model))
        self.hello, self._unused, self.guarantee = hello(site), site.predictor, guarantee
        self.drop_unused_caches()

    def load(self) -> Predictor:
        if self._unused is not None:
            built, self._unused = self._unused, None
            return built
        ((model,),) = self._database.execute("SELECT model FROM site")
        if (predictor := self.cache.load(model)) is None:
            _check_bare(site := build_again(self._build, self._ledger, self._folder))
            if (site.name, site.predictor.task) != (self.hello.site, self.hello.task):
                raise StateError(f"{self._folder} belongs to {self.hello}, and build gives {hello(site)}")
            predictor, lost = site.predictor, model
            if (model := self.cache.save(predictor)[0]) != lost:
                self._database.execute("UPDATE site SET model = ?", (model,))
                self.drop_unused_caches()
        return predictor

    def drop_unused_caches(self) -> None:
        used = self._database.execute("SELECT model FROM site UNION SELECT model FROM runs")
        self.cache.keep_only({model for (model,) in used})

    def _go_on(self, identity: dict[str, Any]) -> None:
        """After a restore, the database learns of the later releases."""
        kept = keep_ledger(self._folder, self._ledger)
        if kept.get("ledger") != identity.get("ledger"):
            identity |= kept | {"guarantee": self._ledger.guarantee()}
            self._database.execute("UPDATE site SET identity = ?", (pack(identity),))
        self.hello = Hello(identity["name"], identity["task"], identity["alpha"])
        self.guarantee = identity.get("guarantee")

    def _keeps_its_release(self) -> bool:
        try:
            self._unused = self.load()
        except OtherReleaseError:
            return False
        return True


def _check_bare(site: Site) -> None:
    if any(control is not None for control in (site._lookup, site._budget, site._rounding, site.series)):
        raise InputError("give table, budget, round_to and lags to the StoredSite, not to the Site inside it")
