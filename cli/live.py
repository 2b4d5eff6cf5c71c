"""The commands of a live federation, but for a site's own."""

import typer

from flwr_coma.cli import calling, certs, init, report, serve
from flwr_coma.cli.groups import expand_groups


def register(app: typer.Typer) -> None:
    app.command()(report.report)
    app.command()(init.init)
    app.add_typer(certs.app, name="certs")
    app.command()(serve.serve)
    for command in (calling.predict, calling.observe, calling.status):
        app.command()(expand_groups(command))
