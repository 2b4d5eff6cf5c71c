from dataclasses import dataclass, field
from typing import Literal

import pytest

from flwr_coma import InputError
from flwr_coma.host.schema import read_config


@dataclass
class Inner:
    step_size: float = 1.0


@dataclass
class Outer:
    name: str
    mode: Literal["a", "b"] = "a"
    count: int | None = None
    tags: list[str] = field(default_factory=list)
    inner: Inner | None = None


def test_kebab_case_keys_fill_nested_dataclasses():
    values = {"name": "x", "tags": ["t"], "inner": {"step-size": 2}}
    assert read_config(Outer, values, "here") == Outer("x", tags=["t"], inner=Inner(2.0))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "the key 'name' is missing"),
        ({"name": "x", "cuont": 1}, "unknown key 'cuont': did you mean 'count'"),
        ({"name": "x", "count": True}, "'count' must be a whole number"),
        ({"name": "x", "mode": "c"}, "'mode' must be one of a, b"),
        ({"name": "x", "tags": [1]}, "'tags' must be text"),
        ({"name": "x", "inner": {"step-size": "big"}}, "'inner.step-size' must be a number"),
    ],
)
def test_a_bad_key_is_named(values, message):
    with pytest.raises(InputError, match=f"^here: {message}"):
        read_config(Outer, values, "here")
