"""Write synthetic rows and a node config for each of three sites, and 1,000 cases for the coordinator."""

import argparse
import json
from pathlib import Path

import numpy as np

SITES = {"north": "linear", "south": "forest", "west": "knn"}


def write_rows(path: Path, count: int, rng: np.random.Generator) -> None:
    x = rng.normal(size=(count, 3))
    y = 2 * x[:, 0] + 1.5 * np.sin(2 * x[:, 1]) + rng.normal(size=count)
    np.savetxt(path, np.column_stack([x, y]), fmt="%.4f", delimiter=",", header="a,b,c,y", comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default="~/coma-example", help="%(default)s if absent"
    )
    folder = parser.parse_args().folder.expanduser().absolute()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        parser.error(f"{folder} is in use: remove it, or name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    write_rows(folder / "cases.csv", 1000, rng)
    for name, model in SITES.items():
        data, state = folder / f"{name}.csv", folder / f"{name}-state"
        write_rows(data, 600, rng)
        config = {"name": name, "model": model, "data": str(data), "target": "y", "state": str(state)}
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in config.items()]
        (folder / f"{name}.toml").write_text("".join(lines), encoding="utf-8")
    print(f"Wrote {folder}")


if __name__ == "__main__":
    main()
