"""What the server refuses, and what it leaves behind. Every request goes to a server that the test has started."""

import http.client
import os
import re
import signal
import socket
from contextlib import closing

import joblib
import psutil
import pytest
from page_client import serving
from pages import FEW, LIVES, all_end, at_work, offspring

from simcbm.api.previewing import MAX_BYTES

pytestmark = pytest.mark.slow


def test_it_listens_on_loopback_only(server):
    listening = [each.laddr for each in psutil.Process(server.process.pid).net_connections() if not each.raddr]
    assert listening == [("127.0.0.1", server.port)]


def test_a_host_that_is_not_its_own_is_refused(server):
    port = server.port
    for host in (f"other.test:{port}", f"localhost.other.test:{port}", f"127.0.0.1:{port + 1}", "127.0.0.1", ""):
        assert [server.ask("GET", path, Host=host).status for path in ("/", "/static/page.js")] == [403, 403], host
    assert server.ask("GET", "/", Host=f"localhost:{port}").status == 200


def test_a_post_from_another_origin_is_refused_and_changes_nothing(server):
    job = server.upload("wear.csv", FEW)
    others = ("http://other.test", "null", f"http://127.0.0.1:{server.port + 1}", f"{server.address}.other.test")
    for headers in [*({"Origin": origin} for origin in others), {"Sec_Fetch_Site": "same-site"}]:
        for path in ("/jobs?name=a.csv", "/examples/wear", f"{job}/close"):
            assert server.ask("POST", path, **headers).status == 403, headers
    assert "frame-ancestors 'none'" in server.get(job).headers["Content-Security-Policy"]
    assert server.ask("POST", f"{job}/close", Origin=server.address).status == 200
    assert server.ask("GET", job).status == 404


@pytest.mark.parametrize("stated", [True, False])
def test_an_upload_past_the_limit_is_refused_before_it_ends(server, stated):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.putrequest("POST", "/jobs?name=huge.csv")
        connection.putheader(*("Content-Length", MAX_BYTES + 1) if stated else ("Transfer-Encoding", "chunked"))
        connection.endheaders()
        if not stated:
            connection.send(b"%x\r\n" % (2 * MAX_BYTES) + bytes(MAX_BYTES + 1))
        response = connection.getresponse()
        assert response.status == 413 and b"limit of 100 MB" in response.read()


def test_a_name_is_never_a_path(server, tmp_path):
    (mine := tmp_path / "mine.csv").write_bytes(LIVES)
    screen = server.get(server.upload(str(mine), FEW)).text
    assert "readings of 6 units" in screen and str(tmp_path) not in screen and mine.read_bytes() == LIVES
    assert "this is a scenario" in server.get(server.upload("a.toml", b'[degradation]\nmodel = "gamma"\n')).text.lower()


def test_only_a_jobs_own_files_are_served_and_only_its_owner_sees_it_listed(server):
    cookie = server.get("/").headers["Set-Cookie"].partition(";")[0]
    server.ask("POST", "/jobs?name=private.csv", FEW, Cookie=cookie)
    assert "private.csv" in server.ask("GET", "/", Cookie=cookie).text and "private.csv" not in server.get("/").text
    job = server.upload("wear.csv", FEW)
    for path in ("/static/../app.py", "/static/..%2Fapp.py", "/static/app.py", "/jobs/x", f"{job}/files/wear.csv"):
        assert server.ask("GET", path).status == 404, path
    assert server.ask("POST", "/examples/..%2Fpyproject.toml").status == 404
    for change in (
        b'{"choices": {"out": ["x"]}}',
        b'{"choices": {"unit": [1]}}',
        b'{"column": "a", "role": "out"}',
        b"[",
    ):
        assert server.ask("POST", f"{job}/choices", change).status == 400


def test_a_plan_that_is_refused_or_dies_leaves_the_server_up(server):
    job = server.upload("new.csv", b"pump,hours,status\nA,10,running\nB,20,running\nC,30,running\n")
    screen = server.plan(job)
    assert "The plan could not be made" in screen and 'id="q-expected_life"' in screen

    job = server.upload("wear.csv", FEW, failure_level=8)
    server.post(f"{job}/start")
    processes = at_work(server)
    processes[0].kill()
    assert "stopped before its end" in server.outcome(job)
    assert all_end(processes) and not offspring(server)


@pytest.mark.parametrize("ending", [signal.SIGINT, getattr(signal, "SIGKILL", signal.SIGTERM)])
def test_no_worker_and_no_file_is_left_when_it_stops(tmp_path, ending):
    with serving(cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}) as server:
        server.post(f"{server.upload('wear.csv', FEW, failure_level=8)}/start")
        processes = at_work(server, 4 if joblib.cpu_count() > 1 else 1)
        server.process.send_signal(ending)
        assert server.process.wait(30) == (0 if ending == signal.SIGINT else -ending)
    assert all_end(processes) and list(tmp_path.iterdir()) == []


def test_a_port_that_is_taken_is_named(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("serve", "--port", taken.getsockname()[1], "--no-browser")
    assert done.status == 2 and re.match(r"error: --port \d+: cannot be used", done.err)
