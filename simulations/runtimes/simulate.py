"""Run strategies against a group of sites, on any runtime."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias, get_args

from flwr.clientapp import ClientApp
from flwr.serverapp import Grid
from threadpoolctl import threadpool_limits

from ...client.app import site_app
from ...client.site import Site
from ...core.checks import check_choice
from ...core.errors import InputError
from ...core.scoring.summary import Summary
from ...host.choices import Runtime
from ...proto.flower import Mod
from ...strategies.base import ComaStrategy
from .engine import engine_grid
from .local_grid import LocalGrid
from .processes import process_grid

SiteSource: TypeAlias = Site | Callable[[], Site]
"""A site, or a function that builds it where it will run."""


def simulate(
    strategy: ComaStrategy,
    sites: Sequence[SiteSource],
    *,
    runtime: Runtime = "local",
    mods: Sequence[Mod] = (),
) -> Summary:
    """Replay the strategy's stream against these sites. The result does not depend on the runtime."""
    with open_grid(sites, runtime, mods) as grid:
        strategy.start(grid)
    return strategy.aggregator.summary()


@contextmanager
def open_grid(sites: Sequence[SiteSource], runtime: Runtime, mods: Sequence[Mod] = ()) -> Iterator[Grid]:
    """A Grid with every site connected. Strategies can use it in turn: each starts the sites afresh."""
    check_choice("runtime", runtime, get_args(Runtime))
    if not sites:
        raise InputError("a simulation needs at least one site")
    if runtime == "grpc":
        with process_grid([partial(_app, source, mods) for source in sites]) as grid:
            yield grid
        return
    if runtime == "flower":
        with engine_grid([partial(as_site, source) for source in sites], mods) as engine:
            _check_names(list(engine.names.values()))
            yield engine
        return
    # One thread, as in a site's own process: sums then round alike, and single cases are faster.
    with threadpool_limits(1):
        built = [as_site(source) for source in sites]
        _check_names([site.name for site in built])
        yield LocalGrid(site_app(site, mods=mods) for site in built)


def _check_names(names: Sequence[str]) -> None:
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"two sites are named {twice[0]!r}")


def as_site(source: SiteSource) -> Site:
    return source if isinstance(source, Site) else source()


def _app(source: SiteSource, mods: Sequence[Mod]) -> ClientApp | Site:
    """Only a mod would see the Flower message that a ClientApp wraps each frame in."""
    return site_app(as_site(source), mods=mods) if mods else as_site(source)
