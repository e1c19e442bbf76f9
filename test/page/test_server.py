"""Who may ask the server for what, and that no browser can hold it up. It listens on loopback throughout."""

import asyncio
import json
import socket
import time
from concurrent.futures import Future
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
import tornado
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from imu_kinematics import InputError
from imu_kinematics.page import _server
from imu_kinematics.page._server import Server, is_loopback


class Served:
    def __init__(self):
        self.views, self.commands = 0, []

    def view(self):
        self.views += 1
        return {"padding": "x" * 2_000_000}

    def submit(self, command):
        self.commands.append(command)
        (answer := Future()).set_result("done")
        return answer

    def download(self, recording, name):
        return None


@pytest.fixture
def served():
    with closing(Server(served := Served(), port=0)) as server:
        served.url, served.host = server.url, urlsplit(server.url).netloc
        yield served


def ask(host, path="/", body=None, **headers):
    with closing(HTTPConnection(host, timeout=60)) as connection:
        connection.request("POST" if body else "GET", path, body, headers)
        response = connection.getresponse()
        response.read()
        return response


async def viewer(host, origin):
    return await websocket_connect(HTTPRequest(f"ws://{host}/view", headers={"Origin": origin}))


def test_only_the_page_itself_may_read_or_drive_it(served):
    host, own = served.host, f"http://{served.host}"
    assert "frame-ancestors 'none'" in ask(host).headers["Content-Security-Policy"]
    assert ask(host, Host="localhost:1234").status == 200  # as through a tunnel
    assert ask(host, Host="site.invalid").status == 403
    assert ask(host, "/do", "{}", Host="site.invalid", Origin="http://site.invalid").status == 403
    for headers in (
        {},
        {"Origin": "null"},
        {"Origin": "http://site.invalid"},
        {"Origin": "http://127.0.0.1:1"},
    ):
        assert ask(host, "/do", "{}", **headers).status == 403
    with pytest.raises(HTTPClientError, match="403"):
        asyncio.run(viewer(host, "http://site.invalid"))
    assert (served.commands, served.views) == ([], 0)
    assert ask(host, "/do", '{"do": "check"}', Origin=own).status == 200
    assert served.commands == [{"do": "check"}]


def test_another_address_needs_the_token(monkeypatch):
    assert all(map(is_loopback, ["127.0.0.1", "::1", "localhost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "192.0.2.1", "localhost.invalid"]))
    monkeypatch.setattr(_server, "is_loopback", lambda host: False)
    with closing(Server(Served(), port=0)) as server:
        _, host, _, query, _ = urlsplit(server.url)
        assert [ask(host, path).status for path in ("/", "/live.js", "/?token=%C3%A9")] == [403] * 3
        with pytest.raises(HTTPClientError, match="403"):
            asyncio.run(viewer(host, f"http://{host}"))
        cookie = ask(host, f"/?{query}").headers["Set-Cookie"]
        assert "HttpOnly" in cookie and ask(host, "/live.js", Cookie=cookie.partition(";")[0]).status == 200


@pytest.mark.parametrize(
    "path", ["/..%2F_server.py", "/../_server.py", "/arm.js", "/recordings/..%2F/rig.yaml"]
)
def test_no_name_becomes_a_path(served, path):
    assert ask(served.host, path).status == 404


@pytest.mark.parametrize("body", ["[]", "{", "[" * 9000, json.dumps({"do": "x" * 20_000})], ids=len)
def test_a_bad_or_large_command_is_refused(served, body):
    try:
        assert ask(served.host, "/do", body, Origin=f"http://{served.host}").status == 400
    except ConnectionError:  # it may hang up while the rest is being sent
        assert len(body) > 20_000
    assert served.commands == [] and ask(served.host).status == 200


def test_nothing_is_queued_for_a_browser_that_asks_and_does_not_read(served):
    with socket.create_connection(("127.0.0.1", urlsplit(served.url).port)) as stalled:
        lines = [
            "GET /view HTTP/1.1",
            f"Host: {served.host}",
            f"Origin: http://{served.host}",
            "Upgrade: websocket",
        ]
        lines += [
            "Connection: Upgrade",
            "Sec-WebSocket-Version: 13",
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
        ]
        stalled.sendall("\r\n".join([*lines, "", ""]).encode())
        assert b" 101 " in stalled.recv(4096)
        stalled.sendall(b"\x81\x81\0\0\0\0n" * 500)

        async def watch():
            other = await viewer(served.host, f"http://{served.host}")
            for _ in range(40):
                other.write_message("next")
                assert await other.read_message()
            other.close()

        asyncio.run(watch())
        time.sleep(0.2)
        assert 40 < served.views < 40 + 20  # what the kernel's buffers hold


def test_a_port_in_use_is_named_or_avoided(served, monkeypatch):
    port = urlsplit(served.url).port
    with pytest.raises(InputError, match=f"port {port}: Address already in use"):
        Server(served, port=port)
    monkeypatch.setattr(_server, "USUAL_PORT", port)
    with closing(Server(served)) as other:
        assert ask(urlsplit(other.url).netloc).status == 200 and other.url != served.url


@pytest.mark.skipif(tornado.version_info < (6, 6), reason="an older tornado leaves such a connection open")
@pytest.mark.parametrize(("error", "is_logged"), [(asyncio.CancelledError, False), (KeyError, True)])
def test_an_answer_that_closing_cancels_is_no_fault(served, monkeypatch, caplog, error, is_logged):
    async def fail(*_):
        raise error

    async def ask_for_a_view():
        with closing(await viewer(served.host, f"http://{served.host}")) as connection:
            await connection.write_message("")
            return await asyncio.wait_for(connection.read_message(), 60)

    monkeypatch.setattr(_server._Viewer, "on_message", fail)
    assert asyncio.run(ask_for_a_view()) is None
    assert ("Uncaught exception" in caplog.text) == is_logged
