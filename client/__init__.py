"""A site: a private model that answers cases with prediction sets."""

from flwr_coma.client.app import site_app
from flwr_coma.client.budget import Budget, BudgetError
from flwr_coma.client.conformal import SplitConformal
from flwr_coma.client.connection import connect
from flwr_coma.client.presets import preset
from flwr_coma.client.site import Site
from flwr_coma.client.stored import StoredSite

__all__ = ["Budget", "BudgetError", "Site", "SplitConformal", "StoredSite", "connect", "preset", "site_app"]
