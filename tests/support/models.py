"""Small tables for trying models on."""

import numpy as np
import pandas as pd


def table(count, seed, task="regression"):
    """Two numeric columns; and a number whose noise grows with the second, or one of three labels."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"a": rng.normal(size=count), "b": rng.uniform(size=count)})
    y = (2 * x["a"] + (0.5 + x["b"]) * rng.normal(size=count)).to_numpy()
    return x, y if task == "regression" else np.array(["low", "mid", "high"])[np.digitize(y, [-1, 1])]


def ward(count, seed):
    """Text, categories, dates, gaps and a column with nothing in it. The outcome depends on all but that."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(
        {
            "unit": rng.choice(["icu", "day", None], count),
            "grade": pd.Categorical(rng.choice(["i", "ii"], count)),
            "admitted": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 360, count), unit="D"),
            "dose": np.where(rng.random(count) < 0.2, np.nan, rng.normal(size=count)),
            "blank": np.nan,
        }
    )
    y = 6.0 * (x["unit"] == "icu") + 3.0 * (x["grade"] == "ii") + x["admitted"].dt.month + x["dose"].fillna(0)
    return x, y.to_numpy(dtype=float) + rng.normal(0, 0.3, count)


def ends(sets):
    return np.array([found.pieces[0] for found in sets])


def coverage(sets, outcomes):
    return np.mean([outcome in found for found, outcome in zip(sets, outcomes, strict=True)])
