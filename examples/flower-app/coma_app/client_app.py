"""A site: fits the model that its node config names on its own file, and answers with sets."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flwr.app import Context

from flwr_coma import InputError
from flwr_coma.client import NodeConfig, StoredSite, site_app
from flwr_coma.simulations import confine_ray
from flwr_coma.tables import Preparation, load_dataset

confine_ray()


def node_config(context: Context) -> Mapping[str, Any]:
    """Flower gives a simulated node only a number, so node n reads the nth file in `simulated-sites`."""
    if set(context.node_config) != {"partition-id", "num-partitions"}:
        return context.node_config
    folder = Path(str(context.run_config["simulated-sites"])).expanduser()
    files, number = sorted(folder.glob("*.toml")), int(context.node_config["partition-id"])
    if number >= len(files):
        raise InputError(f"simulated-sites: {folder} has {len(files)} .toml files: write one for each node")
    return tomllib.loads(files[number].read_text(encoding="utf-8-sig"))


def open_site(context: Context) -> StoredSite:
    config = NodeConfig.read(node_config(context))

    def read_rows(path: Path) -> tuple[Any, Any]:
        rows = load_dataset(path, Preparation(config.target, config.task))
        for note in rows.notes:
            print(note)
        return rows.features, rows.outcomes

    return config.site(read_rows)


app = site_app(open_site)
