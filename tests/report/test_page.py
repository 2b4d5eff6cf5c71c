import base64
import html
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import pytest

from flwr_coma.report import RunWriter, write_report
from flwr_coma.report.figures import share
from flwr_coma.report.status import answer
from support.browser import chromium_command
from support.runs import HOSTILE, feed, intervals, labels, record

SITES = (HOSTILE, r"$\frac$ 医院", "_" + "w" * 100)


def words(page):
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with RunWriter(tmp_path_factory.mktemp("run"), command=HOSTILE, settings={HOSTILE: HOSTILE}) as writer:
        cases = list(intervals(400, SITES, overconfident=HOSTILE))
        summaries = {
            "paper": feed(None, cases),
            "robust": feed(writer.recorder("robust"), cases, policy="robust", gamma=0.005),
            HOSTILE: {
                "coverage": 0.912,
                "mean_size": 3.25,
                "median_size": 3.125,
                "bytes_per_round": 4321,
                "messages_per_round": 6,
                "discloses": f"point predictions {HOSTILE}",
                "needs_more_than_sets": True,
                "held_coverage": True,
                "standard_errors": {"coverage": 0.004, "mean_size": 0.12},
                "paper": {"total_size": 788.2, "miscoverage": 0.113},
            },
        }
        return writer.finish(summaries, verdict=f"Verdict {HOSTILE}", notes=[f"Note {HOSTILE}\x1b\u202e"])


def test_the_page_says_what_happened(page):
    text = words(page)
    assert text.index(f"Verdict {HOSTILE}") < text.index(f"Site {HOSTILE} under-covers") < text.index("Terms")
    assert re.search(rf"Site {HOSTILE} [^%]*has been benched since round \d+", text)
    assert "Far below target." in text and "--policy robust" in text
    assert f"Note {HOSTILE}\\x1b\\u202e" in text
    assert "needs more than sets 91.2% ± 0.4% 3.25 ± 0.12 3.125" in text
    for shown in ("788.20 \N{EN DASH} yes", "4,321 6", "paper: 788.20", "paper: 0.113", "point predictions"):
        assert shown in text


def test_the_page_stands_alone_and_names_stay_text(page):
    source = page.read_text(encoding="utf-8")
    assert not re.search(r"<b>|<script|url\(|@import|(src|href)=\"(?!data:)", source)
    images = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,([^"]*)', source)]
    texts = {text.text for image in images for text in image.findall(".//{*}text")}
    assert {*SITES[:2], "shared alpha"} < texts
    assert any(text.startswith("_www") for text in texts)


def test_the_stored_files_alone_give_the_same_page(page, tmp_path):
    folder = shutil.copytree(page.parent, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert write_report(folder).read_bytes() == page.read_bytes()
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.usefixtures("no_drawing")
def test_a_run_with_no_outcomes_claims_no_coverage(tmp_path):
    record(tmp_path, [(sets, None) for sets, _ in labels(5)])
    text = words(tmp_path / "report.html")
    assert "Coverage unknown." in text and "leaves out 5 cases" in text and "How many labels" in text
    assert "Did coverage hold" not in text


@pytest.mark.parametrize(
    ("summary", "status"),
    [
        ({"coverage": 0.89, "outcomes": 1000}, "On target"),
        ({"coverage": 0.89, "outcomes": 100_000}, "Below target"),
        ({"coverage": 0.7, "outcomes": 1000}, "Far below target"),
        ({"coverage": 0.9, "outcomes": 100_000, "local_coverage": 0.5}, "Far below target lately"),
        ({"coverage": 0.9, "outcomes": 100_000, "local_coverage": 0.84}, "On target"),
        ({"coverage": 1.0, "outcomes": 10}, "Too few outcomes to judge"),
        ({"coverage": 0.0, "outcomes": 10}, "Far below target"),
        ({"coverage": 0.89, "outcomes": 1000, "held_coverage": False}, "Below target"),
    ],
)
def test_the_answer_weighs_the_evidence(summary, status):
    assert answer(summary, 0.1).status == status


def test_a_share_is_never_rounded_to_none_or_all():
    assert list(map(share, (0, 1e-5, 0.9, 0.99999, 1))) == ["0.0%", "<0.1%", "90.0%", ">99.9%", "100.0%"]


# A window cannot be as narrow as a phone, so the page is measured in frames.
PROBE = """<!doctype html><pre></pre>
<iframe src="report.html" width="360" height="800"></iframe>
<iframe src="report.html" width="1280" height="800"></iframe>
<script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scales: [...page.images].map(image => image.naturalWidth && image.width / image.naturalWidth),
    columns: new Set([...page.images].map(image => image.x)).size,
    bold: page.querySelectorAll("b").length,
    names: [...page.querySelectorAll("tbody th bdi")].map(name => name.textContent),
  })));
</script>"""


def test_a_browser_shows_it_wide_and_narrow(page, tmp_path):
    shutil.copy(page, tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--allow-file-access-from-files", "--dump-dom"]
    command = [*chromium_command(tmp_path / "profile"), *flags, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=200).stdout
    narrow, wide = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert (narrow["columns"], wide["columns"]) == (1, 2)
    for view in (narrow, wide):
        assert (view["overflow"], view["bold"]) == (0, 0)
        assert set(SITES) < set(view["names"])
        assert min(view["scales"]) > 0.8  # the plots' 12-pixel text keeps about 10
