"""Keeps the module paths of version 0.1.0 importable: its manual named some, and its pickles name more."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "flwr_coma."
_HOMES = {
    "aggregator": "core.aggregator",
    "bench": "core.policies.robust.bench",
    "cases": "core.cases",
    "checks": "core.checks",
    "client.audit": "client.state.audit",
    "client.budget": "client.state.budget",
    "client.calibration": "client.models.calibration",
    "client.conformal": "client.models.conformal",
    "client.encoding": "client.models.encoding",
    "client.estimators": "client.models.estimators",
    "client.factory": "client.models.factory",
    "client.fingerprint": "client.state.fingerprint",
    "client.forecasts": "client.models.forecasts",
    "client.function": "client.models.function",
    "client.inputs": "client.models.inputs",
    "client.libraries": "client.models.libraries",
    "client.linear": "client.models.linear",
    "client.loading": "client.models.loading",
    "client.model_cache": "client.state.model_cache",
    "client.online": "client.models.online",
    "client.predictor": "client.models.predictor",
    "client.presets": "client.models.presets",
    "client.recording": "client.state.changes",
    "client.scores": "client.models.scores",
    "client.site_database": "client.state.database",
    "client.specs": "client.models.specs",
    "client.spelling": "core.spelling",
    "client.stored": "client.state.stored",
    "errors": "core.errors",
    "evidence": "core.scoring.evidence",
    "forgetting": "core.policies.robust.forgetting",
    "interval_vote": "core.policies.robust.interval_vote",
    "label_vote": "core.policies.robust.label_vote",
    "ledger": "core.ledger",
    "levels": "core.levels core.lag",
    "losses": "core.losses",
    "margin": "core.policies.robust.margin core.policies.miss_budget",
    "metrics": "core.scoring.tally",
    "options": "core.merge_options",
    "policy": "core.policies.paper.policy",
    "prediction": "core.prediction",
    "robust": "core.policies.robust.policy",
    "scoreboard": "core.scoring.scoreboard",
    "server.application": "server.live.application",
    "server.tls": "host.tls",
    "sets": "core.sets",
    "settings": "core.run_settings",
    "simulations.local_grid": "simulations.runtimes.local_grid",
    "summary": "core.scoring.summary",
    "voting": "core.vote",
    "weights": "core.weights",
}
"""Where each module went. One that was split has several homes."""


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in _HOMES
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__.removeprefix(_PACKAGE)].split():
            names = vars(importlib.import_module(_PACKAGE + home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


sys.meta_path.append(_Forwarder())
