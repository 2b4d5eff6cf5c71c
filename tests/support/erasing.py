"""Looks for what should have been erased."""

import re
import subprocess
import zlib

from support.live import sql


def found_in(folder, pattern):
    """Every match in the bytes of a party's files, and in a coordinator's compressed snapshot."""
    # Another process reads them: closing a file here would drop this one's locks on the databases.
    files = [path for path in folder.rglob("*") if path.is_file()]
    content = subprocess.run(["cat", *files], capture_output=True, check=True).stdout
    if (folder / "coordinator.db").exists():
        content += zlib.decompress(sql(folder, "SELECT state FROM snapshot")[0][0])
    return {match.decode() for match in re.findall(pattern.encode(), content)}
