"""A program that was written against release 0.1.0 keeps working."""

import json

import pytest
from release.outputs import outputs
from release.promises import broken
from release.surface import PARTS

import flwr_coma
from support.paths import FIXTURES

RELEASED = json.loads((FIXTURES / "surface-0.1.0.json").read_text())
# A new federation gets the best policy. One whose file names none keeps the released default.
RELEASED["commands"]["coma init --policy"]["default"] = "blend"


@pytest.mark.parametrize("part", PARTS)
def test_what_was_released_is_still_there(part):
    assert broken(RELEASED[part], PARTS[part]()) == []


@pytest.mark.slow
def test_the_commands_print_and_write_the_same_keys(tmp_path):
    assert broken(RELEASED["outputs"], outputs(tmp_path)) == []


def test_a_change_in_the_package_is_noticed(monkeypatch):
    monkeypatch.delattr(flwr_coma.Aggregator, "summary")
    monkeypatch.setattr(flwr_coma.Aggregator, "observe", lambda self, outcome, case_id: None)
    lost = broken(RELEASED["python"], PARTS["python"]())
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
