import threading

from flwr_coma.client import connect
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server import CoordinatorClient
from flwr_coma.server.live.config import CoordinatorConfig
from flwr_coma.server.live.coordinator import Coordinator
from support.browser import open_tab
from support.gateway import Caller, case
from support.live import fixed_site, set_keys
from support.waiting import eventually, in_thread

SITES = ['<img src=x onerror="window.ran=1">', "</table><b>Zoë {{ 7*7 }}"]
COLUMN = "<script>window.ran=1</script>"
GROUPS = ["'\"><svg onload=window.ran=1>", "&lt;جناح&gt;", "W" * 120]
NAMES = "[...document.querySelectorAll('tbody bdi')].map((name) => name.textContent)"
SMUGGLED = """
const script = document.createElement('script');
script.textContent = 'window.ran = 1';
document.body.append(script);
"""


def with_hostile_names(live):
    """In plain text, where no certificate limits what a site is called."""
    set_keys(live.config, sites=repr([*SITES, "absent"]))
    config = read_config_file(CoordinatorConfig, live.config)
    coordinator, stop = live.enter_context(Coordinator(config, live.state, None)), threading.Event()
    live.callback(stop.set)
    for radius, name in enumerate(SITES, start=1):
        in_thread(connect, fixed_site(name, radius), live.address, stop=stop)
    client = live.enter_context(CoordinatorClient(live.address, insecure=True))
    eventually(lambda: client.status().ready)
    return coordinator, Caller(live, client)


def test_a_browser_signs_in_and_follows_the_run(live, tmp_path):
    coordinator, caller = with_hostile_names(live)
    caller.predict(*(case(n, groups={COLUMN: GROUPS[n % 3]}) for n in range(12)))
    origin = "http://{}:{}/".format(*caller.address)
    with open_tab(tmp_path / "profile") as tab:

        def shows(text):
            eventually(lambda: text in tab.text(), 60)

        tab.send("Page.navigate", url=origin)
        shows("Sign in")
        tab.enter("wröng 🔑")
        shows("did not accept")
        tab.enter(caller.token)
        shows("Sites connected: 2 of 3")
        caller.observe({n: 50 if n < 3 else 0 for n in range(12)})
        shows("75.0%")
        assert sorted(tab.evaluate(NAMES)) == sorted([*SITES, "absent", *GROUPS])
        assert tab.evaluate(NAMES)[0] == "absent"
        assert COLUMN in tab.text()
        assert tab.evaluate("document.querySelectorAll('main :is(img, b, svg, script)').length") == 0
        for width in (380, 1200):
            tab.resize(width)
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
            tab.screenshot(tmp_path / f"{width}.png")
        errors = [each["entry"] for each in tab.seen("Log.entryAdded") if each["entry"]["level"] == "error"]
        assert ["401" in error["text"] for error in errors] == [True]
        assert tab.seen("Runtime.exceptionThrown") == []
        tab.evaluate(SMUGGLED)
        assert tab.evaluate("[document.scripts.length, 'ran' in window]") == [2, False]

        coordinator.__exit__(None, None, None)
        tab.send("Page.reload")
        shows("The coordinator is away")
        caller.gateway.stop()
        shows("The gateway does not answer")
        tab.evaluate("document.getElementById('sign-out').click()")
        assert tab.evaluate("[sessionStorage.length, document.querySelector('main').innerHTML]") == [0, ""]
        urls = {each["request"]["url"] for each in tab.seen("Network.requestWillBeSent")}
        assert f"{origin}live.html" in urls
        assert all(url.startswith(origin) and caller.token not in url for url in urls)
