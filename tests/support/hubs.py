"""Small forecast hubs, as tables that a test can change before it writes them."""

import json
from unittest.mock import patch

import numpy as np
import pandas as pd

from support.command import coma

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
WEEKS = list(pd.date_range("2023-12-30", periods=12, freq="7D").strftime("%Y-%m-%d"))
ROUNDS = WEEKS[1:7]
TEAMS = ["a-one", "b-two", "c-three"]
PLACES = {"01": 20, "US": 900}
HORIZONS = [-1, 0, 1]


def season():
    """The forecasts, with a `model` and a `round` for each row's file, and the outcomes."""
    random = np.random.default_rng(1)
    truth = {(day, p): round(size * random.lognormal(0, 0.3)) for day in WEEKS for p, size in PLACES.items()}
    rows = []
    for number, model in enumerate(TEAMS):
        for day in ROUNDS:
            for place in PLACES:
                for horizon in HORIZONS:
                    end = WEEKS[WEEKS.index(day) + horizon]
                    middle = truth[end, place] * random.lognormal(0.1 * number, 0.2)
                    task = (model, day, day, "wk cases", horizon, end, place, "quantile")
                    rows += [(*task, level, round(middle * (0.8 + 0.4 * level), 2)) for level in LEVELS]
    columns = "model round reference_date target horizon target_end_date location"
    forecasts = pd.DataFrame(rows, columns=[*columns.split(), "output_type", "output_type_id", "value"])
    outcomes = [(*key, float(value)) for key, value in truth.items()]
    return forecasts, pd.DataFrame(outcomes, columns=["target_end_date", "location", "observation"])


def save(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    (table.to_parquet if path.suffix == ".parquet" else table.to_csv)(path, index=False)


def write_hub(folder, forecasts, outcomes=None, *, rounds=None, file="time-series.csv"):
    for (model, day), rows in forecasts.groupby(["model", "round"]):
        save(rows.drop(columns=["model", "round"]), folder / "model-output" / model / f"{day}-{model}.csv")
    if outcomes is not None:
        save(outcomes, folder / "target-data" / file)
    if rounds is not None:
        write_config(folder, "tasks.json", {"rounds": rounds})
    return folder


def write_config(folder, name, content):
    (folder / "hub-config").mkdir(exist_ok=True)
    (folder / "hub-config" / name).write_text(json.dumps(content))


def rules(value=None, due=0, levels=LEVELS, **task_ids):
    """The `rounds` of a tasks.json. A task id of None is left out."""
    ids = {
        "reference_date": ROUNDS,
        "target": ["wk cases"],
        "horizon": HORIZONS,
        "target_end_date": WEEKS,
        "location": list(PLACES),
    } | task_ids
    quantile = {"output_type_id": {"required": levels}, "value": value or {"type": "double", "minimum": 0}}
    task = {
        "task_ids": {name: {"required": None, "optional": cells} for name, cells in ids.items() if cells},
        "output_type": {"quantile": quantile},
        "target_metadata": [{"target_keys": {"target": name}, "time_unit": "week"} for name in ids["target"]],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": due}
    entry = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    return [entry | {"model_tasks": [task]}]


def run_hub(hub, *flags, out=None):
    """The summary, and each round's file. The page is not drawn, as it would take most of the time."""
    out = out or hub.with_name(f"{hub.name}-out")
    with patch("flwr_coma.hubs.page.render_page", return_value=""):
        summary = coma("hub", hub, "--json", "--out", out, *flags).json
    paths = sorted((out / "model-output" / "coma-blend").glob("*"))
    return summary, {path.name.partition("-coma-")[0]: path.read_bytes() for path in paths}
