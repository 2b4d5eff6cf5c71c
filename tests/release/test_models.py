"""Models that the release stored open whole: each gives the sets that the release would have given next."""

import json
import pkgutil
from functools import partial

import pytest
from release import models
from release.surface import PACKAGES

# One only runs things, and the other came after the first release.
_STORED = [package for package in PACKAGES if package not in (".simulations", ".quantiles")]
_PRINT_HOMES = f"""
import importlib
for package in {_STORED}:
    module = importlib.import_module("flwr_coma" + package)
    for name in module.__all__:
        if (home := getattr(module, name).__module__).startswith("flwr_coma"):
            print(f"{{module.__name__}}:{{name}} {{home}}:{{name}}")
"""


def test_a_pickle_finds_each_public_name_where_the_release_defined_it(release):
    paths = dict(map(str.split, release.python("-c", _PRINT_HOMES).splitlines()))
    assert paths["flwr_coma:Intervals"] == "flwr_coma.sets:Intervals"
    for public, home in paths.items():
        assert pkgutil.resolve_name(home) is pkgutil.resolve_name(public)


@pytest.mark.slow
def test_every_kind_of_model_goes_on_from_its_cache_and_from_a_pickle(
    first_or_latest_release, tmp_path, caplog
):
    """One test, so that the release fits them all only once however the tests are shared out."""
    expected = json.loads(first_or_latest_release.python("-m", "release.models", tmp_path))
    for kind, (data, _) in models.KINDS.items():
        from_cache, from_pickle = expected[kind]
        assert models.go_on_from_cache(tmp_path / kind, data) == from_cache, kind
        for file in ("site.pickle", "site.joblib"):
            assert models.go_on_from_pickle(tmp_path / kind / file, data) == from_pickle, kind
    node = partial(models.node, tmp_path)
    assert models.go_on_from_cache(tmp_path / "node", models.numbers, node) == expected["node"]
    assert models.from_skops(tmp_path) == expected["skops"]
    assert "cache" not in caplog.text
