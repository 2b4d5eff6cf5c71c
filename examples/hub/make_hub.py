"""Makes a small forecast hub: four teams, five regions, and thirty weeks of an invented epidemic.

python examples/hub/make_hub.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

LEVELS = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]
REGIONS = {"01": 40, "02": 90, "03": 200, "04": 450, "05": 1000}
# On the log scale: each team's bias, its error, and the error that it admits to.
TEAMS = {
    "north-arima": (0.0, 0.1, 0.06),
    "south-seir": (0.25, 0.2, 0.1),
    "east-trees": (0.1, 0.3, 0.1),
    "west-flat": (0.2, 0.4, 0.2),
}
ROUNDS, HORIZONS = 30, 3


def make_hub(folder: Path) -> None:
    random = np.random.default_rng(0)
    weeks = pd.date_range("2024-10-05", periods=ROUNDS + HORIZONS, freq="7D").strftime("%Y-%m-%d")
    wave = 0.2 + np.exp(-(((np.arange(len(weeks)) - 15) / 6) ** 2))
    truth = {
        code: np.rint(peak * wave * random.lognormal(0, 0.1, len(wave))) for code, peak in REGIONS.items()
    }

    for team, (bias, error, admitted) in TEAMS.items():
        (folder / "model-output" / team).mkdir(parents=True, exist_ok=True)
        for week in range(ROUNDS):
            rows = []
            for code in REGIONS:
                for horizon in range(HORIZONS):
                    middle = truth[code][week + horizon] * random.lognormal(bias, error * (1 + horizon / 2))
                    values = (middle * np.exp(admitted * norm.ppf(LEVELS))).round(1)
                    task = (weeks[week], "admissions", horizon, weeks[week + horizon], code)
                    rows += [(*task, "quantile", *pair) for pair in zip(LEVELS, values, strict=True)]
            columns = (
                "reference_date target horizon target_end_date location output_type output_type_id value"
            )
            path = folder / "model-output" / team / f"{weeks[week]}-{team}.csv"
            pd.DataFrame(rows, columns=columns.split()).to_csv(path, index=False)

    # The newest round's week has not been reported yet.
    seen = [(weeks[week], code, truth[code][week]) for week in range(ROUNDS - 1) for code in REGIONS]
    (folder / "target-data").mkdir(exist_ok=True)
    series = pd.DataFrame(seen, columns=["target_end_date", "location", "observation"])
    series.to_csv(folder / "target-data" / "time-series.csv", index=False)


if __name__ == "__main__":
    make_hub(Path(sys.argv[1]))
