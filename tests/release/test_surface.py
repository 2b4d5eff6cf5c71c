"""A program that was written against any release keeps working."""

import json

import pytest
from release.outputs import outputs
from release.promises import broken
from release.surface import PARTS

import flwr_coma
from support.paths import FIXTURES

VERSIONS = ("0.1.0", "0.2.0", "0.3.0", "0.4.0")
RELEASED = {v: json.loads((FIXTURES / f"surface-{v}.json").read_text()) for v in VERSIONS}
# A new federation gets the best policy. One whose file names none keeps the released default.
RELEASED["0.1.0"]["commands"]["coma init --policy"]["default"] = "blend"


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("version", RELEASED)
def test_what_was_released_is_still_there(version, part):
    assert broken(RELEASED[version][part], PARTS[part]()) == []


@pytest.mark.slow
def test_the_commands_print_and_write_the_same_keys(tmp_path):
    now = outputs(tmp_path)
    assert [line for then in RELEASED.values() for line in broken(then["outputs"], now)] == []


def test_a_change_in_the_package_is_noticed(monkeypatch):
    monkeypatch.delattr(flwr_coma.Aggregator, "summary")
    monkeypatch.setattr(flwr_coma.Aggregator, "observe", lambda self, outcome, case_id: None)
    lost = broken(RELEASED["0.1.0"]["python"], PARTS["python"]())
    assert [line.split()[0] for line in lost] == [
        "flwr_coma.Aggregator.observe:",
        "flwr_coma.Aggregator.summary",
    ]


@pytest.mark.parametrize(
    ("aspect", "old", "harmless", "harmful"),
    [
        ("arguments", "a b=1", "a b=1 c=2", "a c=2 b=1"),
        ("arguments", "a b=1", "a=0 b=1", "a b=2"),
        ("arguments", "a .b=1", "a b=1", "a .b"),
        ("arguments", "a b", "a b .c=1 **more", "a b .c"),
        ("arguments", "a b", "a b *more", "a .b"),
        ("arguments", ".a .b", ".b .a", ".a .c"),
        ("fields", "a b", "a b c", "a c b"),
        ("abstract", "issue", "", "issue learn"),
        ("required", "--name", "", "--name --days"),
        ("choices", "paper robust", "blend paper robust", "blend paper"),
        ("keys", "a:str b", "a:str b:number c", "a:number b"),
        ("default", "paper", "paper", "blend"),
    ],
)
def test_which_changes_break_a_promise(aspect, old, harmless, harmful):
    then, kept, lost = ({"name": {aspect: words.split()}} for words in (old, harmless, harmful))
    assert not broken(then, kept)
    assert broken(then, lost)
