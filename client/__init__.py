"""A site: a private model that answers cases with prediction sets."""

from flwr_coma.client.app import site_app
from flwr_coma.client.audit import AuditRecord, read_audit
from flwr_coma.client.budget import Budget, BudgetError
from flwr_coma.client.conformal import SplitConformal
from flwr_coma.client.connection import connect
from flwr_coma.client.factory import make_predictor
from flwr_coma.client.function import FunctionPredictor
from flwr_coma.client.libraries import CrepesPredictor, MapiePredictor
from flwr_coma.client.loading import load_model
from flwr_coma.client.node import NodeConfig
from flwr_coma.client.online import OnlineConformal
from flwr_coma.client.presets import preset
from flwr_coma.client.site import Site
from flwr_coma.client.stored import StoredSite

__all__ = [
    "AuditRecord",
    "Budget",
    "BudgetError",
    "CrepesPredictor",
    "FunctionPredictor",
    "MapiePredictor",
    "NodeConfig",
    "OnlineConformal",
    "Site",
    "SplitConformal",
    "StoredSite",
    "connect",
    "load_model",
    "make_predictor",
    "preset",
    "read_audit",
    "site_app",
]
