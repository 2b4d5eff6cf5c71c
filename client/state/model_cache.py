"""Fitted predictors as pickles in a site's own folder. They outlast an upgrade wherever that is safe."""

import hashlib
import json
import logging
import pickle
import pickletools
import sys
from collections.abc import Collection, Mapping
from importlib.metadata import version
from pathlib import Path

import cloudpickle
import sklearn

from ...core.errors import StateError
from ...host.files import storage_errors, write_private
from ..models.predictor import Predictor

_log = logging.getLogger(__name__)

_BOUND_TO = {"scikit-learn": "sklearn", "Python": "CodeType"}
"""What shows that a pickle needs the version that wrote it: scikit-learn's objects, and Python's bytecode."""


class ModelCache:
    """A file is named after its checksum, so none is loaded unless it is the one that the site wrote."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, predictor: Predictor) -> tuple[str | None, int]:
        """The file's name and size. A predictor that is not cached has no name."""
        if not predictor.cacheable:
            return None, 0
        try:
            content = json.dumps(_header()).encode() + b"\n" + cloudpickle.dumps(predictor)
        except Exception as error:
            _log.warning("the model cannot be cached (%s), so it is built again at every start", error)
            return None, 0
        write_private(self._folder / (name := _name(content)), content)
        return name, len(content)

    def load(self, name: str | None) -> Predictor | None:
        """None, with a warning that says why, if the file cannot be used.

        A sound file with learning that no new fit would bring back raises `StateError` instead.
        """
        if name is None:
            return None
        try:
            return _read(self._folder / name)
        except StateError:
            raise
        except Exception as error:
            _log.warning(
                "the model cache %s cannot be used (%s): the model is built again, and the calibration "
                "state is kept",
                self._folder / name,
                getattr(error, "strerror", None) or error,
            )
            return None

    def keep_only(self, names: Collection[str | None]) -> None:
        with storage_errors(self._folder):
            for path in self._folder.glob("model-*.cache*"):
                if path.name not in names:
                    path.unlink()


def _read(path: Path) -> Predictor:
    content = path.read_bytes()
    if _name(content) != path.name:
        raise ValueError("it is damaged")
    first_line, _, pickled = content.partition(b"\n")
    try:
        _check_versions(json.loads(first_line), pickled)
        predictor: Predictor = pickle.loads(pickled)
    except Exception as error:  # a pickle can raise anything
        if _holds_learning(pickled):
            raise StateError(
                f"{path} holds what the model has learned, and does not open here ({error}). Go back to the "
                "versions that wrote it, or move that file away to start again from the site's rows"
            ) from error
        raise
    return predictor


def _check_versions(then: Mapping[str, object], pickled: bytes) -> None:
    now = _header()
    if then["version"] != now["version"]:
        raise ValueError(f"flwr-coma {then['flwr-coma']} wrote it, in format version {then['version']}")
    for name, sign in _BOUND_TO.items():
        if then[name] != now[name] and sign in _names_in(pickled):
            raise ValueError(f"it was written with {name} {then[name]}, and this is {now[name]}")


def _holds_learning(pickled: bytes) -> bool:
    """A predictor has a `revision` of its own once it has changed. SplitConformal can repeat its refits."""
    names = _names_in(pickled)
    return "revision" in names and "SplitConformal" not in names


def _names_in(pickled: bytes) -> set[str]:
    """The packages, classes and attributes that a pickle names, found without running any of it."""
    return {word.partition(".")[0] for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}


def _name(content: bytes) -> str:
    return f"model-{hashlib.sha256(content).hexdigest()[:32]}.cache"


def _header() -> dict[str, object]:
    return {
        "format": "flwr-coma model cache",
        "version": 1,
        "flwr-coma": version("flwr-coma"),
        "scikit-learn": sklearn.__version__,
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
    }
