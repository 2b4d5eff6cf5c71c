"""Several sites on one machine."""

from .runtimes.local_grid import LocalGrid
from .runtimes.ray_loopback import confine_ray
from .runtimes.simulate import simulate

__all__ = ["LocalGrid", "confine_ray", "simulate"]
