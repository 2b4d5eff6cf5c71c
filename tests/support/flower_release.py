"""For the tests that `make test-flower` cannot run on an older Flower."""

from importlib.metadata import version

import pytest
from packaging.version import Version


def is_flower_before(release):
    return Version(version("flwr")) < Version(release)


def needs_flower(release, why):
    return pytest.mark.skipif(is_flower_before(release), reason=f"Flower {release}: {why}")


needs_confined_ray = needs_flower("1.31", "older releases pin a Ray that has no authentication")
