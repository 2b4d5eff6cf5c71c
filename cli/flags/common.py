"""The flags of the merge, and those that stand alone."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.bounds import as_bounds, bounds_json
from ...core.merge_options import PolicyName

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the settings, rounds, summary and a report here.")
]
Insecure = Annotated[bool, typer.Option("--insecure", help="Plain text, with nobody's identity checked.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes for the repeats. Absent: one for each core.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="For every random draw.")]


def _merging(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Merging")


@dataclass(frozen=True)
class MergeFlags:
    alpha: Annotated[float, _merging("The miscoverage rate.")] = 0.1
    policy: Annotated[
        PolicyName,
        _merging("The paper's vote, one that also watches misses and drift, or a calibrated blend."),
    ] = "paper"
    eta: Annotated[float | None, _merging("A fixed learning rate; 0 is uniform. Absent: AdaHedge.")] = None
    randomize: Annotated[bool, _merging("Draw the vote's threshold, for smaller sets.", "--randomize")] = (
        False
    )
    seed: Seed = 0
    bounds: Annotated[
        str | None,
        _merging("The range of the outcome, such as 0,inf. Sets are cut to it.", metavar="LOW,HIGH"),
    ] = None
    by_class: Annotated[bool, _merging("Under blend, hold the target in each class.", "--by-class")] = False

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of an aggregator or a strategy, as strict JSON values."""
        return asdict(self) | {"bounds": bounds_json(as_bounds(self.bounds))}
