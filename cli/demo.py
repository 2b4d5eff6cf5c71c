"""`coma demo`."""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..core.aggregator import Aggregator
from ..core.policies import taken_by
from ..core.scoring.alarms import UnboundedWarning
from .flags.common import Json, MergeFlags
from .output.progress import Watcher, progress
from .output.run_folder import finish, record, recorder, run_folder
from .output.terminal import print_json, print_summary, say

_BLEND = "decentralized-blend"
_METHODS = {
    "decentralized": "each site adapts its own alpha",
    "centralized": "the coordinator broadcasts one alpha, and the sites see no outcome",
    _BLEND: "the decentralized sites' very same sets, merged by the blend policy",
}
_GAMMA = 0.01  # the paper's step for labels


def demo(
    merging: MergeFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")] = Path("coma-demo"),
    json: Json = False,
) -> None:
    """Run four sites over gRPC on handwritten digits: the paper's two modes, and what blend gains."""
    from sklearn.datasets import load_digits

    from ..client.models.presets import DEFAULT_MODELS
    from ..simulations.ahead import site_ahead
    from ..simulations.comparison.replay import merge_again
    from ..simulations.comparison.results import History
    from ..simulations.partition import Sample, Sharing
    from ..simulations.runtimes.simulate import open_grid
    from ..simulations.sites import site_builders
    from ..strategies.modes import strategy_for
    from ..strategies.stream import Stream
    from .output.methods import unbounded_notes

    images, digits = load_digits(return_X_y=True, as_frame=True)
    split = Sharing(share=2 / 3, seed=merging.seed).at_random(
        Sample(images, digits.to_list()), DEFAULT_MODELS
    )
    stream = Stream(split.stream.features, split.stream.outcomes)
    options = merging.arguments()
    arguments = {"task": "classification", "gamma": _GAMMA, **options}
    for_modes = arguments | {"by_class": False} | taken_by(merging.policy, {"by_class": merging.by_class})
    strategies = {mode: strategy_for(mode, stream, **for_modes) for mode in ("decentralized", "centralized")}
    blend = Aggregator(**taken_by("blend", options | {"policy": "blend"}))
    notes = [
        "Data: handwritten digits (Alpaydin and Kaynak, 1998; UCI), as scikit-learn ships them.",
        f"Four sites each hold {min(map(len, split.private.values()))} or so private images and a different "
        f"model, in a process of their own. For each of {len(stream)} new images they send a set of digits.",
    ]
    histories = {mode: History() for mode in strategies}
    with (
        run_folder(out, "demo", {"runtime": "grpc", **arguments}) as writer,
        warnings.catch_warnings(action="ignore", category=UnboundedWarning),
    ):
        for note in (*notes, "Starting the sites..."):
            say(note)
        builders = site_builders(split.private, DEFAULT_MODELS, "classification", seed=merging.seed)
        with open_grid([partial(site_ahead, build, stream) for build in builders], "grpc") as grid:
            for mode, strategy in strategies.items():
                with progress(mode, len(stream)) as step:
                    strategy.aggregator.listener = Watcher(step, histories[mode])
                    strategy.start(grid)
        blend.listener = recorder(writer, _BLEND)
        merge_again(histories["decentralized"], blend)  # such sites never hear of the merge
        summaries = {mode: strategy.aggregator.summary().to_dict() for mode, strategy in strategies.items()}
        summaries[_BLEND] = blend.summary().to_dict()
        for note in (unbounded := unbounded_notes(summaries)):
            say(note)
        if json:
            print_json({"methods": summaries})
        else:
            for method, summary in summaries.items():
                print(f"\n{method.capitalize()}: {_METHODS[method]}\n")
                print_summary(summary)
        record(writer, histories)
        finish(writer, {_BLEND: summaries[_BLEND]} | summaries, notes + unbounded)
