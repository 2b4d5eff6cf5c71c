"""A model as users write it in a flag or a configuration file: `forest`, `sklearn.svm.SVR(C=10)`."""

import ast
import re
from pathlib import PurePath
from typing import Any

from ...core.errors import InputError

BOOSTER_SUFFIXES = (".json", ".ubj", ".txt", ".cbm")
SAVED_SUFFIXES = (".skops", ".joblib", ".pkl", ".pickle", *BOOSTER_SUFFIXES)

_CALL = re.compile(r"(.*?\w)\s*(\(\s*(?:\w+\s*=.*)?\))", re.DOTALL)
_TOKEN = re.compile(r"""(?<=[=(\[{,:\s])(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")|.""", re.DOTALL)
_LONGEST_LABEL = 60


def split_models(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes.

    >>> split_models("linear, sklearn.svm.SVR(C=10, kernel='poly')")
    ['linear', "sklearn.svm.SVR(C=10, kernel='poly')"]
    """
    specs, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            specs.append("")
        else:
            specs[-1] += token
    if depth:
        raise InputError(f"the brackets in {text!r} do not match")
    if not all(spec.strip() for spec in specs):
        raise InputError(f"a model's name is missing in {text!r}: write them as in linear,forest")
    return [spec.strip() for spec in specs]


def model_label(spec: str) -> str:
    """A short name for a site with this model.

    >>> [model_label(spec) for spec in ("knn", "sklearn.svm.SVR(C=10)", "models/ward.skops")]
    ['knn', 'SVR', 'ward']
    """
    name, _ = parse_model(spec)
    label = PurePath(name).stem if is_saved(name) else re.split(r"[.:]", name)[-1]
    return re.sub(r"[^\w.-]+", "-", label)[:_LONGEST_LABEL].strip("-") or "model"


def parse_model(spec: str) -> tuple[str, dict[str, Any]]:
    """The model's name and its parameters. These are literals: nothing is evaluated."""
    if not (isinstance(spec, str) and spec.strip()):
        raise InputError(f"a model is named by text, such as forest or sklearn.svm.SVR, not {spec!r:.80}")
    spec = spec.strip()
    if not spec.endswith(")"):
        return spec, {}
    if (match := _CALL.fullmatch(spec)) is None:
        raise _unreadable(spec)
    try:
        call = ast.parse(f"model{match[2]}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _unreadable(spec) from None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
        raise _unreadable(spec)
    parameters: dict[str, Any] = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in parameters:
            raise _unreadable(spec)
        parameters[keyword.arg] = _literal(keyword)
    return match[1], parameters


def is_saved(name: str) -> bool:
    return name.lower().endswith(SAVED_SUFFIXES)


def model_file(spec: str) -> str | None:
    """The saved model or the Python file that a spec names, as it is written there."""
    name, _ = parse_model(spec)
    if is_saved(name):
        return name
    file = name.rpartition(":")[0]
    return file if file.endswith(".py") else None


def _literal(keyword: ast.keyword) -> Any:
    if isinstance(keyword.value, ast.Name):  # a shell takes the quotes off kernel='poly'
        word = keyword.value.id
        return {"true": True, "false": False}.get(word, word)
    try:
        return ast.literal_eval(keyword.value)
    except (ValueError, TypeError):
        raise InputError(
            f"the parameter {keyword.arg} must be a number, text, True, False, None or a list of these: "
            "build anything else in a Python file, and name it as FILE.py:NAME"
        ) from None


def _unreadable(spec: str) -> InputError:
    return InputError(
        f"cannot read the model {spec!r:.200}: name each parameter once, as in NAME(C=10, tol=1)"
    )
