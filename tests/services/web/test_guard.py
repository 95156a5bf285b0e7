import asyncio
import contextlib
import http.client
import os
import socket

import pytest

from relayemu.compiler import lab_from_text
from relayemu.errors import RunError, SettingsError
from tests.support.daemon import RunningDaemon
from tests.support.panel import running_panel

WRITE = "/api/relays/T1/signals/RB01"


async def statuses(panel, **headers):
    """Of a read and of a write."""
    headers = {key.replace("_", "-"): value for key, value in headers.items()}
    read, _ = await panel.ask("GET", "/api/relays", headers=headers)
    written, _ = await panel.ask("PUT", WRITE, data="1", headers=headers)
    return read, written


def test_the_default_address_is_loopback():
    assert str(lab_from_text("web: {}\nrelays: {A: {}}").settings.web.listen) == "127.0.0.1:8080"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("token: hush", "8 to 256"),
        ("hosts: [http://relay.lab]", "not a host name"),
        ("hosts: a:80", "a port"),
    ],
)
def test_wrong_settings_are_explained_without_showing_the_token(keys, cause):
    with pytest.raises(SettingsError, match=cause) as caught:
        lab_from_text(f"web:\n  {keys}\nrelays: {{A: {{}}}}")
    assert "hush" not in str(caught.value)


async def test_other_origins_and_unknown_hosts_get_403():
    async with running_panel(web="listen: 0, hosts: Relay.Lab") as panel:
        origins = ["http://other.example", "null", "http://127.0.0.1", f"{panel.url}.other.example", ""]
        for origin in [*origins, f"http://localhost:{panel.port}"]:
            assert await statuses(panel, Origin=origin) == (403, 403), origin
        for name in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "a@localhost"):
            assert await statuses(panel, Host=name, Origin=f"http://{name}") == (403, 403), name
        assert await statuses(panel, Sec_Fetch_Site="cross-site") == (403, 403)
        assert panel.host.relays["T1"].commanded("RB01") == 0

        for name in (f"127.0.0.1:{panel.port}", "localhost:9000", "[::1]:9000", "relay.lab"):
            assert await statuses(panel, Host=name, Origin=f"http://{name}") == (200, 200), name
        assert await statuses(panel, Host="relay.lab", Origin="https://relay.lab") == (200, 200)
        link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        assert (await panel.ask("GET", "/", headers=link))[0] == 200


async def test_a_token_guards_every_write_and_no_read():
    async with running_panel(web="listen: 0, token: open-sesame, set_phasors: true") as panel:
        for given in ("", "Bearer", "Bearer open-sesam", "Bearer öpen-sesame", "Basic open-sesame"):
            assert await statuses(panel, Authorization=given) == (200, 401)
        for method, path in (("PATCH", "elements/51P"), ("PUT", "phasors"), ("POST", "fault")):
            assert (await panel.ask(method, f"/api/relays/T1/{path}", json={}))[0] == 401
        assert panel.host.relays["T1"].commanded("RB01") == 0
        assert await statuses(panel, Authorization="bearer open-sesame") == (200, 200)


async def test_read_only_refuses_even_the_right_token():
    async with running_panel(web="listen: 0, token: open-sesame, read_only: true") as panel:
        assert await statuses(panel, Authorization="Bearer open-sesame") == (200, 403)


async def test_a_port_in_use_is_one_sentence():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(RunError, match="port is in use"):
        async with running_panel(web=f"listen: {taken.getsockname()[1]}"):
            pass


async def test_nonsense_gets_400_and_no_traceback(caplog):
    async with running_panel() as panel:
        reader, writer = await asyncio.open_connection("127.0.0.1", panel.port)
        writer.write(b"\x16\x03\x01 not HTTP\r\n\r\n")
        assert b" 400 " in await reader.readline()
        writer.close()
        headers = {"Content-Encoding": "gzip"}
        assert (await panel.ask("PUT", WRITE, data="not gzip", headers=headers))[0] == 400
    assert not [record for record in caplog.records if record.exc_info]


def test_off_loopback_a_write_is_refused_until_there_is_a_token(network, tmp_path):
    inside = network.namespace()

    def status(method, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", 8080, timeout=30)) as connection:
            connection.request(method, WRITE, "1" if method == "PUT" else None, headers)
            return connection.getresponse().status

    settings = 'web: {listen: "0.0.0.0:8080", token: "${PANEL_TOKEN:-}"}\nrelays: {T1: {}}'
    with RunningDaemon(tmp_path, settings, prefix=inside.prefix) as daemon:
        assert [inside.call(status, method) for method in ("GET", "PUT")] == [200, 403]
        assert "refuses writes until web.token is set" in daemon.log
    with RunningDaemon(
        tmp_path, settings, prefix=inside.prefix, env=os.environ | {"PANEL_TOKEN": "12345678"}
    ):
        assert inside.call(status, "PUT") == 401
        assert inside.call(lambda: status("PUT", Authorization="Bearer 12345678")) == 200
