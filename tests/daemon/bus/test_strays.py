"""Frames that match no relay are named, beside what was wanted."""

import socket

import pytest

from relayemu.compiler import lab_from_text
from relayemu.daemon.host import Daemon
from tests.support.panel import until
from tests.support.streams import goose_frame, sv_frames

SETTINGS = """
relays:
  NAME: {source: {sv: {udp: 0, svid: BAY1MU01}}}
  APPID: {source: {sv: {udp: 0, svid: Bay1MU01, appid: 0x4001}}}
  GOOSE:
    iec61850: {goose: {udp: 0}}
    inputs: {IN101: {goose: {gocb: "IED/LLN0$GO$cb2", member: 0}}}
"""


@pytest.mark.asyncio
async def test_the_health_and_the_log_say_what_arrives(caplog):
    samples, message = sv_frames((0.01, 1), svid="Bay1MU01")[0][1], goose_frame([True])
    expected = {
        "sv.NAME": (samples, "svID 'Bay1MU01', where svID 'BAY1MU01' is wanted"),
        "sv.APPID": (samples, "APPID 0x4000, where APPID 0x4001 is wanted"),
        "goose.GOOSE": (message, "gocb 'IED/LLN0$GO$cb', where gocb 'IED/LLN0$GO$cb2' is wanted"),
    }
    async with Daemon(lab_from_text(SETTINGS)) as daemon:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for listener, (frame, _) in expected.items():
                sender.sendto(frame, ("127.0.0.1", daemon.addresses[listener].port))
        await until(lambda: all(text in caplog.text for _, text in expected.values()))
        details = {f"{each.kind}.{each.relay}": each.detail for each in daemon.health()}
        assert all(details[listener].endswith(text) for listener, (_, text) in expected.items())
