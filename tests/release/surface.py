"""What a program can see of the package, as facts that two releases can be compared by.

`fixtures/surface-VERSION.json` is what `python -m release` prints with that release installed.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import sys
import typing

import typer.main
from google.protobuf import descriptor_pool

import flwr_coma
from flwr_coma.cli import main

PACKAGES = (
    "",
    ".bulk",
    ".client",
    ".quantiles",
    ".report",
    ".server",
    ".simulations",
    ".strategies",
    ".tables",
)
INTERNAL = re.compile(  # as docs/api.md lists them
    r"\.Aggregator\.(bounds_of|earlier|following|forget|ledger)$"
    r"|\.Site\.(amend|forget_cases|keeps_cases|series)$"
    r"|Warning\.(case_values|quoting)$"
)
NAMED_IN_THE_DOCS = {"flwr_coma.client.budget": ["BudgetError"], "flwr_coma.client.predictor": ["Predictor"]}
SETTINGS = ("ApplicationConfig", "CoordinatorConfig", "NodeConfig", "RunConfig", "SiteConfig")
PROTOCOLS = {f"__{name}__" for name in ("call", "contains", "enter", "exit", "getitem", "iter", "len")}


def python():
    """Each public name, each member of a public class, and the options that all ways to merge share."""
    names = {f"flwr_coma{p}": importlib.import_module(f"flwr_coma{p}").__all__ for p in PACKAGES}
    facts = {}
    for module, public in (names | NAMED_IN_THE_DOCS).items():
        for name in public:
            found = getattr(importlib.import_module(module), name)
            facts[f"{module}.{name}"] = _fact(found)
            if inspect.isclass(found):
                facts |= {f"{module}.{name}.{key}": fact for key, fact in _members(found).items()}
    facts = {name: fact for name, fact in facts.items() if not INTERNAL.search(name)}
    return facts | {"**options": {"arguments": _arguments(type(flwr_coma.Aggregator().options))}}


def _fact(thing):
    fact = {}
    if inspect.isclass(thing):
        bases = [base.__name__ for base in thing.__mro__[1:-1] if _is_public(base) or not _is_ours(base)]
        if bases := [name for name in bases if name not in ("ABC", "Generic", "Protocol")]:
            fact["bases"] = bases
        if dataclasses.is_dataclass(thing):
            fact["fields"] = [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
        fact["abstract"] = sorted(getattr(thing, "__abstractmethods__", ()))
    if inspect.isfunction(thing) or inspect.ismethod(thing) or _has_constructor(thing):
        fact["arguments"] = _arguments(thing)
    return fact


def _is_ours(kind):
    return kind.__module__.startswith("flwr_coma")


def _is_public(kind):
    return any(kind.__name__ in sys.modules[f"flwr_coma{package}"].__all__ for package in PACKAGES)


def _has_constructor(kind):
    return inspect.isclass(kind) and inspect.isfunction(kind.__init__) and "_is_protocol" not in vars(kind)


def _members(kind):
    """With the attributes that are only set on an instance."""
    ours = [base for base in kind.__mro__ if _is_ours(base)]
    facts = {}
    for base in ours:
        assigned = re.findall(r"\bself\.(\w+)(?=(?:, self\.\w+)*(?:: [^=\n]+)? = )", inspect.getsource(base))
        for name in (*vars(base), *inspect.get_annotations(base), *assigned):
            if not name.startswith("_") or name in PROTOCOLS:
                member = getattr(kind, name, None)
                facts[name] = _fact(member) if inspect.isroutine(member) else {}
    return facts


def _arguments(function):
    """As Python writes them, except that each keyword-only one begins with a dot."""
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ".", "POSITIONAL_ONLY": "/"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={_default(p.default)}")
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _default(value):
    plain = isinstance(value, str | int | float | tuple | None) or type(value).__module__ == "datetime"
    return repr(value) if plain else type(value).__name__


def commands():
    return dict(_commands("coma", typer.main.get_command(sys.modules[main.__module__].app)))


def _commands(name, command):
    places = [p for p in command.params if p.param_type_name == "argument"]
    yield name, {"required": [p.opts[0] for p in command.params if p.required and p not in places]}
    for parameter in command.params:
        fact = {"default": None if parameter.default is None else str(parameter.default)}
        if choices := getattr(parameter.type, "choices", None):
            fact["choices"] = list(choices)
        else:
            fact["type"] = parameter.type.name
        if parameter.multiple:
            fact["multiple"] = True
        if parameter in places:
            yield f"{name} argument {places.index(parameter) + 1}", fact
        else:
            yield from ((f"{name} {flag}", fact) for flag in (*parameter.opts, *parameter.secondary_opts))
    for inner, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {inner}", subcommand)


def settings():
    """The keys of the TOML files, and of Flower's run config and node config."""
    schemas = {}
    for module in pkgutil.walk_packages(flwr_coma.__path__, "flwr_coma."):
        if not module.name.endswith("__main__"):
            names = vars(importlib.import_module(module.name))
            schemas |= {name: names[name] for name in SETTINGS if name in names}
    return {key: fact for name in SETTINGS for key, fact in _keys(name, schemas[name])}


def _keys(name, schema):
    hints, required = typing.get_type_hints(schema), []
    for field in dataclasses.fields(schema):
        key, hint = f"{name}.{field.name.replace('_', '-')}", hints[field.name]
        kinds = [hint] if typing.get_origin(hint) is typing.Literal else [hint, *typing.get_args(hint)]
        fact = {} if field.default is dataclasses.MISSING else {"default": _default(field.default)}
        if field.default is field.default_factory is dataclasses.MISSING:
            required.append(field.name)
        if choices := [c for k in kinds if typing.get_origin(k) is typing.Literal for c in k.__args__]:
            fact["choices"] = choices
        tables = [kind for kind in kinds if dataclasses.is_dataclass(kind)]
        yield from _keys(key, tables[0]) if tables else [(key, fact)]
    yield name, {"required": required}


def wire():
    settings()  # which imports every module, and so the stubs
    facts = {}
    for name in ("flwr_coma.v1.Federation", "flwr_coma.v1.Coordinator"):
        service = descriptor_pool.Default().FindServiceByName(name)
        for rpc in service.methods:
            ends = (rpc.client_streaming, rpc.input_type), (rpc.server_streaming, rpc.output_type)
            facts[rpc.full_name] = {"is": " -> ".join("stream " * many + end.name for many, end in ends)}
        for message in service.file.message_types_by_name.values():
            facts |= {f"{message.name} {field.number}": {"is": _field(field)} for field in message.fields}
        for enum in service.file.enum_types_by_name.values():
            facts |= {f"{enum.name} {value.number}": {"is": value.name} for value in enum.values}
    return facts


def _field(field):
    repeated = field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED
    kind = getattr(field.message_type or field.enum_type, "name", f"type {field.type}")
    group = f" in {field.containing_oneof.name}" if field.containing_oneof else ""
    return f"{'repeated ' * repeated}{kind} {field.name}{group}"


PARTS = {"python": python, "commands": commands, "settings": settings, "wire": wire}
