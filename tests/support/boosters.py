"""Small models of XGBoost, LightGBM and CatBoost, and rows on which the form of their input matters."""

import numpy as np
import pandas as pd

WARDS = ["icu", "day", "gen"]  # not in the order that sorting gives
LIBRARIES = ("xgboost", "lightgbm", "catboost")
SUFFIXES = {"xgboost": ".ubj", "lightgbm": ".txt", "catboost": ".cbm"}


def stays(count, seed, labels=None):
    rng = np.random.default_rng(seed)
    ward, floor = rng.integers(0, 3, count), rng.integers(0, 2, count)
    x = pd.DataFrame(
        {
            "blood pressure": rng.normal(size=count).round(3),
            "ward": pd.Categorical.from_codes(ward, WARDS),
            "age": rng.integers(20, 90, count),
            "floor": pd.Categorical.from_codes(floor, [7, 5]),
        }
    )
    y = 4.0 * ward + 2 * floor + x["blood pressure"].to_numpy() + 0.3 * rng.normal(size=count)
    if labels is None:
        return x, y
    return x, [labels[n] for n in np.digitize(y, np.linspace(0, 10, len(labels) + 1)[1:-1])]


def as_read(x):
    """As a file gives them: no categories, another order, one more column."""
    return x.astype({"ward": str, "floor": int}).assign(bed=1)[["bed", *x.columns[::-1]]]


def booster(library, task="regression", categorical=True, **parameters):
    kind = "Regressor" if task == "regression" else "Classifier"
    module = __import__(library)
    if library == "xgboost":
        fixed = {"n_estimators": 12, "max_depth": 3, "n_jobs": 1, "enable_categorical": categorical}
        return getattr(module, f"XGB{kind}")(**fixed | parameters)
    if library == "lightgbm":
        fixed = {"n_estimators": 12, "learning_rate": 0.3, "min_child_samples": 5, "n_jobs": 1, "verbose": -1}
        return getattr(module, f"LGBM{kind}")(min_data_per_group=5, **fixed | parameters)
    fixed = {"iterations": 15, "depth": 3, "learning_rate": 0.4, "thread_count": 1, "verbose": 0}
    fixed |= {"cat_features": ["ward", "floor"], "one_hot_max_size": 3} if categorical else {}
    return getattr(module, f"CatBoost{kind}")(allow_writing_files=False, **fixed | parameters)


def save(model, path):
    getattr(model, "booster_", model).save_model(str(path))
    return str(path)
