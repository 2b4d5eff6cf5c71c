"""Runs the commands of docs/operating.md, on the federation that the tutorial makes."""

import re
import shutil

import pytest

from support.paths import ROOT
from support.shell import blocks, run_script
from support.waiting import spare_port

# It starts and stops what the real units would. The administrator's other commands are left out.
SUDO = r"""
sudo() {
    [ "$1" = systemctl ] || return 0
    for unit in "${@:3}"; do
        if [ "$2" = stop ]; then
            kill "$(cat "$unit.pid")"
            wait "$(cat "$unit.pid")"  # which fails unless it stopped cleanly
        elif [ "$unit" != --now ]; then
            file=$UNITS/$(sed 's/@.*/@/' <<< "$unit").service
            start=$(sed -n 's|^ExecStart=/opt/flwr-coma/bin/||p' "$file")
            start=$(sed "s|/var/lib/flwr-coma|.|; s|%i|${unit#*@}|" <<< "$start")
            [ "$unit" = coma-gateway ] && start+=" --listen 127.0.0.1:8750"
            eval "$start >> $unit.log 2>&1 &"
            echo $! > "$unit.pid"
        fi
    done
}
"""
USE = """
coma predict application/application.toml ../cases.csv > answers.csv
coma observe application/application.toml ../outcomes.csv --target progression
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on PATH")
def test_the_page_runs_as_written(tmp_path):
    install, start, *rest = blocks("operating.md")
    script = "".join([*blocks("tutorial.md")[:2], "cd federation\n", SUDO, install, start, USE, *rest])
    script += "coma status application/application.toml --wait 120 --json\n"
    script += "sudo systemctl stop coma-gateway coma-site@{north,south,west} coma-coordinator\n"
    for port in (":7443", ":8750"):
        script = script.replace(port, f":{spare_port()}")
    printed = run_script(script, tmp_path, UNITS=str(ROOT / "deploy"), no_proxy="127.0.0.1")

    assert "coma_up 1.0" in printed
    assert re.search(r'"outcomes": 82', printed)
    folder = tmp_path / "federation"
    assert len(list(folder.glob("backups/*.zip"))) == 2
    assert len(list(folder.glob("coordinator/state/replaced-*"))) == 1
    for party in ("coordinator", "north", "south", "west"):
        held = b"".join(path.read_bytes() for path in folder.glob(f"{party}/state/*") if path.is_file())
        assert (b"visit-360" in held, b"visit-362" in held) == (False, True), party
