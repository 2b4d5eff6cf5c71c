"""The names that flags and settings files choose among, for parts too heavy to import at start-up."""

from typing import Literal, TypeAlias

ScoreName: TypeAlias = Literal["residual", "normalized", "quantile", "lac", "aps"]
Runtime: TypeAlias = Literal["local", "grpc", "flower"]
Draw: TypeAlias = Literal["random", "first"]
Partition: TypeAlias = Literal["random", "label-skew", "features"]
ScenarioName: TypeAlias = Literal["steady", "shift", "noise", "gradual", "covariate", "regimes"]
StudyName: TypeAlias = Literal[
    "elec2",
    "elec2-centralized",
    "switch",
    "google",
    "amazon",
    "classification",
    "air-quality",
    "airbnb",
    "tabular",
    "correlation",
]
