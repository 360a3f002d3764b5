"""The page's server beside a scan: its buttons, its guards, and its faults."""

import os
import re
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from urllib.parse import urlsplit

import psutil
import pytest

from browser import until
from rangekit import procedures
from rangekit.acquisition import Run, ScanStoppedError, Step, continue_run, pause_run, run_scan
from rangekit.acquisition._step import Unattended
from rangekit.acquisition._stepping import Conduct, run_steps
from rangekit.app import LivePage, main
from rangekit.app._live import _host, _status
from rangekit.model import InstrumentError, RangekitError
from rangekit.procedures import Outcome
from ranges import SteadyRange, quick_range
from support import examples
from watched import (
    PLAN,
    SWEEP,
    HeldRange,
    await_phase,
    in_the_background,
    post,
    press,
    request,
    scanning,
)

SAFE = "The axes are at rest and RF is off."


# What Windows lacks. Libraries choose their way by os.name, so they are loaded first.
WITHOUT_POSIX = """
import os, select, signal, socket, sys, waitress.server
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
del os.fork, os.killpg, os.nice, os.setsid, select.poll, socket.AF_UNIX
del signal.SIGALRM, signal.SIGHUP, signal.SIGKILL, signal.SIGPIPE
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(WITHOUT_POSIX * (os.name == "posix"), "utf-8")
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            page = stack.enter_context(LivePage())
        yield page
        post(page.url, "leave")


@pytest.fixture
def page(served):
    """One process serves many tests, so the last one's stop is forgotten."""
    served.control._stop.clear()
    served.control.proceed()
    return served


def test_the_buttons_agree_with_pause_and_continue(page, tmp_path):
    fake, path, url = HeldRange(), tmp_path / "run.h5", page.url
    with scanning(page, fake, path) as outcome:
        await_phase(url, "running")
        until(lambda: fake.sweeps == 30)
        assert (press(url, "continue"), press(url, "pause")) == (409, 204)
        assert "Not safe yet" in await_phase(url, "pausing")["safety"]
        assert fake.rf_on
        fake.allowed = 40
        assert await_phase(url, "paused")["safety"] == SAFE
        assert (fake.rf_on, Run(path).status) == (False, "paused")

        continue_run(path)
        await_phase(url, "running")
        until(lambda: fake.sweeps == 40)
        pausing = threading.Thread(target=pause_run, args=(path,))
        pausing.start()
        await_phase(url, "pausing")
        fake.allowed = 50
        pausing.join(600)
        await_phase(url, "paused")
        assert press(url, "continue") == 204
        until(lambda: fake.sweeps == 50)

        await_phase(url, "running")
        assert press(url, "stop") == 204
        assert not await_phase(url, "stopping")["was_left_safe"]
        fake.allowed = 51
        state = await_phase(url, "stopped")
    assert isinstance(outcome[0], ScanStoppedError)
    assert (state["was_left_safe"], state["buttons"], fake.rf_on) == (True, [], False)


def test_a_range_that_could_not_be_made_safe_is_never_called_so(page, tmp_path):
    fake = SteadyRange()

    def set_rf(on):
        if not on:
            raise InstrumentError("The VNA is silent.")
        fake.rf_on = on

    fake.set_rf, fake.before_sweep = set_rf, page.control.pause
    with pytest.raises(InstrumentError):
        run_scan(PLAN, SWEEP, fake.bench(), tmp_path / "run.h5", control=page.control)
    state = await_phase(page.url, "failed")
    assert "not known to be safe" in state["safety"]
    assert "RF may still be on" in state["message"]


def test_a_step_run_shows_what_it_awaits_and_can_be_paused_meanwhile(page, tmp_path):
    answered = threading.Event()

    class Person(Unattended):
        def prepare(self, step):
            answered.wait(600)

    class Bench:
        identities, make_safe = dict, list
        measure = judge = lambda *_: {}

    steps, bench = [Step(name="open", instruction="Connect the open.")], Bench()
    conduct = Conduct(operator=Person(), control=page.control)
    with in_the_background(
        lambda: run_steps(tmp_path / "run.h5", steps, bench, conduct, documents={}, inputs={}),
        page.control,
        bench,
    ) as outcome:
        assert await_phase(page.url, "waiting")["message"] == "Connect the open."
        press(page.url, "pause")
        await_phase(page.url, "waiting to pause")
        answered.set()
        await_phase(page.url, "paused")
        press(page.url, "continue")
        assert await_phase(page.url, "over")["was_left_safe"]
    assert outcome[0].is_complete


