"""What each library of models has of its own. None is imported until one of its models is met."""

from typing import Any

from .base import Family, Form
from .catboost import CatBoost
from .lightgbm import LightGbm
from .sklearn import ScikitLearn
from .statsmodels import Statsmodels
from .xgboost import XgBoost

__all__ = ["FAMILIES", "Family", "Form", "family_of", "libraries_of"]

FAMILIES: dict[str, Family] = {
    "xgboost": XgBoost(),
    "lightgbm": LightGbm(),
    "catboost": CatBoost(),
    "statsmodels": Statsmodels(),
    "sklearn": ScikitLearn(),
}


def libraries_of(model: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(model).__mro__}


def family_of(model: Any) -> Family:
    libraries = libraries_of(model)
    return next((family for name, family in FAMILIES.items() if name in libraries), Family())
