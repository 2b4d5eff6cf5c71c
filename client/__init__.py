"""A site: a private model that answers cases with prediction sets."""

from .app import site_app
from .checks import check_predictor, predictor_checks
from .connection import connect
from .models import predictor  # noqa: F401 (a released path)
from .models.conformal import SplitConformal
from .models.factory import make_predictor
from .models.function import FunctionPredictor
from .models.libraries import CrepesPredictor, MapiePredictor
from .models.loading import load_model
from .models.online import OnlineConformal
from .models.presets import preset
from .node import NodeConfig
from .private.conformal import PrivateConformal
from .private.linear import PrivateLinear
from .site import Site
from .state import budget  # noqa: F401 (a released path)
from .state.audit import AuditRecord, read_audit
from .state.budget import Budget, BudgetError
from .state.stored import StoredSite

__all__ = [
    "AuditRecord",
    "Budget",
    "BudgetError",
    "CrepesPredictor",
    "FunctionPredictor",
    "MapiePredictor",
    "NodeConfig",
    "OnlineConformal",
    "PrivateConformal",
    "PrivateLinear",
    "Site",
    "SplitConformal",
    "StoredSite",
    "check_predictor",
    "connect",
    "load_model",
    "make_predictor",
    "predictor_checks",
    "preset",
    "read_audit",
    "site_app",
]
