import asyncio
import contextlib
import errno
import os
import random
import subprocess

import pytest

from relayemu.errors import RunError
from relayemu.services import modbus
from relayemu.services.modbus.rtu import RequestFinder
from tests.support.daemon import wait_for
from tests.support.damage import CASES, damaged
from tests.support.modbus import connected, mbpoll
from tests.support.peers import need_program
from tests.support.stepped_host import eventually, serving

termios = pytest.importorskip("termios")

# Three holding registers from 107 of unit 17.
KNOWN_REQUEST = bytes.fromhex("11 03 006b 0003 7687")


def with_checksum(text):
    frame, crc = bytes.fromhex(text), 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


@contextlib.contextmanager
def cable(folder):
    ends = [folder / "relay", folder / "master"]
    process = subprocess.Popen([need_program("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)])
    try:
        wait_for(lambda: all(end.exists() for end in ends))
        yield ends
    finally:
        process.terminate()
        process.wait()


def lab(device, line="parity: none"):
    return f"modbus: {{serial: {{device: '{device}', {line}}}}}\nrelays: {{A: , B: {{unit: 17}}}}"


async def poll(device, *arguments, values=()):
    return await asyncio.to_thread(mbpoll, "-m", "rtu", "-P", "none", "-B", *arguments, device, *values)


async def test_mbpoll_reads_and_writes_and_the_line_comes_back_after_unplugging(tmp_path):
    async with contextlib.AsyncExitStack() as stack:
        with cable(tmp_path) as (device, master):
            host = await stack.enter_async_context(serving(modbus, lab(device)))
            assert host.addresses == {}
            assert await poll(master, "-a", 17, "-t", "4:float", "-r", 9100, values=[2.5]) == {}
            assert (host.relays["A"].run()["RA01"], host.relays["B"].run()["RA01"]) == (0, 2.5)
            assert "Illegal data address" in await poll(master, "-t", 3, "-r", 4)
        await eventually(lambda: not host.health()[0].ok)
        with cable(tmp_path):
            await eventually(lambda: host.health()[0].ok)
            assert await poll(master, "-a", 17, "-t", "4:float", "-r", 9100) == {9100: 2.5}


async def test_other_units_and_broadcasts_get_no_answer(tmp_path):
    with (
        cable(tmp_path) as (device, master),
        open(os.open(master, os.O_RDWR | os.O_NOCTTY), "r+b", 0) as line,
    ):
        async with serving(modbus, lab(device)) as host:
            line.write(with_checksum("09 01 0000 0001") + with_checksum("00 05 0000 ff00"))
            line.write(with_checksum("11 01 0000 0001"))
            assert await asyncio.to_thread(line.read, 99) == with_checksum("11 01 01 01")
            line.write(with_checksum("11 41 1234"))
            assert await asyncio.to_thread(line.read, 99) == with_checksum("11 c1 01")
            assert [relay.run()["IN101"] for relay in host.relays.values()] == [1, 1]


async def test_the_line_settings_reach_the_device(tmp_path):
    with cable(tmp_path) as (device, _), open(os.open(device, os.O_RDWR | os.O_NOCTTY), "rb", 0) as line:
        async with serving(modbus, lab(device, "baud: 9600, parity: odd, stop_bits: 2")):
            _, _, flags, _, speed, _, _ = termios.tcgetattr(line)
        assert speed == termios.B9600 and flags & termios.CSTOPB


async def test_parity_is_set_on_a_device_that_is_no_pseudo_terminal(monkeypatch):
    opened = []

    def refuse(_device, **line):
        opened.append(line["parity"])
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("serial.serial_for_url", refuse)
    for line in ("", "parity: odd", "parity: none"):
        with pytest.raises(RunError, match="check baud and parity"):
            async with serving(modbus, lab("line", line)):
                pass
    assert opened == ["E", "O", "N"]


async def test_the_default_parity_works_on_a_pseudo_terminal(tmp_path):
    with cable(tmp_path) as (device, master):
        for _ in range(2):
            async with serving(modbus, lab(device, "")) as host:
                host.relays["A"].run()
                assert await poll(master, "-t", 1, "-r", 0) == {0: 1}


async def test_a_missing_device_is_one_sentence_with_the_remedy(tmp_path):
    with pytest.raises(RunError, match="there is no such device; plug it in"):
        async with serving(modbus, lab(tmp_path / "nothing")):
            pass


@pytest.mark.parametrize("piece", [1, 5, 9999])
def test_requests_are_found_among_noise_and_the_answers_of_other_units(piece):
    damaged = KNOWN_REQUEST[:-1] + b"\0"
    others = (
        with_checksum("09 03 06 0001 0002 0003")
        + with_checksum("09 10 0000 0002")
        + with_checksum("09 83 02")
    )
    line = b"".join(
        before + KNOWN_REQUEST for before in (damaged, others, random.Random(3).randbytes(700), b"")
    )
    finder = RequestFinder({17})
    found = [
        each for start in range(0, len(line), piece) for each in finder.feed(line[start : start + piece])
    ]
    assert found == [(17, KNOWN_REQUEST[1:-2])] * 4


async def test_mutated_frames_over_tcp_leave_the_next_request_answered(caplog):
    """Half of them have a true checksum, and so reach the decoder."""
    chance, text = random.Random(4), "modbus: {listen: 0}\nrelays: {R: {modbus: {listen: 0, framing: rtu}}}"
    seeds = [
        "01 0000 0020",
        "05 0064 ff00",
        "0f 0064 0009 02 ff01",
        "10 238c 0002 04 40000000",
        "2b 0e 02 00",
    ]
    seeds += ["17 0000 0002 238c 0002 04 40000000", "16 238c 0000 0001", "14 07 06 0001 0000 0001", "11"]
    async with serving(modbus, text) as host, connected(host.addresses["modbus.R"]) as client:
        for number in range(5 * CASES):
            request = chance.choice(["01", "01", "00"]) + chance.choice(seeds)
            before = with_checksum(damaged(bytes.fromhex(request), chance, b".").hex())
            after = damaged(with_checksum(request), chance, b".")
            echo = with_checksum(f"01 08 0000 {number % 2**16:04x}")
            client.writer.write(chance.choice([before, after]) + echo)
            await asyncio.wait_for(client.reader.readuntil(echo), 30)
        assert host.health()[-1].counters["requests"] > 5 * CASES and not caplog.records
