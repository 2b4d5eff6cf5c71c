"""Writes the command and settings reference from the source.

A page asks for it with `<!-- commands -->`, or with `<!-- keys MODULE:CLASS -->` for a settings dataclass.
"""

import ast
import inspect
import json
import pkgutil
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin, get_type_hints

import click
import typer.main
from mkdocs.exceptions import PluginError

from flwr_coma.cli.app import app

_COMA: Any = typer.main.get_command(app)
_FLAG_HELP = {flag.opts[0]: flag.help for flag in _COMA.commands["simulate"].params if flag.opts[0][0] == "-"}
"""A key with no docstring means what the flag of its name does."""


def on_page_markdown(markdown: str, **_: Any) -> str:
    if "<!-- commands -->" in markdown:
        markdown = markdown.replace("<!-- commands -->", "\n\n".join(_commands(_COMA, "coma", {})))
    return re.sub(r"<!-- keys (\S+) -->", lambda asked: _keys(pkgutil.resolve_name(asked[1])), markdown)


def _commands(group: Any, prefix: str, shown: dict[str, str]) -> Iterator[str]:
    """`shown` has the command under which each table first stood. Later ones link to it."""
    for word, command in group.commands.items():
        name = f"{prefix} {word}"
        if hasattr(command, "commands"):
            yield from _commands(command, name, shown)
            continue
        context = click.Context(command)
        yield f"## {name}\n\n```text\n{name} {' '.join(command.collect_usage_pieces(context))}\n```"
        yield command.help
        panels: dict[str, list[list[str]]] = {"Options": []}
        for option in command.params:
            if option.param_type_name == "option" and not option.hidden:
                panels.setdefault(option.rich_help_panel or "Options", []).append(_option(option, context))
        for title, rows in panels.items():
            table = _table([title, "Default", "Meaning"], rows)
            if len(rows) > 2 and (first := shown.setdefault(table, name)) != name:
                flags = ", ".join(f"`{row[0].strip('`').split()[0]}`" for row in rows)
                yield f"**{title}**, as for [{first}](#{first.replace(' ', '-')}): {flags}."
            elif rows:
                yield table


def _option(option: Any, context: click.Context) -> list[str]:
    flag, meaning = " / ".join(option.opts + option.secondary_opts), option.help or ""
    if choices := getattr(option.type, "choices", None):
        meaning += f" One of {_listed(choices)}."
    elif not option.is_flag:
        flag += f" {option.metavar or option.type.name.split()[0].upper()}"
    default = "" if option.is_flag or option.default in (None, "") else f"`{option.default}`"
    return [f"`{flag}`", "required" if option.required else default, meaning]


def _keys(config: Any, table: str = "") -> str:
    hints, docstrings = get_type_hints(config), _docstrings(config)
    rows, inner = [], []
    for field in fields(config):
        key, kinds = field.name.replace("_", "-"), (hints[field.name], *get_args(hints[field.name]))
        if nested := next(filter(is_dataclass, kinds), None):
            inner.append(_keys(nested, key))
            continue
        if not (meaning := docstrings.get(field.name) or _FLAG_HELP.get(f"--{key}")):
            raise PluginError(f"{config.__name__}.{field.name} needs a docstring, for docs/settings.md")
        choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
        if len(choices) > 1:
            meaning += f" One of {_listed(choices)}."
        default = field.default if field.default_factory is MISSING else field.default_factory()
        rows.append([f"`{key}`", _default(default), meaning])
    return "\n\n".join([_table([f"In `[{table}]`" if table else "Key", "Default", "Meaning"], rows), *inner])


def _docstrings(config: type) -> dict[str, str]:
    """The string below each field, which Python does not keep."""
    found = {}
    for base in reversed(config.__mro__[:-1]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        for statements in pairwise(ast.iter_child_nodes(definition)):
            match statements:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = text
    return found


def _default(value: Any) -> str:
    return "required" if value is MISSING else "" if value is None else f"`{json.dumps(value)}`"


def _listed(choices: Any) -> str:
    return ", ".join(f"`{choice}`" for choice in choices)


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(' '.join(cell.split()) for cell in line)} |" for line in lines)
