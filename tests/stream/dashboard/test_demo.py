import json
import re
import signal
from importlib.resources import files
from urllib.request import ProxyHandler, build_opener

from support.processes import until


def test_the_demo_serves_a_dashboard_until_interrupted(start):
    demo = start("demo", "--web")
    url = until(lambda: re.search(r"http://127.0.0.1:\d+/", demo.stdout), timeout=120)[0]

    def fetch(path):
        with build_opener(ProxyHandler({})).open(url + path) as response:
            return response.read()

    def states():
        return {m["monitor"]: m["state"] for m in json.loads(fetch("api/monitors"))["monitors"]}

    assert fetch("") == (files("eegwatch.stream.dashboard") / "page/index.html").read_bytes()
    until(lambda: {"starting", "fault"}.isdisjoint(states().values()))
    assert set(states()) == {"bed-1", "bed-2", "p300"}
    demo.process.send_signal(signal.SIGINT)
    assert demo.process.wait(30) == 0
