"""Prints the installed release's surface. Run `python -m release` with tests/ on the path."""

import json
import tempfile
from pathlib import Path

from release.outputs import outputs
from release.surface import PARTS

with tempfile.TemporaryDirectory() as folder:
    parts = {name: part() for name, part in PARTS.items()} | {"outputs": outputs(Path(folder))}
blocks = (
    f'"{name}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(facts.items()))
    for name, facts in parts.items()
)
print("{\n" + "\n},\n".join(blocks) + "\n}\n}")
