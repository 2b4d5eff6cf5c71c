"""For the tests that `make test-flower` cannot run on an older Flower."""

from importlib.metadata import version

import pytest
from packaging.version import Version


def needs_flower(release, why):
    return pytest.mark.skipif(Version(version("flwr")) < Version(release), reason=f"Flower {release}: {why}")


needs_confined_ray = needs_flower("1.31", "older releases pin a Ray that has no authentication")
