import re
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from streamer.errors import GazeStreamerError
from streamer.monitor import server
from tests.support import PATIENCE_S, wait_until


def ask(port, method, path, headers=None):
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, headers=headers or {})
        reply = connection.getresponse()
        return SimpleNamespace(status=reply.status, headers=reply.headers, body=reply.read())


@pytest.fixture
def site():
    site = SimpleNamespace(clicks=0, can_recalibrate=True)

    def recalibrate():
        site.clicks += 1
        return site.can_recalibrate

    with server.serving(0, lambda: b'"gaze"', recalibrate) as site.url:
        site.port = urlsplit(site.url).port
        page = ask(site.port, "GET", "/").body.decode()
        site.own = {"X-Token": re.search(r'name="token" content="([\w-]{40,})"', page)[1]}
        yield site


def test_its_own_page_can_read_and_recalibrate(site):
    assert urlsplit(site.url).hostname == "127.0.0.1"
    assert ask(site.port, "GET", "/snapshot", site.own).body == b'"gaze"'
    by_name = {"Host": f"localhost:{site.port}", "Origin": f"http://localhost:{site.port}"}
    assert ask(site.port, "POST", "/recalibrate", site.own | by_name).status == 202
    site.can_recalibrate = False
    assert ask(site.port, "POST", "/recalibrate", site.own).status == 409


@pytest.mark.parametrize(
    "foreign",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example:{port}"},
        {"Host": "other.example:{port}", "Origin": "http://other.example:{port}"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
    ids=str,
)
def test_another_site_is_refused_even_with_the_token(site, foreign):
    headers = site.own | {name: value.format(port=site.port) for name, value in foreign.items()}
    for method, path in (("GET", "/"), ("GET", "/snapshot"), ("POST", "/recalibrate")):
        assert ask(site.port, method, path, headers).status == 403
    assert site.clicks == 0


def test_a_link_from_another_site_opens_the_page_and_nothing_else(site):
    link = site.own | {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert ask(site.port, "GET", "/", link).status == 200
    assert ask(site.port, "GET", "/snapshot", link).status == 403


@pytest.mark.parametrize("headers", [{}, {"X-Token": "wrong"}, {"X-Token": "é"}])
def test_data_and_actions_need_the_token(site, headers):
    assert ask(site.port, "GET", "/snapshot", headers).status == 401
    assert ask(site.port, "POST", "/recalibrate", headers).status == 401
    assert site.clicks == 0


@pytest.mark.parametrize("path", ["/recalibrate", "/../server.py", "/%2e%2e/server.py"])
def test_only_the_page_is_served_and_a_get_changes_nothing(site, path):
    assert ask(site.port, "GET", path, site.own).status == 404
    assert site.clicks == 0


def test_the_page_may_not_be_framed_or_load_anything_from_elsewhere(site):
    policy = ask(site.port, "GET", "/").headers["Content-Security-Policy"]
    assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert not re.search(r"unsafe|\*|http", policy)


def test_idle_connections_are_limited_and_their_places_come_back(site):
    def answers():
        try:
            return ask(site.port, "GET", "/").status == 200
        except OSError:
            return False

    with ExitStack() as idle:
        for _ in range(server.MAX_CONNECTIONS + 2):
            idle.enter_context(socket.create_connection(("127.0.0.1", site.port)))
        assert not answers()
    wait_until(answers)


def test_a_taken_port_is_named_if_it_was_asked_for_and_else_avoided(site, monkeypatch):
    with (
        pytest.raises(GazeStreamerError, match=f"port {site.port}.*--port"),
        server.serving(site.port, bytes, bool),
    ):
        pass
    monkeypatch.setattr(server, "USUAL_PORT", site.port)
    with server.serving(None, bytes, bool) as url:
        assert url != site.url
