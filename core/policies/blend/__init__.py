"""Sets that are smaller than any site's, from what all the sites' sets say together."""

from .policy import BlendPolicy

POLICY = BlendPolicy
