"""`coma demo`."""

from pathlib import Path
from typing import Annotated

import typer

from .flags.common import Json, MergeFlags
from .output.progress import Watcher, progress
from .output.run_folder import finish, recorder, run_folder
from .output.terminal import print_json, print_summary, say

_MODES = {
    "decentralized": "each site adapts its own alpha",
    "centralized": "the coordinator broadcasts one alpha, and the sites see no outcome",
}
_GAMMA = 0.01  # the paper's step for labels


def demo(
    merging: MergeFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")] = Path("coma-demo"),
    json: Json = False,
) -> None:
    """Run four sites over gRPC, in both modes, on scikit-learn's handwritten digits."""
    from sklearn.datasets import load_digits

    from ..client.models.presets import DEFAULT_MODELS
    from ..simulations.partition import Sample, Sharing
    from ..simulations.runtimes.simulate import open_grid
    from ..simulations.sites import site_builders
    from ..strategies.modes import strategy_for
    from ..strategies.stream import Stream

    images, digits = load_digits(return_X_y=True, as_frame=True)
    split = Sharing(share=2 / 3, seed=merging.seed).at_random(
        Sample(images, digits.to_list()), DEFAULT_MODELS
    )
    stream = Stream(split.stream.features, split.stream.outcomes)
    arguments = {"task": "classification", "gamma": _GAMMA, **merging.arguments()}
    strategies = {mode: strategy_for(mode, stream, **arguments) for mode in _MODES}
    notes = [
        "Data: handwritten digits (Alpaydin and Kaynak, 1998; UCI), as scikit-learn ships them.",
        f"Four sites each hold {min(map(len, split.private.values()))} or so private images and a different "
        f"model, in a process of their own. For each of {len(stream)} new images they send a set of digits.",
    ]
    summaries = {}
    with run_folder(out, "demo", {"runtime": "grpc", **arguments}) as writer:
        for note in (*notes, "Starting the sites..."):
            say(note)
        builders = site_builders(split.private, DEFAULT_MODELS, "classification", seed=merging.seed)
        with open_grid(builders, "grpc") as grid:
            for mode, strategy in strategies.items():
                with progress(mode, len(stream)) as step:
                    strategy.aggregator.listener = Watcher(step, recorder(writer, mode))
                    strategy.start(grid)
                summaries[mode] = strategy.aggregator.summary().to_dict()
        if json:
            print_json({"methods": summaries})
        else:
            for mode, summary in summaries.items():
                print(f"\n{mode.capitalize()}: {_MODES[mode]}\n")
                print_summary(summary)
        finish(writer, summaries, notes)
