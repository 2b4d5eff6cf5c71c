from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def package_files():
    """The package's files in this checkout, whose root also holds much else."""
    folders = [path.parent for path in ROOT.glob("*/__init__.py")]
    inner = (path for folder in folders for path in folder.rglob("[!.]*.*") if path.suffix != ".pyc")
    return sorted([*ROOT.glob("*.py"), ROOT / "py.typed", *inner])
