"""Fitted predictors as pickles in a site's own folder. Losing one costs only the time to fit it again."""

import hashlib
import json
import logging
import pickle
import sys
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path

import cloudpickle
import sklearn

from ...host.database import storage_errors, write_private
from ..models.predictor import Predictor

_log = logging.getLogger(__name__)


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
        """None, with a warning that says why, if the file cannot be used."""
        if name is None:
            return None
        try:
            return _read(self._folder / name)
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
    then = json.loads(first_line)
    for name, now in _header().items():
        if then.get(name) != now:
            raise ValueError(f"it was written with {name} {then.get(name)}, and this is {now}")
    predictor: Predictor = pickle.loads(pickled)
    return predictor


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
