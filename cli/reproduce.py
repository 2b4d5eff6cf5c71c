"""`coma reproduce`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError
from ..host.choices import StudyName
from .flags.common import Jobs, Json, Out, Seed
from .output.progress import run_progress
from .output.run_folder import finish, record, run_folder
from .output.terminal import figure, print_json, print_table, say, size

if TYPE_CHECKING:
    import pandas as pd

    from ..simulations.studies.data import Source


_FORMS = {"total_size": ".2f", "coverage": ".3f", "unbounded_share": ".2%"}


def reproduce(
    name: Annotated[
        StudyName | None, typer.Argument(metavar="STUDY", help="Absent: list the studies.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder that holds the study's public data.")
    ] = None,
    openml: Annotated[bool, typer.Option("--openml", help="Download ELEC2 from OpenML instead.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Cut the study to under a minute.")] = False,
    repeats: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Replications, with the seeds from --seed on.")
    ] = None,
    refit_every: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Rounds between refits. The paper's is 1.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Run one of the paper's studies, and print the figures beside the published ones."""
    from ..simulations.studies import STUDIES
    from ..simulations.studies.data import DataFolder

    if name is None:
        _list({known: study.about for known, study in STUDIES.items()}, json)
        return
    study = STUDIES[name]
    if openml and not name.startswith("elec2"):
        raise InputError(f"--openml fetches only ELEC2, which {name} does not use: leave it out")
    if refit_every is not None and not study.refits:
        raise InputError(f"{name} fits new models in every round: leave --refit-every out")
    effort = study.quick if quick else study.full
    effort = replace(effort, repeats=repeats or effort.repeats, refit_every=refit_every or effort.refit_every)
    cuts = effort.cuts(study.published)
    notes = [f"{study.about}."]
    if cuts or quick:
        notes.append(f"Cut from the paper's study{' by --quick' * quick}: {'; '.join(cuts) or 'nothing'}.")
    settings = {"study": name, "data_dir": data_dir and str(data_dir), "openml": openml, "quick": quick}
    with run_folder(out, "reproduce", settings | asdict(effort) | {"seed": seed}) as writer:
        tables = study.load(DataFolder(data_dir, read_source, openml))
        for note in notes:
            say(note)
        done = study.reproduce(tables, effort, seed=seed, workers=jobs, progress=run_progress)
        if json:
            about = {"study": name, "seed": seed, "repeats": effort.repeats, "cuts": cuts}
            print_json(about | {"notes": list(study.notes), "methods": done.summaries})
        else:
            _print_beside_paper(done.summaries, study.figures)
            for note in study.notes:
                print(note)
        record(writer, done.histories)
        finish(writer, done.summaries, [*notes, *study.notes])


def read_source(path: Path, source: "Source") -> "pd.DataFrame":
    from ..tables import ReadOptions, read_table

    return read_table(path, ReadOptions(header=source.header, date_order=source.date_order))


def _list(studies: Mapping[str, str], json: bool) -> None:
    if json:
        print_json({"studies": studies})
        return
    for name, about in studies.items():
        print(f"{name:<{max(map(len, studies))}}  {about}")


def _print_beside_paper(summaries: Mapping[str, Mapping[str, Any]], keys: Sequence[str]) -> None:
    columns = {"method": list(summaries)}
    for key in keys:
        show: Callable[[Any], str] = (
            size if key == "mean_size" else partial(figure, form=_FORMS.get(key, "+.3f"))
        )
        columns[key] = [show(summary.get(key)) for summary in summaries.values()]
        errors = [summary.get("standard_errors", {}).get(key) for summary in summaries.values()]
        if any(errors):
            columns[f"{key}:s.e."] = [
                figure(error, _FORMS[key] if "share" in key else ".2g") for error in errors
            ]
        papers = [summary.get("paper", {}).get(key) for summary in summaries.values()]
        if any(paper is not None for paper in papers):
            columns[f"{key}:paper"] = [show(paper) for paper in papers]
    columns["heaviest site"] = [_heaviest(summary["sites"]) for summary in summaries.values()]
    header = [key.rpartition(":")[2].removesuffix("_share").replace("_", " ") for key in columns]
    print_table(header, zip(*columns.values(), strict=True))


def _heaviest(sites: Mapping[str, Mapping[str, Any]]) -> str:
    weights = {site: figures["weight"] for site, figures in sites.items()}
    if len(set(weights.values())) < 2:
        return "-"
    site = max(weights, key=weights.__getitem__)
    return f"{site} {weights[site]:.2f}"
