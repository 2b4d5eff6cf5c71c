"""Several sites on one machine."""

from flwr_coma.simulations.local_grid import LocalGrid
from flwr_coma.simulations.ray_loopback import confine_ray
from flwr_coma.simulations.runtimes import simulate

__all__ = ["LocalGrid", "confine_ray", "simulate"]
