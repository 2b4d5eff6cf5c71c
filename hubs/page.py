"""A merged hub's report: one file, with no script and no outside resource."""

from functools import partial

import numpy as np

from ..report.rendering import data_url, environment
from . import plots, tables
from .config import HubConfig
from .remarks import left_out_line
from .run import MergedHub
from .submissions import target_columns

_MOST_FANS = 6
_SHORT_BY = 0.05
"""Coverage this far below the nominal is marked."""


def render_page(hub: MergedHub, config: HubConfig) -> str:
    summary, blend = hub.summary, hub.summary["methods"]["blend"]
    series = plots.series_of(hub.season, target_columns(summary["task_columns"], config))
    names = [list(series)[place] for place in np.linspace(0, len(series) - 1, _MOST_FANS).round().astype(int)]
    nominal = tables.main_interval(summary)
    short = nominal is not None and blend["coverage"][nominal] < float(nominal) - _SHORT_BY
    ratio = blend["relative_wis"]
    return (
        environment("flwr_coma.hubs")
        .get_template("hub.html")
        .render(
            summary=summary,
            scope=tables.scope(summary),
            verdict=tables.verdict(summary),
            tone="unknown" if ratio is None else "fair" if short or ratio > 1 else "good",
            methods=tables.methods_table(summary),
            horizons=tables.horizons_table(summary),
            teams=tables.teams_table(summary),
            series_count=len(series),
            fans={n: data_url(partial(plots.fan_chart, series[n], hub.season)) for n in dict.fromkeys(names)},
            calibration=nominal and data_url(partial(plots.calibration, summary["methods"])),
            left_out=[left_out_line(entry) for entry in summary["left_out"].values()],
        )
    )
