"""What every HTML page is made with: templates that keep users' text inert, and plots as data URLs."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any

from ..host.text import for_terminal

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure


def environment(*packages: str) -> Environment:
    """Finds a template in these packages, or else in this one."""
    import jinja2

    def template(name: str) -> str:
        paths = (resources.files(package).joinpath(name) for package in (*packages, "flwr_coma.report"))
        return next(path for path in paths if path.is_file()).read_text(encoding="utf-8")

    return jinja2.Environment(
        loader=jinja2.FunctionLoader(template),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )


def data_url(draw: Callable[[], Figure]) -> str:
    """The plot's text stays text, so the browser finds fonts for any script."""
    import matplotlib.style

    svg = io.BytesIO()
    look = {"svg.fonttype": "none", "svg.hashsalt": "coma", "font.sans-serif": ["DejaVu Sans", "Verdana"]}
    with matplotlib.style.context(["default", look]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        draw().savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _printable(value: Any) -> Any:
    """Spell out control characters, which could otherwise hide or reorder the page's text."""
    if type(value) is not str or value.isprintable():
        return value
    return "\n".join(map(for_terminal, value.split("\n")))
