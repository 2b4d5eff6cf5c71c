"""Who a stored site is, and the model that each of its runs begins with."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from ...core.errors import InputError, StateError
from ...host.database import Database
from ...proto.messages import Hello
from ..models.predictor import Predictor
from ..private import NO_LAGS
from ..private.ledger import Ledger
from ..responder import hello
from ..site import Site
from .fingerprint import differences
from .model_cache import ModelCache
from .packing import pack, unpack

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
        self._ledger = Ledger()
        if stored := database.execute("SELECT identity FROM site"):
            then = unpack(stored[0][0], database.path)
            self._ledger = Ledger(then.get("ledger"))
            if is_alpha_free:  # up to release 0.2.0, a site's file made it a source of every model
                then["built_from"].pop("alpha", None)
            if not (changes := "; ".join(differences(then["built_from"], sources))):
                self.hello = Hello(then["name"], then["task"], then["alpha"])
                self.guarantee = then.get("guarantee")
                if self.guarantee is not None and controls["lags"] is not None:
                    raise InputError(NO_LAGS)
                return
            if not accept_changes:
                raise StateError(
                    f"{self._folder} holds a model that was built otherwise: {changes}. Undo the change, or "
                    "accept it (accept-changes) to fit again and start the calibration afresh"
                )
            _log.warning("%s: the site fits again, and sets aside what its runs have learned", changes)
        site = self._built()
        Site(site.name, site.predictor, **controls)  # bad controls must change nothing
        identity = {
            "name": site.name,
            "task": site.predictor.task,
            "alpha": site.alpha,
            "built_from": sources,
        } | self._privacy(site)
        model, _ = self.cache.save(site.predictor)
        with database.transaction():
            database.execute("UPDATE runs SET retired = 1, model = NULL")
            database.execute("DELETE FROM site")
            database.execute("INSERT INTO site VALUES (?, ?, NULL)", (pack(identity), model))
        self.hello, self._unused, self.guarantee = hello(site), site.predictor, site.predictor.guarantee
        self.drop_unused_caches()

    def load(self) -> Predictor:
        if self._unused is not None:
            built, self._unused = self._unused, None
            return built
        ((model,),) = self._database.execute("SELECT model FROM site")
        if (predictor := self.cache.load(model)) is None:
            site = self._built()
            if self.guarantee is not None and site.predictor.guarantee is None:
                raise StateError(f"{self._folder} is a site with differential privacy, and build gives none")
            if (site.name, site.predictor.task) != (self.hello.site, self.hello.task):
                raise StateError(f"{self._folder} belongs to {self.hello}, and build gives {hello(site)}")
            if privacy := self._privacy(site):  # before the release can be used
                ((identity,),) = self._database.execute("SELECT identity FROM site")
                identity = pack(unpack(identity, self._database.path) | privacy)
                self._database.execute("UPDATE site SET identity = ?", (identity,))
                self.guarantee = site.predictor.guarantee
            predictor, lost = site.predictor, model
            if (model := self.cache.save(predictor)[0]) != lost:
                self._database.execute("UPDATE site SET model = ?", (model,))
                self.drop_unused_caches()
        return predictor

    def drop_unused_caches(self) -> None:
        used = self._database.execute("SELECT model FROM site UNION SELECT model FROM runs")
        self.cache.keep_only({model for (model,) in used})

    def _privacy(self, site: Site) -> dict[str, Any]:
        """The ledger outlasts every model, also one without privacy."""
        if not self._ledger.releases:
            return {}
        return {"ledger": self._ledger.export_state(), "guarantee": site.predictor.guarantee}

    def _built(self) -> Site:
        with self._ledger.in_use():
            site = self._build()
        if isinstance(site, Site) and site.predictor.guarantee is not None and not self._ledger.releases:
            raise InputError("a private predictor must be fitted within build, so that its release is kept")
        if not isinstance(site, Site):
            raise InputError(f"build must return a Site, not {site!r:.80}")
        if any(control is not None for control in (site._lookup, site._budget, site._rounding, site.series)):
            raise InputError(
                "give table, budget, round_to and lags to the StoredSite, not to the Site inside it"
            )
        return site
