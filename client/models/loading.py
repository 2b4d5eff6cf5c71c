"""Finds a model on the site's own disk: in a saved file, or by import path."""

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cloudpickle
import joblib

from ...core.errors import ComaWarning, InputError
from ...host.text import in_one_line
from .families import FAMILIES
from .specs import BOOSTER_SUFFIXES, SAVED_SUFFIXES


def load_model(path: str | Path, *, trusted: Sequence[str] = ()) -> Any:
    """Open a model saved by skops, XGBoost, LightGBM or CatBoost; or, with a warning, by joblib or pickle.

    Args:
        path: A `.skops` file, or one in a booster's own format. Any other is read as a pickle, which can
            run any code.
        trusted: The types in a skops file that you vouch for, beyond those that skops trusts itself.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"there is no model file {str(path)!r}")
    if path.suffix.lower() == ".skops":
        return _load_skops(path, [trusted] if isinstance(trusted, str) else list(trusted))
    if trusted:
        raise InputError(f"trusted applies to .skops files, and {path.name!r} is not one")
    if (booster := _load_booster(path)) is not None:
        return booster
    warnings.warn(
        f"{path.name!r} is a pickle, and opening one can run any code: use only files that you made, "
        "or save the model with skops",
        ComaWarning,
        stacklevel=2,
    )
    try:
        return joblib.load(path)
    except Exception as error:  # a pickle can raise anything
        raise _unopened(path, error) from error


def import_model(name: str) -> Any:
    """The object at `package.module.NAME`, `module:NAME` or `FILE.py:NAME`."""
    file, _, attribute = name.rpartition(":")
    if name.endswith(".py"):
        raise InputError(f"say which model in {name} to use, as in {name}:NAME")
    try:
        if file.endswith(".py"):
            return pkgutil.resolve_name(f"{_import_file(Path(file).expanduser())}:{attribute}")
        search_last(Path.cwd())
        return pkgutil.resolve_name(name)
    except InputError:
        raise
    except Exception as error:  # the module is the user's code
        endings = ", ".join(SAVED_SUFFIXES)
        hint = f". If it is that file, give it one of the endings {endings}" if Path(name).is_file() else ""
        raise InputError(f"cannot import the model {name!r}: {in_one_line(error)}{hint}") from error


def _import_file(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"there is no Python file {str(path)!r}")
    search_last(path.resolve().parent)
    module = importlib.import_module(path.stem)
    found = getattr(module, "__file__", None)
    if found is None or not path.samefile(found):
        raise InputError(f"another module is already called {path.stem!r}: rename {str(path)!r}")
    # A cached model is opened, and a simulated site started, where this folder is not searched.
    cloudpickle.register_pickle_by_value(module)
    return path.stem


def search_last(folder: Path) -> None:
    """Last, so that a stray file in the folder cannot stand in for an installed package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _load_booster(path: Path) -> Any:
    """None if the file is in no booster's format."""
    with path.open("rb") as file:
        start = file.read(200)
    for library, family in FAMILIES.items():
        if family.wrote(start):
            try:
                return family.load(path)
            except ImportError:
                raise InputError(f"opening {path.name!r} needs {library}: pip install {library}") from None
            except Exception as error:
                raise _unopened(path, error) from error
    if path.suffix.lower() in BOOSTER_SUFFIXES:  # it must not be run as a pickle
        raise InputError(f"{path.name!r} is not what save_model of XGBoost, LightGBM or CatBoost writes")
    return None


def _load_skops(path: Path, trusted: list[str]) -> Any:
    try:
        from skops import io
    except ImportError:
        raise InputError(f"opening {path.name!r} needs skops: pip install skops") from None
    try:
        unknown = io.get_untrusted_types(file=path)
        if set(unknown) <= set(trusted):
            return io.load(path, trusted=trusted)
    except Exception as error:
        raise _unopened(path, error) from error
    raise InputError(
        f"{path.name!r} holds types that skops does not trust. If you know them to be safe, "
        f"name the model as {path}(trusted={unknown!r})"
    )


def _unopened(path: Path, error: Exception) -> InputError:
    return InputError(
        f"cannot open the model in {str(path)!r} ({in_one_line(error)}): "
        "save it again with the libraries that are installed here"
    )
