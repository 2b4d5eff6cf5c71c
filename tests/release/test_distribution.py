"""pyproject.toml lists the package's folders by hand, so a new one could be left out unnoticed."""

import shutil
import subprocess
import sys
import tarfile
import zipfile

from support.paths import ROOT, package_files

BUILD = "from setuptools import build_meta as b; b.build_sdist('..'); b.build_wheel('..')"


def test_the_wheel_and_the_sdist_hold_the_package_and_nothing_else(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "fixtures"))
    (source / "proto" / "stale.pyc").touch()
    finished = subprocess.run([sys.executable, "-c", BUILD], cwd=source, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr

    package = {path.relative_to(ROOT).as_posix() for path in package_files()}
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert names == {f"flwr_coma/{name}" for name in package}
    with tarfile.open(*tmp_path.glob("*.tar.gz")) as sdist:
        names = {f.name.partition("/")[2] for f in sdist if f.isfile() and ".egg-info/" not in f.name}
    about = {"LICENSE", "MANIFEST.in", "PKG-INFO", "README.md", "pyproject.toml", "setup.cfg"}
    assert names == package | about