def test_only_the_page_itself_is_answered(page, tmp_path):
    url, port = page.url, urlsplit(page.url).port
    own = f"http://127.0.0.1:{port}"
    strangers = [
        {"Origin": "http://other.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Origin": own, "Sec_Fetch_Site": "same-site"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "iframe"},
        {"Host": f"rebound.test:{port}", "Origin": f"http://rebound.test:{port}"},
        {"Host": f"127.0.0.1.rebound.test:{port}"},
    ]
    with scanning(page, HeldRange(), tmp_path / "run.h5"):
        await_phase(url, "running")
        for headers in strangers:
            for path in ("", "state", "view/progress"):
                assert request(url + path, **headers).status == 403, (path, headers)
            assert request(f"{url}press/stop", "POST", **headers).status == 403, headers
        assert request(f"{url}press/stop", "POST").status == 403
        assert request(f"{url}press/stop").status == 405
        for keyless in ("/", "/state", "/wrong/state", "/%C3%A9/state", "/press/stop"):
            assert request(own + keyless).status == 403
            assert request(own + keyless, "POST", Origin=own).status == 403
        for path in ("../_host.py", "_host.py", "..%2F_cli.py"):
            assert request(url + path).status == 404
        await_phase(url, "running")
        assert page.control._state()[0] == "running"

    link = {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}
    assert request(f"{url}state", **link).status == 403
    assert request(url[:-1], **link).getheader("Location") == urlsplit(url).path
    response = request(url, Host=f"localhost:{port}", **link)
    assert response.status == 200
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")
    listening = psutil.Process(page._process.pid).net_connections()
    assert {link.laddr.ip for link in listening} == {"127.0.0.1"}


@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_a_page_that_dies_or_hangs_leaves_the_scan_alone(tmp_path, monkeypatch, caplog, fault):
    monkeypatch.setattr(_host, "FAREWELL_S", -0.9)
    with LivePage() as page:
        # More than a pipe holds.
        page._note("x" * 2**20)
        getattr(psutil.Process(page._process.pid), fault)()
        if fault == "kill":
            until(lambda: "The scan is not affected" in caplog.text)
        run = run_scan(PLAN, SWEEP, SteadyRange().bench(), tmp_path / "r.h5", control=page.control)
    assert run.is_complete
    assert page._process.poll() is not None


def test_a_silent_scan_is_not_called_safe(monkeypatch):
    status = _status.Status()
    status.hear(status._report | {"phase": "paused"})
    assert status.state()["safety"] == SAFE
    monkeypatch.setattr(_status, "_SILENCE_S", -1)
    assert "not known to be safe" in status.state()["safety"]


def test_the_page_outlives_a_killed_scan_to_say_so():
    code = (
        "from rangekit.app import LivePage as L\nwith L() as p: print(p.url, flush=True), input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], text=True, **pipes) as scan:
        url = scan.stdout.readline().strip()
        (server, *_) = psutil.Process(scan.pid).children()
        await_phase(url, "starting")
        scan.kill()
        assert "RF may be on" in await_phase(url, "killed")["safety"]
        post(url, "leave")
    until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)


def test_the_commands_print_the_address_and_refuse_a_port_in_use(cli, tmp_path):
    _, procedure = quick_range(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = cli("run", procedure, "--out", "run.h5", "--live-port", port, fails=True)
    assert f"cannot use port {port}" in refusal
    assert "no port 70000" in cli("demo", "--live-port", 70000, fails=True)
    cli("run", procedure, "--out", "run.h5", "--live")
    assert re.match(r"Live page: http://127\.0\.0\.1:\d+/[\w-]{22}/\n", cli.stderr)


def test_a_failed_verdict_reaches_the_page_in_words(tmp_path, monkeypatch):
    run = run_scan(PLAN, SWEEP, SteadyRange().bench(), tmp_path / "run.h5")
    outcome, status = Outcome(run=run, report=None, failure="S21 is off."), _status.Status()
    monkeypatch.setattr(procedures, "run_procedure", lambda *_, **__: outcome)
    monkeypatch.setattr(LivePage, "url", "", raising=False)
    monkeypatch.setattr(LivePage, "__enter__", lambda page: page)
    monkeypatch.setattr(LivePage, "__exit__", lambda page, *_: status.hear(page._report(True)))
    with pytest.raises(SystemExit, match="3"):
        main(["run", "procedure.toml", "--out", "run.h5", "--live"])
    state = status.state()
    assert (state["headline"], state["message"]) == ("Finished, and failed a test", "S21 is off.")


def test_a_page_that_cannot_start_says_why(tmp_path, monkeypatch):
    (tmp_path / "waitress.py").write_text("raise ImportError('It is broken')", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RangekitError, match=r"It is broken.*nothing has moved"), LivePage():
        pass


def test_the_manual_s_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = examples("live.md")
    assert "assert" in code
    exec(code, {})
